"""Keep the results of one file from passing for those of the next, in a notebook."""

import ast
import re
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import display

from epikit.plotting import plots
from epikit.plotting.html_tables import box

_forgotten: set[str] = set()  # the variables that `new_analysis` has deleted
_results: set[str] = set()  # those that the present analysis has made from its data
_settings: set[str] = set()  # those in capitals with which it read them
_footnotes: list[Any] = []  # an empty output under each of its cells, which can be filled later

_BEGINS = re.compile(r"^[^#\n]*\bnew_analysis\(", re.MULTILINE)
_EARLIER = "This output is from before the settings or the data last changed. Run all cells."
_FADE = "<style>.jp-OutputArea:has(.epikit-earlier) {opacity: 0.45}</style>"


def new_analysis(title: str) -> None:
    """Begin an analysis: give its figures a title, and forget the results of the last one.

    Call it in the cell that reads the data. When that cell runs again, or the one that gives it
    its settings, its variables and all that later cells made from them are deleted, and those
    cells' outputs are marked as old. So nothing of one file is drawn or saved in another's name.
    To keep a result, give it a name in capitals, as the settings have.

    Parameters
    ----------
    title : str
        Such as the place and the disease. It heads each figure of the kit, and saved results.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.new_analysis("Pakistan, COVID-19")  # doctest: +SKIP
    """
    plots.heading = str(title)
    shell = get_ipython()
    if shell is not None and _follow not in shell.events.callbacks["post_run_cell"]:
        shell.events.register("pre_run_cell", _forget)
        shell.events.register("post_run_cell", _follow)


def why_missing(name: str | None) -> str:
    """Explain a NameError that comes from a forgotten result or a failed step, and no other."""
    sentence = f"{name!r} has not been made since the settings or the data changed. Run all cells."
    return sentence if name in _forgotten | _results else ""


def is_live(shell: Any) -> bool:
    """Say whether someone could type an answer, which nobody can in a batch run."""
    request = getattr(shell, "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin"))


def _forget(cell: Any) -> None:
    """Before new settings or new data, delete the results of the last, and mark their outputs."""
    shell = get_ipython()
    if shell is None:
        return
    made, used = _names(shell.transform_cell(cell.raw_cell))
    if _settings and _settings <= made - used:  # if it fails halfway, no old setting is left
        _results.update(_settings)
    elif not _BEGINS.search(cell.raw_cell):
        return
    for name in _results:
        shell.user_ns.pop(name, None)
    _forgotten.update(_results)
    note = f'{_FADE}<div class="epikit-earlier">{box(_EARLIER)}</div>'
    for footnote in _footnotes:
        footnote.update({"text/html": note, "text/plain": _EARLIER}, raw=True)
    _results.clear()
    _footnotes.clear()


def _follow(execution: Any) -> None:
    """After a cell has run, note whether its variables come from the data."""
    shell = get_ipython()
    if shell is None or execution is None or execution.error_before_exec:
        return
    made, used = _names(shell.transform_cell(execution.info.raw_cell))
    if begins := _BEGINS.search(execution.info.raw_cell):
        _settings.clear()
        _settings.update(name for name in used - made if name.isupper())
    if begins or used & _results:
        _results.update(name for name in made if not name.isupper())
        if is_live(shell) and execution.success:
            _footnotes.append(display({"text/plain": ""}, raw=True, display_id=True))
    else:
        _results.difference_update(made)


def _names(code: str) -> tuple[set[str], set[str]]:
    """Return the variables that a cell assigns, and the names that it reads."""
    made, used = set[str](), set[str]()
    try:
        statements = ast.parse(code).body
    except SyntaxError:  # then nothing of the cell runs
        return made, used
    for statement in statements:
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        used |= {name.id for name in names if isinstance(name.ctx, ast.Load)}
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            made.add(statement.name)  # its own variables are not the notebook's
        else:
            made |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return made, used
