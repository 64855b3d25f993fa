"""From rows to series. Rows are added or counted only where the user says so."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from epikit.arguments import listed
from epikit.cases.days import day
from epikit.cases.periods import is_count
from epikit.errors import DataError
from epikit.readers.decoding import check_size
from epikit.readers.headers import NEW, header_called, says, words
from epikit.readers.layouts import JHU_PARTS, CaseFile
from epikit.readers.spelling import PATTERNS, as_value

ByName = dict[str, pd.DataFrame]  # each is dates by regions, or by their parts
_CUT_SHORT = re.compile(r"(-?[1-9]\d?\d?)([.,])(\d{1,3}?)0*")  # 1.2 may once have been 1.200
_REMOVED = ("recovered", "deaths")
_FALLS, _FALLING_SHARE = 3, 0.2  # the fewest falls that rule out a total, and their share of steps


def names_in(cells: pd.Series) -> np.ndarray:
    """Return a column of names, each as it is first spelt, whatever its later case or full stop."""
    first: dict[str, str] = {}
    keys = {text: normalize("NFKC", text).casefold().rstrip(".") for text in cells.unique()}
    return cells.map({text: first.setdefault(key, text) for text, key in keys.items()}).to_numpy()


def count_records(file: CaseFile, dates: pd.Series, every: str, regions: np.ndarray) -> ByName:
    """Return the number of rows, as dates by regions. A day or week without a row has none."""
    is_kept = dates.notna().to_numpy()
    if not is_kept.all():
        file.log.warn(f"{sum(~is_kept):,} record(s) have no date, and were left out.")
    if any(says(name, "case_id") for name in file.cells):
        is_kept = is_kept & ~_repeats(file)
    for name in file.unnamed("text"):
        for text in filter(PATTERNS["no_case"].fullmatch, file.texts(name)[:20]):
            file.log.warn(f"Rows whose {name!r} is {text!r} count as cases too. See where=.")
    ends = pd.date_range(dates.min(), dates.max(), freq=every)
    check_size(cells=(ends[-1] - ends[0]).days * len(set(regions)))
    counts = pd.crosstab(dates.to_numpy()[is_kept], regions[is_kept])
    return {"new_cases": counts.reindex(ends, columns=pd.unique(regions), fill_value=0)}


def _repeats(file: CaseFile) -> np.ndarray:
    repeats = file.cells.duplicated().to_numpy()
    if repeats.any():
        file.log.warn(f"{repeats.sum():,} row(s) repeat another in every cell, and were left out.")
    return repeats


def add_rows(file: CaseFile, counts: list[str], dates: pd.Series, regions: np.ndarray) -> ByName:
    """Return each count under its role, added over the parts of each region."""
    numbers = _people(file, counts) if counts else pd.DataFrame({"": 0.0}, dates.index)
    if len(undated := dates.index[dates.isna() & numbers.notna().any(axis=1)]):
        raise DataError(f"Row {undated[0]} has a count and no date. Fill it in, or see where=.")
    if numbers.isna().all(axis=None):
        raise DataError("Every count in the chosen rows is empty. Check the file and the region.")
    add = [header_called(name, list(file.cells), "add") for name in file.add]
    provinces = [name for name in file.columns if file.is_jhu and words(name) in JHU_PARTS]
    labels = {name: names_in(file.cells[name]) for name in (*add, *provinces) if name not in counts}
    keys = pd.DataFrame({0: regions, **labels})
    if set(add) & set(counts):  # then every row is a part
        keys[1] = keys.groupby([dates.to_numpy(), *keys]).cumcount()
    parts = _by_part(file, numbers, dates, keys)
    roles = _settle_roles(file, parts) if counts else {}
    if file.log.questions:
        raise DataError("The questions come first.")
    for name in labels.keys() & add:
        file.log.columns[name] = ("part", "its rows were added up")
        _check_parts(file, parts[counts[0]], name)
    return {role: _added(file, parts[name], is_count(role)) for role, name in roles.items()}


def _people(file: CaseFile, counts: list[str]) -> pd.DataFrame:
    """Read the counts. A program that takes 1.200 for a fraction saves 1.2, so that proves none."""
    marked = [text for text in file.texts(*counts) if "." in text or "," in text]
    cuts = list(filter(None, map(_CUT_SHORT.fullmatch, marked)))
    marks, padded = {cut[2] for cut in cuts}, {c[0]: f"{c[1]}{c[2]}{c[3]:0<3}" for c in cuts}
    is_open = len(cuts) == len(marked) and len(marks) == 1 and marked != list(padded.values())
    full = next((cut for cut in cuts if len(cut[3]) == 3), None)
    if is_open and full and file.decimal is None and not file.is_ours:
        whole, mark, part = full.groups()
        choices = f"a fraction ({mark!r}), or {whole}{part} ({'.,'.replace(mark, '')!r})"
        file.log.ask(f"Is '{whole}{mark}{part}' {choices}?", decimal=...)
    elif is_open and file.decimal not in (None, *marks):  # the user says that they are thousands
        sure = {cut[0]: padded[cut[0]] for cut in cuts if int(cut[3])}  # 987.0 may be 987: refuse
        file.cells = file.cells.assign(**{name: file.cells[name].replace(sure) for name in counts})
    return file.numbers(counts)


def _by_part(file: CaseFile, numbers: pd.DataFrame, dates: pd.Series, keys: pd.DataFrame) -> ByName:
    """Return each count as dates by the parts that `keys` name. If rows conflict, ask."""
    part = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    names = pd.MultiIndex.from_frame(keys.iloc[np.unique(part, return_index=True)[1]])
    when, distinct = pd.factorize(dates, sort=True)
    check_size(cells=(distinct[-1] - distinct[0]).days * len(names))
    place, is_new = pd.Series(when * len(names) + part), when >= 0
    if not place.is_unique and not (numbers == 1).all(axis=None):  # ones may be a row a case
        is_new &= ~_repeats(file)
    found = {}
    for name, values in numbers.items():
        rows = np.flatnonzero(values.notna().to_numpy() & is_new)
        if not place.iloc[rows].is_unique:
            _ask_about_rows(file, dates, place.iloc[rows])
        grid = np.full((len(distinct), len(names)), np.nan)
        grid[when[rows], part[rows]] = values.to_numpy()[rows]
        found[name] = pd.DataFrame(grid, distinct, names)
    return found


def _ask_about_rows(file: CaseFile, dates: pd.Series, place: pd.Series) -> None:
    """Show what tells the rows of one date apart."""
    again = place[place.duplicated(keep=False)]
    first, second = dates.iloc[again.index[again == again.iloc[0]][:2]].items()
    rows = f"Rows {first[0]} and {second[0]} are both for {day(first[1])}."
    varied = file.cells.iloc[again.index].groupby(again.to_numpy()).nunique().max() > 1
    labels = [name for name in varied.index[varied] if not file.columns[name].kind]
    if labels := sorted(labels, key=lambda name: file.kind(name) == "number")[:4]:
        cure = "Keep some with where=. If they are parts of one whole, name the column in add=."
        file.log.ask(f"{rows} They differ in {file.shown(labels)}. {cure}", where={labels[0]: ...})
    else:
        cure = "If one is wrong, remove it. If they add up, name the column of counts in add=."
        file.log.ask(f"{rows} {cure} If each is one case, pass records=True.", add=[...])


def _settle_roles(file: CaseFile, parts: ByName) -> dict[str, str]:
    """Return the column for each role. Values may rule a meaning out, and never choose one."""
    roles: dict[str, str] = {}
    for name in sorted(parts, key=lambda name: file.columns[name].role in _REMOVED):
        total, kind, header, is_given = file.columns[name]
        own, new = parts[name], NEW.get(total, "")
        has_totals = "confirmed" in roles or ("active" in roles and "new_cases" not in roles)
        role = new if kind == "new" else total
        why = "as given" if is_given else "as its header says"
        is_none = total in _REMOVED and not own.any(axis=None)  # the same under either reading
        is_total = kind in ("total", "confirmed")
        is_presumed = is_total or (kind == "bare" and total in _REMOVED and has_totals)
        is_open = is_total or kind in ("bare", "infected")
        meanings = _meanings(own, total, kind) if is_open else {}
        if len(meanings) == 1:
            role, why = new, "it falls too often to be a running total"
        elif (is_presumed and total in meanings and not _wavers(own)) or (is_open and is_none):
            why = why if is_total else "as in a case table, beside the total or active cases"
        elif meanings:
            file.log.ask(f"Is {name!r} {' or '.join(meanings.values())}?", columns={header: ...})
            continue
        elif kind == "new" and not is_given and says(name, "of_many_days") and _is_daily(own):
            question = f"{name!r} has a value each day. Is it that day's own ({new!r})"
            file.log.ask(f"{question}, or a moving sum to leave out (None)?", columns={header: ...})
        if roles.setdefault(role, name) != name:
            rivals = file.shown([roles[role], name])
            file.log.ask(f"Which is {role!r}: {rivals}?", columns={...: role})
        file.log.columns[name] = (role, why)
    return roles


def _meanings(parts: pd.DataFrame, total: str, kind: str) -> dict[str, str]:
    """Describe each role that an open header allows and the values do not rule out."""
    new, added, last = NEW[total], parts.sum().sum(), parts.ffill().iloc[-1].sum()
    meanings = {new: f"new in each period ({new!r}: {added:,.0f} in all)"}
    if not _cannot_be_total(parts):
        meanings[total] = f"a running total ({total!r}: {last:,.0f} in all)"
    if total == "confirmed" and kind in ("total", "infected"):
        meanings["active"] = "the people ill at the time ('active')"
    return meanings


def _cannot_be_total(parts: pd.DataFrame) -> bool:
    """Say whether values keep falling. Revisions, resets and zeros for no report are no proof."""
    reported = parts.where(parts > 0)
    steps = (reported - reported.ffill().shift()).to_numpy()
    falls = -steps[steps < 0]
    is_often = len(falls) >= max(_FALLS, _FALLING_SHARE * np.isfinite(steps).sum())
    return bool(is_often and falls.sum() >= reported.max().sum() / 2)


def _is_daily(parts: pd.DataFrame) -> bool:
    days = parts.index[(parts > 0).any(axis=1)]
    return bool(days.diff().median() == pd.Timedelta(days=1))


def _wavers(parts: pd.DataFrame) -> bool:
    """Say whether values fall half as often as they rise, which puts a running total in doubt."""
    steps = parts.ffill().diff().to_numpy()
    return bool(2 * (steps < 0).sum() >= max((steps > 0).sum(), 1))


def _check_parts(file: CaseFile, parts: pd.DataFrame, name: str) -> None:
    """Refuse to add a whole to its own parts, if its name or its values show it to be one."""
    each = parts.T.groupby(level=name, sort=False).sum(min_count=1).T
    whole = each[each.sum().idxmax()]
    is_sum = np.isclose(2 * whole, each.sum(axis=1), rtol=0.005)[whole > 0]
    totals, why = list(filter(PATTERNS["total"].fullmatch, each)), "is named as a total"
    if not totals and each.shape[1] > 2 and whole.sum() >= 10 and is_sum.mean() >= 0.8:
        totals, why = [whole.name], "equals the sum of the others"
    if totals and each.shape[1] > 1:
        test = f"lambda x: x not in {list(map(as_value, totals))}"
        cure = f"Keep it alone, or leave it out: where={{{name!r}: {test}}}."
        raise DataError(f"{listed(totals)} {why}, so people would be counted twice. {cure}")
    if each.shape[1] > 2 and np.isclose(2 * whole.sum(), each.sum().sum(), rtol=0.05):
        file.log.warn(f"{whole.name!r} is near the sum of the others. Is it theirs? See where=.")


def _added(file: CaseFile, parts: pd.DataFrame, are_counts: bool) -> pd.DataFrame:
    """Return a column a region, which is the first level of `parts`."""
    is_due = parts.notna().T.groupby(level=0, sort=False).transform("any").T
    lacking = ["/".join(map(str, key[1:])) for key in parts.columns[(is_due & parts.isna()).any()]]
    if lacking and (not are_counts or (parts == 0).any(axis=None)):  # else zeros have no rows
        done = "the sum is too low there" if are_counts else "its totals were joined, or held"
        file.log.warn(f"{listed(lacking, 3)} lack(s) some of the others' reports, so {done}.")
    if lacking and not are_counts:  # before its first total, a part adds nothing
        lines = np.floor(parts.interpolate("time", limit_area="inside") + 1e-6)
        parts = parts.fillna(lines).ffill().where(is_due)
    return parts.T.groupby(level=0, sort=False).sum(min_count=1).T
