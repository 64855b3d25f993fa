"""What the reader decided about a file, which `how_read` shows, and what it has to ask."""

import json
import os
import re
from typing import Any

import pandas as pd

from epikit.cases.periods import inferences
from epikit.cases.table import COLUMNS, each_region, is_of_regions, with_attrs
from epikit.errors import DataError, warn

KEY = "how_read"  # in a table's attrs


class Log:
    """The decisions and the open questions of one call, which is made inside ``with Log(...)``.

    Reading goes on after a question, so that one error asks for all that is open.
    """

    def __init__(self, function: str, arguments: dict[str, Any]) -> None:
        self.options = {name: value for name, value in arguments.items() if value is not None}
        source = self.options.pop("source", None)
        shown = repr(str(source)) if isinstance(source, str | os.PathLike) else "source"
        self._opening, self._arguments = f"ek.{function}({shown}", dict(self.options)
        self.columns: dict[str, tuple[str, str]] = {}  # each one's role, and the reason
        self.questions: list[str] = []
        self.source = source.attrs.get("source", "") if isinstance(source, pd.DataFrame) else ""
        self._notes: dict[str, str] = {}  # each sentence, and whether it is a warning
        if re.search(r"\bEllipsis\b", repr(self.options)):
            raise DataError("Put your answer in the place of each ... in the call.")

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if self.questions and (error is None or isinstance(error, DataError)):
            arguments = "".join(f", {name}={value!r}" for name, value in self._arguments.items())
            call = re.sub(r"\bEllipsis\b|<function .*? at \w+>", "...", self._opening + arguments)
            lines = [*dict.fromkeys(self.questions), "Put your answer for each ... in", f"{call})"]
            raise DataError("\n".join(lines)) from None
        for sentence in self._notes if error is None else ():
            if self._notes[sentence] == "warning":
                warn(sentence)

    def assume(self, sentence: str) -> None:
        """Record an assumption."""
        self._notes[sentence] = "assumption"

    def warn(self, sentence: str) -> None:
        """Record something that the user must hear of."""
        self._notes[sentence] = "warning"

    def ask(self, question: str, **blanks: Any) -> DataError:
        """Record a question, with ``...`` for its answer in the call. Raise the result to stop."""
        self.questions.append(question)
        for name, blank in blanks.items():
            so_far = self._arguments.get(name, {})
            self._arguments[name] = {**so_far, **blank} if isinstance(blank, dict) else blank
        return DataError(question)

    def attach_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the log with the table that was read."""
        rows = [(name, *decision) for name, decision in self.columns.items()]
        rows += [("", role, sentence) for sentence, role in self._notes.items()]
        table.attrs[KEY] = json.dumps(rows)  # as text, since pandas copies attrs at every step
        table.attrs["source"] = self.source  # the file's name, for saved results
        return table


def how_read(cases: pd.DataFrame) -> pd.DataFrame:
    r"""Show what became of each column of a file, and each assumption made in reading it.

    Parameters
    ----------
    cases : DataFrame
        From `read_cases` or `read_regions`. It may since have been windowed or repaired.

    Returns
    -------
    DataFrame
        The text columns ``column``, ``role`` and ``why``: a row for each column of the file, with
        its role or ``"left out"``, and then one for each ``"assumption"`` and ``"warning"``.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.read_cases(b"Date,New cases,Tests\n2020-03-01,4,90\n2020-03-02,7,95\n")
    >>> ek.how_read(cases)["role"].tolist()
    ['date', 'new_cases', 'left out']
    """
    if not isinstance(cases, pd.DataFrame) or KEY not in cases.attrs:
        raise DataError("This table holds no log of a file. Pass one from ek.read_cases.")
    rows = json.loads(cases.attrs[KEY])
    tables = each_region(cases) if is_of_regions(cases) else {"": cases}
    for name, table in tables.items():
        if len(table) and table.columns.isin(COLUMNS).any():
            rows += [(name, "assumption", why) for why in inferences(with_attrs(table))]
    return pd.DataFrame(rows, columns=["column", "role", "why"])
