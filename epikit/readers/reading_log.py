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

    Reading goes on after a question, as far as it can, so that one error asks for all that is
    open. No result is returned while a question stands.
    """

    def __init__(self, function: str, source: Any, options: dict[str, Any]) -> None:
        shown = repr(str(source)) if isinstance(source, str | os.PathLike) else "source"
        self.options = {name: value for name, value in options.items() if value is not None}
        self.columns: dict[str, tuple[str, str]] = {}  # each one's role, and the reason
        self.questions: list[str] = []
        self._opening = f"ek.{function}({shown}"
        self._arguments = dict(self.options)
        self._assumptions: dict[str, bool] = {}  # whether each is also a warning
        if re.search(r"\bEllipsis\b", repr(self.options)):
            raise DataError("Put your answer in the place of each ... in the call.")

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        if self.questions and (error is None or isinstance(error, DataError)):
            raise self.open_questions() from None

    def assume(self, sentence: str) -> None:
        """Record an assumption."""
        self._assumptions[sentence] = False

    def warn(self, sentence: str) -> None:
        """Record something that the user must hear of."""
        self._assumptions[sentence] = True

    def ask(self, question: str, **blanks: Any) -> None:
        """Record a question, and the arguments that answer it, with ``...`` for each answer."""
        self.questions.append(question)
        for name, blank in blanks.items():
            is_mapping = isinstance(blank, dict)
            self._arguments[name] = (
                {**self._arguments.get(name, {}), **blank} if is_mapping else blank
            )

    def open_questions(self) -> DataError:
        """Return the error that asks every question."""
        arguments = "".join(f", {name}={value!r}" for name, value in self._arguments.items())
        call = re.sub(r"\bEllipsis\b|<function .*? at \w+>", "...", f"{self._opening}{arguments})")
        lines = [f"- {question}" for question in dict.fromkeys(self.questions)]
        return DataError(
            "\n".join(["The file leaves this open:", *lines, "Fill in each ... of", call])
        )

    def issue_warnings(self) -> None:
        """Warn of each sentence that asks for it."""
        for sentence in filter(self._assumptions.get, self._assumptions):
            warn(sentence)

    def attach_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the log with the table that was read, and issue its warnings."""
        rows = [(name, *decision) for name, decision in self.columns.items()]
        for sentence, is_warning in self._assumptions.items():
            rows.append(("", "warning" if is_warning else "assumption", sentence))
        table.attrs[KEY] = json.dumps(rows)  # as text, since pandas copies attrs at every step
        self.issue_warnings()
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
        The text columns ``column``, ``role`` and ``why``. First comes a row for each column of
        the file, with its role or ``"left out"``. The other rows have the role ``"assumption"``,
        or ``"warning"`` if the reader also warned of them. The last say where the days that a
        count covers were inferred.

    Examples
    --------
    >>> import epikit as ek
    >>> cases = ek.read_cases(b"Date,New cases,Tests\n2020-03-01,4,90\n2020-03-02,7,95\n")
    >>> ek.how_read(cases)["role"].tolist()
    ['date', 'new_cases', 'left out']
    """
    if not isinstance(cases, pd.DataFrame) or KEY not in cases.attrs:
        raise DataError(
            "This table holds no log of a file. Pass one from ek.read_cases or ek.read_regions."
        )
    rows = json.loads(cases.attrs[KEY])
    tables = each_region(cases) if is_of_regions(cases) else {"": cases}
    for name, table in tables.items():
        if len(table) and table.columns.isin(COLUMNS).any():
            rows += [(name, "assumption", why) for why in inferences(with_attrs(table))]
    return pd.DataFrame(rows, columns=["column", "role", "why"])
