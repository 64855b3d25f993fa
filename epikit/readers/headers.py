"""What a header says that its column holds, in the languages that we know. No value is read."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from epikit.arguments import fold, listed, mapping, one_of
from epikit.cases.table import can_name_a_series
from epikit.errors import DataError

NEW = {"confirmed": "new_cases", "recovered": "new_recovered", "deaths": "new_deaths"}
TIMES = ("date", "day", "week", "week_start", "month", "year")
ROLES = (*TIMES, "region", *NEW, *NEW.values(), "active")
VALUES = "values"  # stands for the cells of a table with a column a day or a region

# A header names a count if it is made of these words alone.
_WORDS = {
    "active": "active currentlyinfected currentcases prevalence aktive aktiv activos actifs ativos "
    "attualmentepositivi",
    "deaths": "deaths death dead died deceased fatalities todesfälle todesfall tote verstorbene "
    "verstorben muertes fallecidos defunciones décès óbitos mortes deceduti decessi morti "
    "meninggal เสียชีวิต ผู้เสียชีวิต",
    "recovered": "recovered recoveries recovery cured discharged released healed genesene genesen "
    "recuperados curados guéris guariti dimessi sembuh หายป่วย รักษาหาย",
    "confirmed": "confirmed conf bestätigte bestätigt confirmados confirmés confermati",
    "cases": "cases case count positives positive infections reported notifications notified fälle "
    "faelle fallzahl fall casos casi cas positivi positivos positifs kasus ผู้ป่วย ผู้ติดเชื้อ случаи",
    "infected": "infected infectious infectives infectados infizierte",
    "cumulative": "cumulative cumulated cumul cum accumulated todate sofar kumuliert kumulativ "
    "acumulados acumulado cumulés สะสม",
    "total": "total totales totale totali tot gesamt insgesamt",
    "new": "new newly daily weekly monthly today perday perweek permonth incidence neue neu nuevos "
    "nuevas diarios nouveaux novos nuovi รายใหม่ ใหม่",
    "": "number num no n of de covid19 covid people persons patients lab laboratory all anzahl "
    "nombre numero",
}
_MEANINGS = {fold(word): meaning for meaning, words in _WORDS.items() for word in words.split()}
_PIECE = re.compile("|".join(sorted(_MEANINGS, key=len, reverse=True)))
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|[\s_.,:/()\[\]-]+")

# These are matched against a header's words, in lower case with single spaces.
_WEEK = "(weeks?|wk|kw|woche|semana|semaine|settimana|สัปดาห์)"
_YEAR = "(years?|yr|jahr|año|ano|année|annee|anno|ปี)"
_MONTH = "(months?|monat|mes|mês|mois|mese|เดือน)"
_SYSTEM = r"((iso|mmwr|cdc|epi\w*|calendar|kalender|melde|report\w*|surveillance|onset) ?)?"
_WHOLE_HEADERS = {
    "week": rf"{_SYSTEM}({_YEAR} ?)?{_WEEK}( ?({_YEAR}|number|num|no|nr|iso|of ?year|epi\w+))?",
    "month": rf"{_SYSTEM}({_YEAR} ?)?{_MONTH}( ?({_YEAR}|number|name|no))?",
    "year": rf"{_SYSTEM}{_YEAR}",
    "day": r"days?( number| no| index| of outbreak)?|time( step)?|t|tag|d[ií]a|giorno|jour|data",
    "date": r"(?!.* by )(.* )?(dates?|\w*datum|fecha)( .*)?|onset|timestamp|วันที่|дата|日期|日付",
    "region": r"(detected )?(country|region|province|state|area|county|district|location|city)"
    r"( ?(name|en|region|state))?|countries ?and ?territories|entity|admin2|prefecture|canton|"
    r"municipality|(bundes)?land|pa[ií]s|pays|provincia|regione|región|estado|จังหวัด|регион",
}
OF_WEEKS = re.compile(rf"{_WEEK}(\b|start|end|begin)|^w [ce]$")
STARTING = re.compile(r"start|begin|commenc|d[ée]but|\b(ini|ini[cz]io|from|week of|w c)\b")
ENDING = re.compile(r"(\b|week)end(ing|ed|date)?\b|\b(to|until|fi[nm]|w e)\b")
CASE_ID = re.compile(r"((case|patient|record) ?)?(id|no|number|#)")
NO_COUNT = re.compile(  # labels, rates, and counts of other things
    rf"^({CASE_ID.pattern}|age|sex|index|unnamed \d+|)$|%|\b(id|uid|code\d?|fips|lat|long?|"
    r"l(at|ong)itude|rates?|ratio|per (?!day|week|month)\w+|percent\w*|pct|share|avg|average|mean|"
    r"median|smooth\w*|rolling|\d+ ?days?|100 ?k|100 ?000|thousands?|cfr|pop|population|"
    r"tests|tested|vaccin\w*|doses)\b"
)


class Column(NamedTuple):
    """What is said of a column, by its header or by the user."""

    role: str = ""  # of time, "region", a column of a case table, or a further series
    kind: str = ""  # of a count: "new", "stated", or open as "total", "bare" and "infected" are
    header: str = ""  # the key under which columns= says so
    is_given: bool = False


def words(header: str) -> str:
    """Return a header's words, in lower case with single spaces."""
    return " ".join(_BREAK.sub(" ", unnumbered(header)).casefold().split())


def unnumbered(header: str) -> str:
    """Return a header without the number that tells it from an equal one."""
    return re.sub(r" ?#\d+$", "", header)


def count_named(header: str) -> Column | None:
    """Return the count that a whole header names, such as new deaths for "Deaths (daily)"."""
    letters = fold(unnumbered(header))
    pieces = _PIECE.findall(letters)
    said = {_MEANINGS[piece] for piece in pieces} - {""}
    nouns = [noun for noun in ("active", "deaths", "recovered") if noun in said]
    is_whole = "".join(pieces) == letters and not NO_COUNT.search(words(header))
    if not is_whole or len(nouns) > 1 or said <= {"total"} or {"new", "cumulative"} <= said:
        return None
    if nouns == ["active"]:
        return None if "new" in said else Column("active", "stated", header)
    if "new" in said or "cumulative" in said:
        kind = "new" if "new" in said else "stated"
    elif "total" in said or said == {"confirmed"}:  # the case table's own name for the total
        kind = "total"
    else:
        kind = "infected" if said == {"infected"} else "bare"
    return Column(nouns[0] if nouns else "confirmed", kind, header)


def said_by(header: str) -> Column:
    """Return what a header says, if anything."""
    if count := count_named(header):
        return count
    roles = (role for role, whole in _WHOLE_HEADERS.items() if re.fullmatch(whole, words(header)))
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
