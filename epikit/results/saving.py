"""Save results as CSV tables and PNG figures, with a note of where they came from."""

import csv
import itertools
import os
import re
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from epikit import __version__
from epikit.cases.days import calendar_day
from epikit.cases.table import further_columns
from epikit.errors import DataError
from epikit.plotting import plots
from epikit.results.forecast import Forecast
from epikit.results.provenance import in_words, origins
from epikit.results.result import Result

# A spreadsheet that splits on semicolons or tabs starts a new cell there, whatever the quotes.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])|^(?=[\t\r])')
_KIT = f"epikit {__version__}"

Savable: TypeAlias = Result | Forecast | pd.DataFrame | pd.Series | Figure


def save_results(
    results: Mapping[str, Savable],
    folder: str | os.PathLike = "results",
    *,
    about: Mapping[str, Any] | None = None,
) -> Path:
    """Write tables and figures into a new folder, with a note of where they came from.

    Parameters
    ----------
    results : mapping
        Results, forecasts, tables and figures, each under a name for its files.
    folder : path
        If it exists and is not empty, a number is added to its name: nothing is overwritten.
        In ``"."``, a folder ``results`` is made.
    about : mapping, optional
        Anything more to note, by name, such as the assumptions behind a table of your own.
        A ``"source"`` is also written under the results' figures.

    Returns
    -------
    Path
        The folder. A result gives a summary, its Rt, its notes and a figure; a forecast gives
        its path with 95% intervals, its notes and a figure. Each further series has a figure too.
        ``about.txt`` has the kit's version and, for each result, the name of its data's file,
        their dates, and every argument of its method, defaults included.

    Examples
    --------
    >>> import epikit as ek, tempfile
    >>> with tempfile.TemporaryDirectory() as scratch:
    ...     saved = ek.save_results({"cases": ek.datasets.pakistan()}, scratch)
    ...     sorted(path.name for path in saved.iterdir())
    ['about.txt', 'cases.csv']
    """
    for name, item in results.items():
        if not isinstance(item, Savable):
            raise DataError(
                f"results must map names to a Result, a Forecast, a table or a Figure; {name!r} "
                f"is of the type {type(item).__name__}. Save one of its tables, or its .figure."
            )
    about = about or {}
    try:
        target = _unused(_named(Path(folder).expanduser()), "")
        target.mkdir(parents=True, exist_ok=True)
        (target / "about.txt").write_text(_about(results, about), encoding="utf-8")
        for name, item in results.items():
            _save(item, target, _file_name(name), about)
    except OSError as error:
        raise DataError(
            f"{str(folder)!r} cannot be written ({error.strerror}). Choose another."
        ) from error
    return target


def _about(results: Mapping[str, Savable], more: Mapping[str, Any]) -> str:
    """Return the version, the user's own notes, and what each result was made from."""
    lines = [plots.heading, f"Saved on {calendar_day(date.today())} by {_KIT}."]
    for name, value in more.items():
        lines += [f"{key}: {words}" for key, words in origins(name, value).items()]
    for name, item in results.items():
        made_from = vars(item).get("made_from") or {"data": _source(item)}
        if any(made_from.values()):
            lines += ["", f"[{_file_name(name)}]"]
            lines += [f"{key}: {words}" for key, words in made_from.items()]
    return "\n".join(lines).lstrip() + "\n"


def _source(item: Savable) -> str:
    """Name the file and the dates of the data behind an item, as far as it knows them."""
    if isinstance(item, Result | Forecast):
        data = item.cases if isinstance(item, Result) else item.history
        return "" if data is None else in_words(data)
    return in_words(item) if getattr(item, "attrs", {}).get("source") else ""


def _named(folder: Path) -> Path:
    """Return a folder that can take a number: "." and ".." have no name, so one is made in them."""
    return folder / "results" if folder.name in ("", "..") else folder


def _file_name(name: object) -> str:
    return re.sub(r"[^\w\u0e00-\u0e7f]+", "-", str(name)).strip("-")[:80] or "result"


def _save(item: Savable, folder: Path, stem: str, about: Mapping[str, Any]) -> None:
    def path(ending: str) -> Path:
        return _unused(folder / stem, ending)

    if isinstance(item, Figure):
        item.savefig(path(".png"), dpi=150)
        return
    if isinstance(item, pd.DataFrame | pd.Series):
        _write(pd.DataFrame(item), path(".csv"))
        return
    source = in_words(about["source"]) if "source" in about else _source(item)
    footnote = f"Data: {source}. {_KIT}" if source else _KIT
    save_picture = partial(plots.save_picture, footnote=footnote)
    if isinstance(item, Result):
        _write(item.summary().rename_axis("quantity"), path("-summary.csv"))
        if item.rt is not None:
            _write(item.rt, path("-rt.csv"))
        for column, draw in item.further_pictures.items():
            save_picture(partial(draw, item), path(f"-{_file_name(column)}.png"))
    else:
        ends = [
            item.quantiles(c, [0.025, 0.975]).set_axis([f"{c}_low", f"{c}_high"], axis=1)
            for c in item.path
        ]
        _write(pd.concat([item.path, *ends], axis=1), path(".csv"))
        for column in further_columns(item.path):
            save_picture(partial(item.plot, column=column), path(f"-{_file_name(column)}.png"))
    main = item.plot if isinstance(item, Result) else partial(item.plot, column="new_cases")
    path("-notes.txt").write_text(f"{item!r}\n\n{_about({stem: item}, about)}", encoding="utf-8")
    save_picture(main, path(".png"))


def _unused(base: Path, ending: str) -> Path:
    """Return the first of base, base-2, ... that is not taken. An empty folder is not."""
    names = (f"{base}{'' if n == 1 else f'-{n}'}{ending}" for n in itertools.count(1))
    return next(
        p for p in map(Path, names) if not p.exists() or p.is_dir() and not any(p.iterdir())
    )


def _write(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV in which no text can run as a spreadsheet formula."""
    texts: list[str] = []

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        texts.append(cell)
        return _FORMULA_START.sub("'", cell)

    table = table.map(inert).rename(index=inert, columns=inert)
    table = table.rename_axis(index=inert, columns=inert)
    may_be_split = any(";" in text or "\t" in text for text in texts)
    quoting = csv.QUOTE_NONNUMERIC if may_be_split else csv.QUOTE_MINIMAL
    table.to_csv(path, encoding="utf-8-sig", quoting=quoting)
