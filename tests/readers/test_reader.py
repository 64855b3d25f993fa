"""What files mean. Those in files/ are invented, with known answers."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epikit as ek

FILES = Path(__file__).parent / "files"
DAYS = pd.date_range("2023-01-01", periods=30)
WAVE = 0.2 + np.exp(-(((np.arange(30) - 15) / 6) ** 2))
A, B, C, D = (np.random.default_rng(i).poisson(n * WAVE) for i, n in enumerate([90, 60, 45, 30]))
STATES = {"Arland": A, "Borovia": B, "Cardon": C}
NO_YEARS = {"Month": lambda month: month != "Total"}
DAILY = {"values": "new_cases"}


def read(source, reader=ek.read_cases, **options):
    """Return a table and all that the reader warned of, which `how_read` shows too."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = reader(FILES / source if isinstance(source, str) else source, **options)
    said = [str(warning.message) for warning in caught]
    assert said == ek.how_read(table).query("role == 'warning'")["why"].tolist()
    return table, " ".join(said)


def question(source, **options):
    with pytest.raises(ek.DataError) as raised:
        read(source, **options)
    return str(raised.value)


def total(source, **options):
    return read(source, **options)[0]["confirmed"].dropna().iloc[-1]


def wide(columns, dates=DAYS):
    return pd.DataFrame({"date": dates, **columns}).to_csv(index=False).encode()


def long(header, series):
    """Write a row for each date and key. The header is that of the date, the key and the count."""
    rows = [(d, *key.split("|"), x[i]) for i, d in enumerate(DAYS) for key, x in series.items()]
    return pd.DataFrame(rows, columns=header.split(",")).to_csv(index=False).encode()


@pytest.mark.parametrize(
    ("name", "options", "cases"),
    [
        ("zero_days_left_out.csv", {}, 104),
        ("weekly_first_week.csv", {"region": "Southvale", "columns": DAILY}, 1240),
        ("monthly_lumps_among_zeros.csv", {}, 647),
        ("week_number_only.csv", {}, 140),
        ("old_year_month_day.csv", {}, 1982),
        ("year_totals_before_months.csv", {"region": "Total", "where": NO_YEARS}, 103),
    ],
)
def test_files_that_read_at_once(name, options, cases):
    assert total(name, **options) == cases


ASKED = {  # a file; what its question shows; the answer of someone who knows it; and its cases
    "daily_counts_that_never_fall.csv": (
        "291,671 21,610",
        {"columns": {"cases": "new_cases"}},
        291_671,
    ),
    "totals_revised_in_small_places.csv": (
        "'Arden' add=",
        {"columns": {"cases": "confirmed"}, "add": ["country"]},
        521,
    ),
    "swabs_before_positives.csv": (
        "'swabs_done' 'flu_ab'",
        {"columns": {"flu_ab": "new_cases"}},
        2489,
    ),
    "week_number_before_diseases.csv": (
        "'Mumps' 'Typhoid'",
        {"columns": {"Mumps": "new_cases"}},
        778,
    ),
    "a_nation_beside_its_regions.csv": (
        "'Moorland' where=",
        {"where": {"region": ["Moorland", "Fenland", "Isleland"]}, "add": ["region"]},
        3968,
    ),
    "coded_line_list_es.csv": ("records=True", {"records": True}, 60),
    "discarded_among_records.csv": (
        "records=True 'discarded'",
        {"records": True, "where": {"final classification": "confirmed"}},
        38,
    ),
    "unknown_dates_as_nines.csv": ("records=True", {"records": True}, 41),
    "all_one_region_stops.csv": ("'Arland'", {"add": ["countriesAndTerritories"]}, 1987),
    "all_totals_with_gaps.csv": (
        "'AA'",
        {"add": "abbreviation_canton"},
        2355,
    ),
    "wide_cases_deaths_totals.csv": (
        "'Arland' 'confirmed'",
        {"region": "Arland", "columns": {"values": "confirmed"}},
        190,
    ),
    "total_beside_forward_difference.csv": ("7,000", {"columns": {"Cases": "confirmed"}}, 7000),
    "year_week_ili.csv": ("'ILITOTAL' 'AGE 0-4'", {"columns": {"ILITOTAL": "new_cases"}}, 2950),
    "dates_without_year.csv": ("year=...", {"year": 2020}, 43),
    "italian_recovered.csv": (
        "'totale_positivi' 'totale_casi'",
        {"columns": {"totale_casi": "confirmed"}},
        280,
    ),
    "totals_on_two_levels.csv": (
        "'location' 'age_group'",
        {"where": {"location": "XA", "age_group": "00+"}, "columns": {"cases": "new_cases"}},
        2228,
    ),
    "a_column_a_disease.xlsx": ("'Dengue' 'Mumps'", {"columns": {"Dengue": "new_cases"}}, 683),
    "line_list_with_a_number.csv": ("records=True", {"records": True}, 30),
    "line_list_two_dates.csv": (
        "onset' tested' records=True",
        {"records": True, "columns": {"Date of symptom onset": "date"}},
        6,
    ),
    "line_list_three_dates.xlsx": (
        "notification' onset' confirmation'",
        {"records": True, "columns": {"Date of notification": "date"}},
        7,
    ),
    "reporting_triangle.csv": ("'value_0w' 'value_1w'", {"columns": DAILY, "add": "region"}, 1597),
    "rows_only_when_cases.csv": ("'location_name'", {"add": ["location_name"]}, 183),
}


@pytest.mark.parametrize("name", ASKED)
def test_an_open_file_asks_and_is_then_read_right(name):
    shown, answers, cases = ASKED[name]
    message = question(name)
    assert [word for word in shown.split() if word not in message] == []
    assert len(message.split()) < 130
    with pytest.raises(ek.DataError, match="Put your answer in the place"):  # no guess to paste
        eval(message.splitlines()[-1])
    assert total(name, **answers) == cases


def test_all_that_is_open_is_asked_at_once():
    rows = [f"0{day}/02/2021,{sex},{5 * day}" for day in (1, 2, 3) for sex in "fm"]
    call = question("\n".join(["Date,Sex,Cases", *rows]).encode()).splitlines()[-1]
    assert call == "ek.read_cases(source, dayfirst=..., where={'Sex': ...}, columns={'Cases': ...})"


@pytest.mark.parametrize("growth", [0, 0.02, 0.07, 0.3])
@pytest.mark.parametrize("size", [0.3, 5, 2000])
def test_a_bare_header_is_never_misread(growth, size):
    new = np.random.default_rng(0).poisson(size * np.exp(growth * np.arange(30)))
    revised, paused = new.cumsum(), new.cumsum() * (DAYS.day_of_week < 5)
    revised[[9, 15, 22]] -= np.minimum(revised[[9, 15, 22]], new[[9, 15, 22]] + 1)
    for values in new.cumsum(), revised, paused:
        assert "running total" in question(wide({"cases": values}))
    try:
        assert total(wide({"cases": new})) == new.sum()
    except ek.DataError as error:
        assert f"{new.sum():,} in all" in str(error) and (growth > 0.05 or size != 5)


@pytest.mark.parametrize(
    "columns",
    [
        {"cases": A, "tests": 9 * A, "cases per 100k": A / 7, "population": 7000},
        {"new cases": A, "total cases": A.cumsum(), "new_cases_smoothed": B},
        {"cases": A, "total cases": A.cumsum()},
        {"newCasesBySpecimenDate": A, "cumCasesBySpecimenDate": A.cumsum()},
        {"Cholera cases": A, "Cholera deaths": D // 9},
        {"cases": A, "report_date": DAYS + pd.Timedelta(days=3)},
        {"confirmed": A},
    ],
    ids=",".join,
)
def test_ordinary_headers_read_at_once_and_without_a_warning(columns):
    cases, said = read(wide(columns))
    assert cases["new_cases"].tolist() == A.tolist() and said == ""
    assert ek.how_read(cases)["column"].tolist()[: len(columns) + 1] == ["date", *columns]


def test_deaths_are_asked_about_unless_the_file_shows_what_they_are():
    rare = np.arange(30) % 7 == 3
    for cases in {"cases": A}, {"confirmed": A.cumsum()}, {"active": A}:
        assert "'new_deaths': 4 in all" in question(wide({**cases, "deaths": 1 * rare}))
    assert read(wide({"confirmed": A.cumsum(), "deaths": rare.cumsum()}))[0]["deaths"].iloc[-1] == 4
    assert read(wide({"active": A, "deaths": rare.cumsum()}))[0]["deaths"].iloc[-1] == 4
    assert "Is 'deaths'" in question(wide({"cases": A, "deaths": rare.cumsum()}))


@pytest.mark.parametrize("header", ["confirmed", "Total cases"])
@pytest.mark.parametrize("new", [1000 + B[:10] % 7, np.arange(10) % 2], ids=["steady", "rare"])
def test_daily_counts_under_the_name_of_a_total_are_not_taken_for_one(header, new):
    assert f"{new.sum():,} in all" in question(wide({header: new}, DAYS[:10]))


@pytest.mark.parametrize("header", ["Total cases", "totale_positivi", "Total infected"])
def test_a_total_that_keeps_falling_may_be_the_people_ill_at_the_time(header):
    ill = np.convolve(A, np.ones(5, int))[:30]
    source = wide({header: ill})
    message = question(source)
    assert "'active'" in message and "'new_cases'" in message and "running total" not in message
    assert read(source, columns={header: "active"})[0]["active"].tolist() == ill.tolist()
    assert read(wide({"new cases": A, "Total deaths": D}))[0]["deaths"].iloc[-1] == D.sum()


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
@pytest.mark.parametrize("separator", ",;")
def test_thousands_that_lost_their_last_zeros(mark, other, separator):
    cells = [text.replace(".", mark) for text in ("987", "1.2", "1.234", "12.35")]
    table = pd.DataFrame({"date": DAYS[:4], "new cases": cells})
    source = table.to_csv(index=False, sep=separator).encode()
    assert "or 1234" in question(source)
    assert read(source, decimal=other)[0]["new_cases"].tolist() == [987, 1200, 1234, 12350]
    assert read(source, decimal=mark)[0]["new_cases"].tolist() == [987, 1.2, 1.234, 12.35]
    assert ek.read_table(source)["new cases"].tolist() == [987, 1.2, 1.234, 12.35]  # any quantity


def test_thousands_that_pandas_took_for_fractions():
    table = pd.DataFrame({"date": DAYS[:3], "new cases": [987, 1.2, 1.234]})
    assert "or 1234" in question(table)
    assert "'987.0' is not a number" in question(table, decimal=",")
    assert total(table[1:], decimal=",") == 2434
    for fractions in [0.571, 1.2, 1.234], [1234.5, 1.2, 1.234], [987, 1.2, 1.25]:
        assert total(table.assign(**{"new cases": fractions})) == pytest.approx(sum(fractions))


def test_a_header_that_names_no_count_is_asked_about():
    assert "Which column counts the cases: 'value'" in question(wide({"value": A}))
    assert total(wide({"cases": A, "incidence": A / 7})) == A.sum()


def test_a_moving_sum_is_not_added_up():
    moving = pd.Series(A).rolling(7, min_periods=1).sum()
    assert "moving sum" in question(wide({"weekly_cases": moving}))
    assert total(wide({"weekly_cases": A[:4]}, DAYS[:28:7])) == A[:4].sum()


def test_totals_in_the_place_of_a_date_are_named():
    name = "many_year_totals_before_months.csv"
    assert "'Total' is not a date. Correct it, or see where=" in question(name)
    assert total(name, where={"District": "Total", **NO_YEARS}) == 15_797


def test_a_test_in_where_is_given_numbers():
    source = long("date,age,new cases", {"9": A, "19": B, "29": C, "0": A + B + C})
    offered = eval(question(source, add="age").partition("where=")[2].rstrip("."))
    for where in offered, {"age": lambda age: age != 0}, {"age": lambda age: age > 5}:
        assert total(source, add="age", where=where) == (A + B + C).sum()
    assert "fails on 'date'" in question(source, where={"date": lambda day: day > 5})


def test_a_whole_is_not_given_the_name_of_the_region_beside_it():
    source = wide({"New cases": A + B, "North": A, "South": B})
    assert "columns={'North': ...}" in question(source, region="North")
    assert total(source, region="North", columns={"North": "new_cases"}) == A.sum()


def test_infected_may_mean_ill_now():
    assert "'active'" in question("day_number_only.csv")
    assert "ill at the time" in question(wide({"infected": A}))
    assert read(wide({"infected": A}), columns={"infected": "active"})[0]["active"].max() == A.max()


def test_a_column_under_an_unknown_header_is_not_dropped_in_silence():
    source = wide({"new cases": A, "úmrtí": D})
    assert "'úmrtí'" in read(source)[1] and not read(source, columns={"úmrtí": None})[1]
    assert read(source, columns={"úmrtí": "new_deaths"})[0]["deaths"].iloc[-1] == D.sum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"new_cases": "Sick"}}, "names 'new_cases', and the columns are 'date'"),
        ({"columns": {"Sick": "new_case"}}, "role of 'Sick'"),
        ({"where": {"state": "Arlnad"}}, "holds 'Arland'"),
        ({"where": {"state": lambda name: False}}, "No row is left"),
        ({"region": "Arlnad"}, "Did you mean 'Arland'"),
        ({"region": "all"}, "add="),
        ({"add": ["stat"], "columns": {"Sick": "new_cases"}}, "add names 'stat'"),
    ],
)
def test_a_wrong_argument_is_named(options, cause):
    assert cause in question(long("date,state,Sick", STATES), **options)


def test_our_world_in_data_and_who_columns():
    owid = (
        "iso_code,continent,location,date,total_cases,new_cases,new_cases_smoothed,total_deaths,"
        "new_deaths,total_cases_per_million\n"
        "PAK,Asia,Pakistan,2020-03-01,4.0,4.0,0.571,,,0.018\n"
        "PAK,Asia,Pakistan,2020-03-02,9.0,5.0,1.286,1.0,1.0,0.041\n"
        "OWID_WRL,,World,2020-03-02,99.0,9.0,1.286,3.0,1.0,0.1\n"
    )
    who = (
        "Date_reported,Country_code,Country,WHO_region,New_cases,Cumulative_cases,New_deaths,"
        "Cumulative_deaths\n2020-03-01,PK,Pakistan,EMRO,4,4,0,0\n2020-03-02,PK,Pakistan,EMRO,,9,1,1\n"
    )
    for text in owid, who:
        table = ek.read_cases(text.encode(), region="Pakistan")
        assert table.to_dict("list") == {"confirmed": [4, 9], "deaths": [0, 1], "new_cases": [4, 5]}
        assert ek.read_regions(text.encode())["Pakistan"].tolist() == [4, 5]
    assert "counted twice" in question(owid.encode(), add=["location"])


def test_a_blank_newest_count_beside_an_unchanged_total_is_no_zero():
    new = np.append(A[:-1], np.nan)
    cases, _ = read(wide({"total cases": np.nancumsum(new), "new cases": new}))
    assert cases.iloc[-1].isna().all()


def test_the_jhu_folder_and_one_of_its_files(tmp_path):
    pakistan = ek.case_table(ek.datasets.pakistan()[["confirmed", "recovered", "deaths"]])
    header = ["Province/State", "Country/Region", "Lat", "Long"]
    header += [f"{d.month}/{d.day}/20" for d in pakistan.index]
    for column in "confirmed", "recovered", "deaths":
        x = pakistan[column].astype(int)
        rows = [["A", "Pakistan", 1.5, 2, *x // 3], ["", "Pakistan", 1, 2, *x - x // 3]]
        rows += [["", "Korea, South", 3, 4, *2 * x]]
        path = tmp_path / f"time_series_covid19_{column}_global.csv"
        pd.DataFrame(rows, columns=header).to_csv(path, index=False)
    assert ek.read_cases(tmp_path, region="pakistan").equals(pakistan)
    assert ek.read_cases(str(tmp_path), region="South Korea").equals(2 * pakistan)
    assert ek.read_cases(path, region="Pakistan").equals(pakistan[["deaths"]])
    regions = ek.read_regions(tmp_path, column="active")
    assert regions.iloc[-1].to_dict() == {"Pakistan": 12159, "Korea, South": 2 * 12159}
    assert "'values'" in question(path.read_bytes(), region="Pakistan")
    path.write_text(path.read_text().replace("A,Pakistan", ",Other"))
    assert "deaths_global.csv has no 'A'" in read(tmp_path, region="A")[1]


def test_a_column_a_region():
    source = wide({"New York": A, "Death Valley": B, "Upper Austria": C})
    assert list(ek.read_regions(source)) == ["New York", "Death Valley", "Upper Austria"]
    assert total(source, region="death valley") == B.sum()
    assert total(source, add=["region"]) == (A + B + C).sum()
    tagged = wide({"Cases New York": A, "Cases Ohio": B, "Deaths New York": C, "Deaths Ohio": D})
    assert ek.read_regions(tagged).sum().to_dict() == {"New York": A.sum(), "Ohio": B.sum()}
    assert read(tagged, region="Ohio")[0]["deaths"].iloc[-1] == D.sum()


def test_a_column_that_says_what_each_row_counts():
    source = long("date,indicator,daily_count", {"cases": A, "deaths": D})
    assert read(source)[0].iloc[-1][["confirmed", "deaths"]].tolist() == [A.sum(), D.sum()]
    mixed = long("date,metric,value", {"tests": 9 * A, "cases": A, "deaths": D})
    assert "'tests'" in question(mixed)
    deaths, _ = read(mixed, where={"metric": "deaths"}, columns={"value": "new_deaths"})
    assert deaths.iloc[-1].to_dict() == {"deaths": D.sum()}


@pytest.mark.parametrize(
    ("whole", "why"),
    [("All states", "named as a total"), ("Examplia", "equals the sum"), ("", "equals the sum")],
)
def test_a_whole_is_not_added_to_its_parts(whole, why):
    source = long("date,state,cases", {**STATES, whole: A + B + C})
    message = question(source, add=["state"])
    assert why in message
    where = eval(message.partition("where=")[2].rstrip("."))
    assert total(source, add=["state"], where=where) == (A + B + C).sum()


def test_only_the_named_columns_are_added_over():
    source = long("date,state,age,cases", {"N|0-17": A, "N|18+": B, "S|0-17": C, "S|18+": D})
    assert "'state'" in question(source, add=["age"])
    assert total(source, add=["age", "state"]) == (A + B + C + D).sum()
    assert total(source, region="S", where={"age": "18+"}) == D.sum()
    sums = ek.read_regions(source, add=["age"]).sum().to_dict()
    assert sums == {"N": (A + B).sum(), "S": (C + D).sum()}


def test_rows_that_nothing_tells_apart():
    source = b"date,new cases\n2020-03-01,4\n2020-03-01,4\n2020-03-02,1\n2020-03-02,2"
    assert "Rows 4 and 5" in question(source)
    assert read(source, add=["new cases"])[0]["new_cases"].tolist() == [8, 3]


def test_names_that_are_written_once_above_their_rows():
    source = b"Province,Date,New\nN,2020-03-01,4\n,2020-03-02,6\nS,2020-03-01,1\n,2020-03-02,2"
    assert "Fill the names down" in question(source, region="N")
    assert "Fill the names down" in question(source, where={"Province": "N"})


@pytest.mark.parametrize("column", ["new cases", "total cases"])
def test_a_sum_ends_on_the_sum_of_its_regions(column):
    rng = np.random.default_rng(0)
    new = pd.DataFrame(rng.poisson([9, 40, 170, 1], (30, 4)), DAYS)
    kept = (new if column == "new cases" else new.cumsum()).mask(
        rng.random(new.shape) < [0.5, 0, 0.2, 0.3]
    )
    rows = kept.rename_axis("date").melt(var_name="region", value_name=column, ignore_index=False)
    cases, said = read(rows.dropna().sample(frac=1, random_state=0), add=["region"])
    wanted = kept.sum().sum() if column == "new cases" else kept.ffill().iloc[-1].sum()
    assert cases["confirmed"].iloc[-1] == wanted and "lack(s) some" in said
    assert (cases["confirmed"].diff().iloc[1:] > 0).all()


def test_records():
    source = b"id,date,province\n1,2020-03-01,North\n2,2020-03-03,South\n3,2020-03-03,north"
    assert read(source, records=True)[0]["new_cases"].tolist() == [1, 0, 2]
    regions = ek.read_regions(source, records=True).to_dict("list")
    assert regions == {"North": [1, 0, 1], "South": [0, 0, 1]}
    weekly, _ = read(b"age,onset week\n30,2021-W01\n41,2021-W03\n52,2021-W03", records=True)
    assert weekly["new_cases"].dropna().tolist() == [1, 0, 2]
    assert "9 record(s) have no date" in read("unknown_dates_as_nines.csv", records=True)[1]
    assert "'discarded' count as cases" in read("discarded_among_records.csv", records=True)[1]


def test_a_line_list_is_never_dated_by_a_guess():
    source = wide({"age": 30, "taken ill": DAYS - pd.Timedelta(days=3)})  # "date" may be of entry
    assert "Which column dates the rows" in question(source, records=True)


def test_a_table_that_was_not_read_has_no_log():
    with pytest.raises(ek.DataError, match="read_cases"):
        ek.how_read(ek.datasets.pakistan())


def own_tables():
    ward = {"new_cases": A, "new_admissions": B, "beds": 9 * C, "new_deaths": D, "deaths_old": C}
    weekly = ek.case_table({"confirmed": A.cumsum()}, start="2020-01-05").iloc[::7]
    waning = ek.case_table({"confirmed": A.cumsum(), "recovered": B, "deaths": 0 * A}, start="2020")
    yield ek.case_table(ward, start="2020-03-01")
    yield ek.case_table({"new_admissions": B, "beds": C / 8}, start="2020-03-01")
    yield ek.case_table({"deaths": A.cumsum()}, start="2020-03-01")
    yield from (ek.case_table(weekly), waning, ek.datasets.jhu("Benin", "2020-03-29"))
    yield ek.read_cases(FILES / "week_number_only.csv")


@pytest.mark.parametrize("table", list(own_tables()))
def test_our_own_tables_come_back_whole(table, tmp_path):
    for source in table, ek.save_results({"t": table}, tmp_path) / "t.csv":
        back, said = read(source)
        assert back.equals(table) and said == ""


def test_a_spreadsheets_file_is_not_taken_for_one_of_ours():
    growing = wide({"cases": A.cumsum(), "deaths": 0.0}).decode().encode("utf-8-sig")
    assert "running total" in question(growing)
    rows = long("date,region,new cases", {"N": 1.0 * A, "S": 1.0 * B}).decode().encode("utf-8-sig")
    assert ek.read_regions(rows).sum().to_dict() == {"N": A.sum(), "S": B.sum()}


def test_a_whole_that_is_a_little_above_its_parts():
    parts = {name: 100 * counts for name, counts in STATES.items()}
    exact = sum(parts.values())
    assert "equals the sum" in question(long("date,a,cases", parts | {"X": exact + 9}), add="a")
    assert "'X' is near" in read(long("date,a,cases", parts | {"X": exact + 10 * D}), add="a")[1]


def test_saved_regions_come_back_whole(tmp_path):
    names = ["Total", "=North; East", "Week", "Cases Road", "2020", "Lat", "Quiet"]
    regions = pd.DataFrame(dict(zip(names, [A, B, C, D, A, B, A * np.nan], strict=True)), DAYS)
    regions = regions.astype(float).cumsum().rename_axis(index="date", columns="region")
    for source in regions, ek.save_results({"r": regions}, tmp_path) / "r.csv":
        assert ek.read_regions(source).equals(regions)
