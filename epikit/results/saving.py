"""Save results as CSV tables and PNG figures."""

import csv
import itertools
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from epikit.cases.table import further_columns
from epikit.errors import DataError
from epikit.plotting.plots import save_picture
from epikit.results.forecast import Forecast
from epikit.results.result import Result

# A spreadsheet that splits on semicolons or tabs starts a new cell there, whatever the quotes.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[=+\-@])|^(?=[\t\r])')


def save_results(
    results: Mapping[str, Result | Forecast | pd.DataFrame], folder: str | os.PathLike = "results"
) -> Path:
    """Write tables and figures into a new folder. Nothing is ever overwritten.

    Parameters
    ----------
    results : mapping
        Results, forecasts and tables, each under a name for its files.
    folder : path
        If it exists and is not empty, a number is added to its name. In ``"."``, a folder
        ``results`` is made.

    Returns
    -------
    Path
        The folder. A result gives a summary, its Rt, its notes and a figure; a forecast gives
        its path with 95% intervals, its notes and a figure. Each further series has a figure too.

    Examples
    --------
    >>> import epikit as ek, tempfile
    >>> with tempfile.TemporaryDirectory() as scratch:
    ...     saved = ek.save_results({"cases": ek.datasets.pakistan()}, scratch)
    ...     [path.name for path in saved.iterdir()]
    ['cases.csv']
    """
    if not all(isinstance(item, Result | Forecast | pd.DataFrame) for item in results.values()):
        raise DataError("results must map names to a Result, a Forecast or a DataFrame.")
    try:
        target = _unused(_named(Path(folder).expanduser()), "")
        target.mkdir(parents=True, exist_ok=True)
        for name, item in results.items():
            _save(item, target, _file_name(name))
    except OSError as error:
        raise DataError(
            f"{str(folder)!r} cannot be written ({error.strerror}). Choose another."
        ) from error
    return target


def _named(folder: Path) -> Path:
    """Return a folder that can take a number: "." and ".." have no name, so one is made in them."""
    return folder / "results" if folder.name in ("", "..") else folder


def _file_name(name: object) -> str:
    return re.sub(r"[^\w\u0e00-\u0e7f]+", "-", str(name)).strip("-")[:80] or "result"


def _save(item: Result | Forecast | pd.DataFrame, folder: Path, stem: str) -> None:
    def path(ending: str) -> Path:
        return _unused(folder / stem, ending)

    if isinstance(item, pd.DataFrame):
        _write(item, path(".csv"))
        return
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
    path("-notes.txt").write_text(f"{item!r}\n", encoding="utf-8")
    save_picture(item.plot, path(".png"))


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
