"""A paper's printed values beside ours, with a verdict that follows from the printed text.

The printed values are compared with results, and never used to compute one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epikit.arguments import mapping, one_of
from epikit.errors import DataError
from epikit.plotting.html_tables import View, Viewed, readable
from epikit.resources import DATA

NEEDS_DOWNLOAD = "needs the download"
RULE = (
    "A number agrees if it is within one unit of its last printed digit or within 0.1%, a date if "
    "it is within a day, and a range or bound of numbers if ours lies inside it."
)
VERDICTS = {
    "agrees": "Ours matches the printed value.",
    "misprint": "Ours matches what the paper must have meant, and not what it printed.",
    "not determined by the paper": (
        "The value depends on something that the paper leaves unstated or that its data cannot "
        "identify, so a gap is no fault and a match is no proof."
    ),
    "disagrees": "Ours does not match, for none of those reasons.",
}
_NUMBER = re.compile(r"-?[\d,]+(?:\.(?P<decimals>\d+))?(?:e(?P<power>[-+]?\d+))?(?P<percent>%?)")


def printed(name: str) -> pd.DataFrame:
    """Return values as a paper printed them.

    Parameters
    ----------
    name : str
        ``"dhwanit"``, ``"waqas"``, ``"kiravittaya"``, ``"hasan"`` or ``"eksinchol"`` for a
        paper's results, ``"waqas-details"`` for those in the text of Waqas et al., or
        ``"waqas-table-1"`` for the daily rates in that table.

    Returns
    -------
    DataFrame
        For results, a row a key: the ``quantity``, its ``printed`` text, and whether it needs a
        ``download``. For the table, ``beta`` and ``gamma`` (per day) by date.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.datasets.printed("dhwanit").loc["germany_r0", "printed"]
    '1.6'
    """
    table = _as_stored(name)
    if table.index.name == "date":
        return table.set_axis(pd.to_datetime(table.index))
    return table.drop(columns=["meant", "open"], errors="ignore")


def _as_stored(name: str) -> pd.DataFrame:
    """Read printed values. Results have two more columns of text, which are empty in most rows.

    ``meant`` is the value that the paper must have meant. ``open`` says what the value depends
    on that the paper leaves unstated or unidentified.
    """
    files = {path.stem: path for path in sorted((DATA / "printed").glob("*.csv"))}
    as_text = dict.fromkeys(["printed", "meant", "open"], str)
    table = pd.read_csv(files[one_of("name", name, files)], index_col=0, dtype=as_text)
    return table.fillna({"meant": "", "open": ""})


@dataclass(frozen=True, repr=False)
class Comparison(Viewed):
    """The table that `compare` returns, in ``table``."""

    table: pd.DataFrame

    def _repr_markdown_(self) -> str:
        rows = [("quantity", *self.table.columns), ("---",) * 4, *self.table.itertuples()]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)

    def _view(self) -> View:
        return View("The paper's values and ours", self.table, RULE)


def compare(paper: str, ours: Mapping[str, Any], *, stand_in: bool = False) -> Comparison:
    """Set computed values beside those that a paper printed.

    Parameters
    ----------
    paper : str
        As in `datasets.printed`.
    ours : mapping
        Numbers or dates, under any of the keys of ``datasets.printed(paper)``. Each gets a row.
        Shares are fractions.
    stand_in : bool
        True if the values came from other data than the paper's. Every row that needs a
        download is then marked, and not judged.

    Returns
    -------
    Comparison
        Shows as a table. Its ``table`` has the text columns ``printed``, ``ours`` and
        ``verdict``: "agrees", "misprint", "not determined by the paper" or "disagrees", with any
        reason or gap in brackets.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.compare("dhwanit", {"germany_r0": 1.62}).table["verdict"].tolist()
    ['agrees']
    """
    values = _as_stored(paper)
    if "printed" not in values:
        raise DataError(f"{paper!r} is a table of data. Name a paper, such as 'waqas'.")
    for key, _ in mapping("ours", ours, '{"germany_r0": 1.6}').items():
        one_of("A key", key, list(values.index))
    rows = {}
    for key, row in values.iterrows():
        if stand_in and row["download"]:
            rows[row["quantity"]] = (row["printed"], "–", NEEDS_DOWNLOAD)
        elif key in ours:
            rows[row["quantity"]] = _judge(row, _like_printed(key, ours[key], row["printed"]))
    columns = ["printed", "ours", "verdict"]
    return Comparison(pd.DataFrame.from_dict(rows, orient="index", columns=columns))


def _like_printed(key: str, value: Any, text: str) -> Any:
    """Return our value as a date or a float, whichever the paper printed; NaN if it is missing."""
    if pd.isna(value) is True:
        return float("nan")
    first = re.sub("^(under|above) ", "", text).split(" to ")[0]
    is_date = not _NUMBER.fullmatch(first)
    try:
        return pd.Timestamp(str(value)) if is_date else float(value)
    except (TypeError, ValueError):
        kind = "a date" if is_date else "a number"
        raise DataError(f"{key!r} must be {kind}, to set beside {text}; got {value!r}.") from None


def _judge(row: pd.Series, value: Any) -> tuple[str, str, str]:
    """Return the printed text, ours, and the verdict with its reason."""
    text = row["printed"]
    matches = _matches(text, value)
    gap = "" if matches else _gap(text, value)
    if row.get("open"):
        verdict, reasons = "not determined by the paper", [row["open"], gap]
    elif matches:
        verdict, reasons = "agrees", []
    elif row.get("meant") and _matches(row["meant"], value):
        verdict, reasons = "misprint", [f"for {row['meant']}"]
    else:
        verdict, reasons = "disagrees", [gap]
    as_percent = text.endswith("%") and pd.notna(value)
    shown = f"{100 * value:.3g}%" if as_percent else readable(value)
    given = "; ".join(filter(None, reasons))
    return text, shown, f"{verdict} ({given})" if given else verdict


def _matches(text: str, value: Any) -> bool:
    """Apply `RULE`."""
    if pd.isna(value):
        return False
    word, _, bound = text.partition(" ")
    if word in ("under", "above"):
        return (value < _read(bound)[0]) == (word == "under")
    ends = [_read(part) for part in text.split(" to ")]
    (low, slack), (high, _) = ends[0], ends[-1]
    if len(ends) == 2 and not isinstance(value, pd.Timestamp):
        return low <= value <= high
    return low - slack <= value <= high + slack


def _gap(text: str, value: Any) -> str:
    """Say how far ours is from the printed value, or from the nearer end of a range."""
    if pd.isna(value) or text.startswith(("under ", "above ")):
        return ""
    nearest = min((_read(part)[0] for part in text.split(" to ")), key=lambda end: abs(value - end))
    if isinstance(value, pd.Timestamp):
        days = (value - nearest).days
        return f"{days:+d} day{'s' * (abs(days) != 1)}"
    if nearest == 0:
        return f"{value:+.2g}"
    ratio = value / nearest
    return f"{ratio - 1:+.1%}" if 0.5 <= ratio <= 2.5 else f"× {ratio:.2g}"


def _read(text: str) -> tuple[Any, Any]:
    """Return a printed value, and how far from it a value may be and still agree."""
    parts = _NUMBER.fullmatch(text)
    if not parts:
        return pd.Timestamp(text), pd.Timedelta(days=1)
    scale = 0.01 if parts["percent"] else 1
    value = float(text.rstrip("%").replace(",", "")) * scale
    last_digit = 10.0 ** (int(parts["power"] or 0) - len(parts["decimals"] or "")) * scale
    return value, max(last_digit, 0.001 * abs(value))
