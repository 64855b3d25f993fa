"""The site's reference: a page of docstrings for each section of the map in docs/api.md."""

import re

import epikit as ek

# What a user gets from a call and never makes, which stands after that call's entry
_RETURNED = {
    "nowcast": ["surveillance.nowcast.Nowcast"],
    "fit_model": [
        "fitting.fitted_model.FittedModel.profile",
        "fitting.model_result.Forecaster.scenarios",
    ],
    "ekf_rt": ["papers.hasan._Scenarios.scenario"],
    "fit_regions": ["results.regions.Regions", "papers.eksinchol_regions.RegionsResult"],
    "explore": ["plotting.widgets.Explorer"],
    "upload": ["plotting.upload.Upload"],
}
_NAME = re.compile(r"`(\w+)`")


def reference_pages(api: str) -> dict[str, str]:
    """Return the map, with each public name linked to its entry, and the pages of entries."""
    public = {name: f"epikit.{name}" for name in dir(ek) if name != "datasets"}
    public |= {name: f"epikit.datasets.{name}" for name in ek.datasets.__all__}

    def linked(name: re.Match[str]) -> str:
        return f"{{py:obj}}`~{public[name[1]]}`" if name[1] in public else name[0]

    pages, left = {"docs/api.md": _NAME.sub(linked, api)}, dict(public)
    for section in api.split("\n## ")[1:]:
        heading, _, text = section.partition("\n")
        if entries := [_entry(left.pop(name)) for name in _NAME.findall(text) if name in left]:
            page = "-".join(re.findall(r"\w+", heading.lower()))
            rst = "\n\n".join(entries)
            pages[f"reference/{page}.md"] = f"# {heading}\n\n```{{eval-rst}}\n{rst}\n```"
    return pages


def _entry(path: str) -> str:
    """Return the directive that documents a function, a class or a ready-made model."""
    module, _, name = path.rpartition(".")
    found = getattr(ek.datasets if module.endswith("datasets") else ek, name)
    if isinstance(found, ek.Model):
        equations = " ".join(found.latex().strip("$").split())
        reports = f"A ready-made `Model`, with ``reports={found.reports}``."
        return (
            f".. py:data:: {name}\n   :module: epikit\n\n   {reports}\n\n   .. math:: {equations}"
        )
    if found in (ek.Result, ek.Forecast):
        return f".. autoclass:: {path}()"
    if isinstance(found, type):
        return f".. autoclass:: {path}"
    parts = [f".. autofunction:: {path}"]
    for returned in _RETURNED.get(name, []):
        is_class = returned.rpartition(".")[2][0].isupper()
        parts.append(
            f".. autoclass:: epikit.{returned}()"
            if is_class
            else f".. automethod:: epikit.{returned}"
        )
    return "\n\n".join(parts)
