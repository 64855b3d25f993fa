"""Lesson 11's report, on line lists of known truth that the lesson has never seen."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import epikit as ek


def page_text(folder):
    page = BeautifulSoup((folder / "results" / "report.html").read_text("utf-8"), "html.parser")
    assert len(page.select("img")) == 1 and not page.select("script")
    return " ".join(page.select_one("article").text.split())


def test_a_steady_outbreak_in_a_file_as_people_save_it(run_own_analysis, tmp_path):
    """There are 100 onsets every day, so Rt is 1, though the last days seem to fall."""
    rng = np.random.default_rng(0)
    onset = np.arange(60).repeat(100) + rng.random(6000)
    times = pd.DataFrame({"Beginn": onset, "Meldung": onset + rng.gamma(3, 1, 6000)})
    times["Tod"] = np.where(rng.random(6000) < 0.2, onset + rng.gamma(4, 3, 6000), np.nan)
    records = np.floor(times.where(times < 60)).apply(pd.to_datetime, unit="D", origin="2022-03-01")
    records["Ort"] = rng.choice(["Köln", "<script>$"], 6000)
    records["Status"] = np.where(records["Tod"].notna(), "tot", "lebt")
    records = records.dropna(subset="Meldung")
    records.loc[rng.random(len(records)) < 0.2, "Beginn"] = pd.NaT
    records.loc[rng.random(len(records)) < 0.1, "Tod"] = pd.NaT
    file = tmp_path / "Fälle.csv"
    records.to_csv(file, sep=";", index=False, date_format="%d.%m.%Y", encoding="cp1252")
    columns = {"ONSET": "Beginn", "REPORTED": "Meldung", "DIED": "Tod", "GROUP": "Ort"}
    names = {"PLACE": "<script>Köln", "DISEASE": "$flu^$"}
    run = run_own_analysis(11, SOURCE=file, DEAD_IF={"Status": "tot"}, **columns, **names)
    assert abs(run.to_report.params["mean"] - 3) < 0.15, run.to_report
    assert abs(run.now.quantiles([0.5], days=7).iat[-1, 0] / 700 - 1) < 0.1, run.now
    assert abs(run.rt.params["rt"] - 1) < 0.1, run.rt
    assert abs(run.forecast.totals(7, [0.5]).iat[0, 0] / 700 - 1) < 0.15, run.forecast
    assert abs(run.fatality.params["cfr"] - 0.2) < 0.015 and run.fatality.params["crude"] < 0.18, (
        run.fatality
    )
    text = page_text(tmp_path)
    assert "<script>Köln, $flu^$: the situation on 29 April 2022" in text
    assert f"Source: Fälle.csv, analysed with epikit {ek.__version__}." in text
    assert f"{len(records):,} had been reported" in text
    assert f"{(records['Status'] == 'tot').sum():,} have died" in text
    assert "generation time of 5.0 ± 2.5 days" in text and "counted on the last day" in text
    assert "ek." not in text


@pytest.mark.parametrize("died", [None, "died"])
def test_an_earlier_day_knows_nothing_of_later_ones(run_own_analysis, tmp_path, died):
    settings = {"DIED": died, "GROUP": None, "TO_DEATH": ek.Delay(mean=10, sd=5)}
    run_own_analysis(11, LAST_DAY="2024-04-01", **settings)
    records, text = ek.datasets.example_line_list(), page_text(tmp_path)
    known = records[records["reported"] <= "2024-04-01"]
    assert f"{len(known)} had been reported by 1 April 2024" in text
    assert (f"{(known['died'] <= '2024-04-01').sum()} have died" in text) == bool(died)
    assert ("an assumed 10.0 ± 5.0 days" in text) == bool(died)


@pytest.mark.parametrize("deaths", [0, 8])
def test_deaths_that_cannot_bound_their_delay_give_the_crude_ratio(
    run_own_analysis, tmp_path, deaths
):
    """The deaths are spread evenly over the only eight days that their cases have had."""
    records = ek.datasets.example_line_list().assign(died=pd.NaT)
    fatal = records.index[records["onset"] == "2024-04-21"][:deaths]
    records.loc[fatal, "died"] = pd.date_range("2024-04-21", periods=deaths)
    run_own_analysis(11, SOURCE=records)
    text = page_text(tmp_path)
    assert f"{deaths} have died, or {deaths / len(records):.1%} of cases. The final share" in text
    assert "With the deaths still to come" not in text


def test_only_the_kept_rows_from_the_first_day_are_cases(run_own_analysis):
    records = ek.datasets.example_line_list()
    records.loc[:5, ["onset", "reported"]] = pd.NaT
    run = run_own_analysis(11, SOURCE=records, KEEP={"place": "North"}, FIRST_DAY="2024-03-10")
    is_late = records["onset"].fillna(records["reported"]) >= "2024-03-10"
    assert len(run.cases) == (is_late & (records["place"] == "North")).sum()


def test_a_list_with_outcomes_and_no_dates_of_death(run_own_analysis, tmp_path):
    records = ek.datasets.example_line_list()
    records["outcome"] = np.where(records.pop("died").notna(), "dead", "alive")
    with pytest.raises(ek.DataError, match="'outcome' was not read as dates"):
        run_own_analysis(11, SOURCE=records, DIED="outcome")
    run_own_analysis(11, SOURCE=records, DIED=None, DEAD_IF={"outcome": "dead"})
    assert f"{(records['outcome'] == 'dead').sum()} have died" in page_text(tmp_path)
