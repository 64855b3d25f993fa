"""How a day is spelt, and the placeholder calendar of data that have numbers for dates.

Numbered days and weeks are placed so far in the future that the date alone shows what it stands
for. Every result and picture can then give the number back, with nothing to pass along.
"""

from datetime import date
from typing import Any, NamedTuple


class Numbering(NamedTuple):
    """Days or weeks, counted from the day on which number 0 ends."""

    unit: str
    zero: date
    days: int


DAYS = Numbering("day", date(2099, 12, 31), 1)  # day 1 is 1 January 2100
WEEKS = Numbering("week", date(2199, 12, 31), 7)  # week 1 is 1 to 7 January 2200
LOWEST_NUMBER = -100


def numbering_of(when: Any) -> Numbering | None:
    """Return the placeholder calendar that a date lies on, or None for a real date."""
    for numbering in (WEEKS, DAYS):
        if when.toordinal() >= numbering.zero.toordinal() + LOWEST_NUMBER * numbering.days:
            return numbering
    return None


def day(when: Any) -> str:
    """Spell a date as every message does: 3 March 2020, or day 6, or day 2 of week 5."""
    numbering = numbering_of(when)
    if numbering is None:
        return calendar_day(when)
    before, inside = divmod(when.toordinal() - numbering.zero.toordinal() - 1, numbering.days)
    name = f"{numbering.unit} {before + 1}"
    return name if numbering is DAYS else f"day {inside + 1} of {name}"


def calendar_day(when: Any) -> str:
    """Spell a date as it stands, even on the placeholder calendar."""
    return f"{when.day} {when:%B %Y}"
