"""What a header says that its column holds, in the languages that we know. No value is read."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epikit.arguments import fold, listed, mapping, one_of
from epikit.cases.table import can_name_a_series
from epikit.errors import DataError
from epikit.readers.spelling import PATTERNS, VOCABULARY

NEW = {"confirmed": "new_cases", "recovered": "new_recovered", "deaths": "new_deaths"}
TIMES = ("date", "day", "week", "week_start", "month", "year")
ROLES = (*TIMES, "region", *NEW, *NEW.values(), "active")
VALUES = "values"  # stands for the cells of a table with a column a day or a region
_MEANINGS = {fold(word): key for key, text in VOCABULARY["counts"].items() for word in text.split()}
_PIECE = re.compile("|".join(sorted(_MEANINGS, key=len, reverse=True)))
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\s_.,:/()\[\]-]+")


class Column(NamedTuple):
    """What is said of a column, by its header or by the user."""

    role: str = ""  # of time, "region", a column of a case table, or a further series
    kind: str = ""  # of a count: "new", "stated", or open: "total", "confirmed", "infected", "bare"
    header: str = ""  # the key under which columns= says so
    is_given: bool = False


def words(header: str) -> str:
    """Return a header's words, in lower case with single spaces."""
    return " ".join(_BREAK.sub(" ", unnumbered(header)).casefold().split())


def says(header: str, pattern: str) -> bool:
    """Say whether a header's words hold one of the vocabulary's patterns."""
    return bool(PATTERNS[pattern].search(words(header)))


def unnumbered(header: str) -> str:
    """Return a header without the number that tells it from an equal one."""
    return re.sub(r" ?#\d+$", "", header)


def count_named(header: str) -> Column | None:
    """Return the count that a whole header names, such as new deaths for "Deaths (daily)"."""
    letters = fold(unnumbered(header))
    pieces = _PIECE.findall(letters)
    said = {_MEANINGS[piece] for piece in pieces} - {"filler"}
    nouns = [noun for noun in ("active", "deaths", "recovered") if noun in said]
    is_whole = "".join(pieces) == letters and not says(header, "no_count")
    if not is_whole or len(nouns) > 1 or said <= {"total"} or {"new", "cumulative"} <= said:
        return None
    if nouns == ["active"]:
        return None if "new" in said else Column("active", "stated", header)
    if "new" in said or "cumulative" in said:
        kind = "new" if "new" in said else "stated"
    elif said in ({"confirmed"}, {"infected"}):
        [kind] = said
    else:
        kind = "total" if "total" in said else "bare"
    return Column(nouns[0] if nouns else "confirmed", kind, header)


def said_by(header: str) -> Column:
    """Return what a header says, if anything."""
    if count := count_named(header):
        return count
    roles = (r for r, x in VOCABULARY["roles"].items() if re.fullmatch("|".join(x), words(header)))
    return Column(next(roles, ""), header=header)


def counts_and_tags(headers: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Cut headers such as Cases_Guinea or "Cholera deaths" into a count and the rest."""
    cuts: dict[str, list[tuple[str, str]]] = {}
    for header in headers:
        for cut in _BREAK.finditer(header[:100]):
            sides = header[: cut.start()], header[cut.end() :].strip(" )]")
            for count, tag in sides, sides[::-1]:
                if tag and count_named(count) and _MEANINGS.get(fold(count)) != "new":  # New York
                    cuts.setdefault(header, []).append((count, tag))
    # Beside Cases_Ohio, Cases_New_York counts cases in New York, and not new cases in York.
    shared = Counter(count for ways in cuts.values() for count, _ in ways)
    return {h: max(ways, key=lambda way: (shared[way[0]], len(way[0]))) for h, ways in cuts.items()}


def header_called(name: object, headers: Sequence[str], argument: str) -> str:
    """Return the header that the user means, in any letter case, or refuse the name."""
    alike = [h for h in headers if h == name] or [h for h in headers if fold(h) == fold(name)]
    if not alike:
        raise DataError(f"{argument} names {name!r}, and the columns are {listed(headers, 20)}.")
    return alike[0]


def given_by(columns: Mapping[str, str | None], headers: Sequence[str]) -> dict[str, Column]:
    """Return what the user's ``columns=`` says."""
    given = {}
    for name, role in mapping("columns", columns, "{'Cases': 'new_cases'}").items():
        header = header_called(name, [*headers, VALUES], "columns")
        is_further = can_name_a_series(role, ROLES) and not count_named(str(role))
        if not is_further and role is not None:
            one_of(f"The role of {name!r}, unless it names a further series,", role, ROLES)
        total = next((total for total in NEW if NEW[total] == role), None)
        kind = "new" if total else "" if role in (None, "region", *TIMES) else "stated"
        given[header] = Column(total or role or "", kind, header, is_given=True)
    return given
