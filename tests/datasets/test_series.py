import shutil

import pytest

import epikit as ek
from epikit.datasets.downloads import data_folder
from epikit.resources import DATA


def test_pakistan_is_table_1():
    cases = ek.datasets.pakistan()
    assert len(cases) == 61 and cases.index.name == "date" and cases.index.freqstr == "D"
    assert cases.loc["2020-04-30"].tolist() == [16817, 4315, 343, 12159, 1292]


@pytest.mark.parametrize("vintage", ["2020-03-29", "2023-02-18"])
@pytest.mark.parametrize(
    "names",
    [
        ("South Korea", "korea, south", "KOR"),
        ("US", "usa", "United States"),
        ("Cote d'Ivoire", "Côte d’Ivoire", "ivory coast"),
        ("Taiwan*", "TAIWAN"),
    ],
)
def test_spellings_of_a_country(names, vintage):
    first, *others = (ek.datasets.jhu(name, vintage) for name in names)
    assert all(first.equals(other) for other in others)
    assert len({ek.datasets.population(name) for name in names}) == 1


def test_a_near_miss_is_not_taken_silently():
    with pytest.raises(ek.DataError, match="Did you mean 'Germany'"):
        ek.datasets.jhu("Germny", "2020-03-29")
    with pytest.raises(ek.DataError, match="vintage must be one of"):
        ek.datasets.jhu("Germany", "2022")


def test_each_call_returns_its_own_table():
    cases = ek.datasets.jhu("Italy", "2020-03-29")
    cases.iloc[:] = 0
    assert ek.datasets.jhu("Italy", "2020-03-29").max(axis=None) > 0


def test_every_country_has_a_population():
    events = ("Princess", "Zaandam", "Olympics", "Antarctica")
    names = [n for n in ek.datasets.countries("2023-02-18") if not any(e in n for e in events)]
    assert min(map(ek.datasets.population, names)) > 500


def test_bundled_data_stay_small():
    assert sum(path.stat().st_size for path in DATA.rglob("*") if path.is_file()) < 2e6


@pytest.mark.download("jhu-2020-05-09", "jhu-2021-05-30")
def test_downloaded_jhu_tables():
    canada = ek.datasets.jhu("Canada").iloc[-1]
    assert 0 < canada["recovered"] < canada["confirmed"]  # one table by province, one national
    assert ek.datasets.jhu("Germany", "2021-05-30").loc["2020-06-30", "confirmed"] == 195_418
    active = ek.datasets.jhu("Pakistan", "2021-05-30")["active"].loc["2020"]
    assert (f"{active.idxmax():%m-%d}", active.max()) == ("07-01", 108_642)


@pytest.mark.download("thailand")
def test_thai_provinces():
    new, populations = ek.datasets.thai_provinces()
    assert list(new) == list(populations.index) and len(populations) == 77
    assert (new.sum().sum(), new.loc[:"2020-05-19"].sum().sum()) == (3041, 3034)
    assert ((new.sum() == 0).sum(), populations.sum()) == (9, 66_558_935)


def test_the_boarding_school():
    school = ek.datasets.boarding_school()
    assert list(school) == ["active"] and school.index.freqstr == "D"
    assert (len(school), f"{school['active'].idxmax():%Y-%m-%d}") == (14, "1978-01-27")
    assert (school["active"].sum(), school.attrs["population"]) == (1559, 763)


@pytest.mark.download("flusight")
def test_influenza_admissions_stand_on_saturdays():
    nation, places = ek.datasets.flusight("usa"), ek.datasets.flusight()
    weeks = nation["new_cases"].dropna()
    assert nation.index.freqstr == "D" and set(weeks.index.day_name()) == {"Saturday"}
    assert (len(weeks), weeks["2022-02-05"], nation.at["2022-02-12", "confirmed"]) == (
        230,
        1089,
        2250,
    )
    assert places.shape == (len(nation), 52) and places.at["2022-02-12", "California"] == 28
    assert places.sum().sum() == pytest.approx(weeks.sum(), rel=0.001)
    assert ek.datasets.flusight("minnesota").loc["2024-10-05"].isna().all()  # unknown, not zero
    with pytest.raises(ek.DataError, match="Did you mean 'Texas'"):
        ek.datasets.flusight("Texs")


@pytest.mark.download("contacts")
def test_contacts_are_as_published():
    people, matrix = ek.datasets.contacts("UK")
    assert list(people.index) == list(matrix.index) == list(matrix) and len(people) == 16
    assert (people.sum(), people["0-4"], people["75+"]) == (68_923_043, 3_559_921, 6_523_091)
    assert [matrix.at["0-4", "5-9"], matrix.at["5-9", "0-4"]] == pytest.approx([1.3244, 0.70262])
    assert ek.datasets.contacts("thailand")[0].sum() == 71_689_207
    with pytest.raises(ek.DataError, match="It has 'Thailand', 'United Kingdom'"):
        ek.datasets.contacts("France")


@pytest.mark.download("hasan-2021")
def test_a_folder_that_lacks_some_sets_serves_the_others(tmp_path, monkeypatch):
    shutil.copytree(
        data_folder() / "hasan-2021", tmp_path / "hasan-2021", copy_function=shutil.copyfile
    )
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    assert ek.datasets.available("hasan-2021") and not ek.datasets.available("flusight")
    for load in ek.datasets.flusight, lambda: ek.datasets.contacts("Thailand"):
        with pytest.raises(ek.DataUnavailable, match="epikit download"):
            load()
