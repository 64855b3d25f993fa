import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date

import epikit as ek
from epikit.plotting.alt_text import describe


def bars(ax):
    """Give each group's heights, by the middle day of the bar."""
    boxes = {
        g.get_label().strip(): [p.get_extents() for p in g.get_paths()] for g in ax.collections
    }
    return {
        name: {num2date(b.intervalx.mean()).day: b.height for b in boxes[name]} for name in boxes
    }


def incomplete(ax):
    """Give the first and last day that are marked."""
    spans = [patch for patch in ax.patches if patch.get_label() == "incomplete"]
    return [
        num2date(x).day for s in spans for x in (s.get_x() + 0.5, s.get_x() + s.get_width() - 0.5)
    ]


def test_groups_are_stacked_and_every_record_is_accounted_for(dated):
    dates = dated([0, 0, 0, 2, 2, np.nan, 8])
    ax = ek.plot_epicurve(dates, by=["F", "M", "M", None, "F", "F", "F"], today="2024-01-05")
    assert bars(ax) == {"F": {1: 1, 3: 1}, "M": {1: 2}, "unknown": {3: 1}}
    assert ax.collections[1].get_paths()[0].get_extents().y0 == 1 and not incomplete(ax)
    assert describe(ax.figure).startswith(
        "Cases a day by Date (cases not shown: 1 with no date, and 1 after 5 January 2024), "
        "from 1 Jan 2024 to 3 Jan 2024. "
        "F: 2 bars, largest 1 on 1 Jan 2024, least 1 on 1 Jan 2024. M: 1 bar, 2 on 1 Jan 2024."
    )


def test_a_group_whose_cases_all_come_later_has_no_bars(dated):
    ax = ek.plot_epicurve(dated([0, 8]), by=["F", "M"], today="2024-01-05")
    ax.figure.canvas.draw()
    assert describe(ax.figure).endswith("F: 1 bar, 1 on 1 Jan 2024.") and ax.get_ylim()[0] == 0


def test_weeks_run_from_monday_and_an_unfinished_one_is_marked(dated, daily):
    for data in dated(np.arange(17)), daily(new_cases=[1] * 17):
        ax = ek.plot_epicurve(data, every="week")
        assert list(bars(ax).values()) == [{4: 7, 11: 7, 18: 3}]
        assert incomplete(ax) == [15, 21] and ax.get_ylabel() == "Cases a week"
    assert not incomplete(ek.plot_epicurve(dated(np.arange(14)), every="week"))


def test_a_delay_marks_the_days_that_are_still_filling(dated):
    delay = ek.Delay(probabilities=[0.2, 0.3, 0.3, 0.15, 0.05])
    assert incomplete(ek.plot_epicurve(dated(range(9)), today="2024-01-10", delay=delay)) == [8, 10]
    assert incomplete(ek.plot_epicurve(dated(range(9)), every="week", delay=delay)) == [1, 14]


def test_a_weekly_table_keeps_its_weeks():
    weeks = pd.DataFrame(
        {"new_cases": [5, 9, 4]}, pd.date_range("2024-01-13", periods=3, freq="7D")
    )
    for every in "day", "week":
        ax = ek.plot_epicurve(weeks, every=every)
        assert list(bars(ax).values()) == [{10: 5, 17: 9, 24: 4}]


def test_names_stay_text(dated):
    ax = ek.plot_epicurve(dated([0, 1]), by=["$x^$", "_a"])
    ax.figure.canvas.draw()
    assert len(ax.get_legend().texts) == 2


def test_what_cannot_be_drawn_is_refused(dated, daily):
    faults = {
        "a column of dates": (ek.datasets.example_line_list(), {}),
        "None of the 2 records": ([None, None], {}),
        "have 3 and 2": (dated(range(3)), {"by": ["a", "b"]}),
        "by must be one column": (dated(range(3)), {"by": "sex"}),
        "a case table alone": (daily(new_cases=[1]), {"by": ["a"]}),
        "a later today": (dated(range(3)), {"today": "2023-01-01"}),
        "9 groups": (dated(range(9)), {"by": range(9)}),
        "every must be": (dated(range(3)), {"every": "month"}),
    }
    for message, (data, options) in faults.items():
        with pytest.raises(ek.DataError, match=message):
            ek.plot_epicurve(data, **options)


def test_every_estimate_is_pickled_drawn_and_saved(tmp_path):
    records, cases = ek.datasets.example_line_list(), ek.datasets.pakistan()
    results = {
        "growth": ek.growth_rate(cases.iloc[-21:]),
        "delay": ek.fit_delay(records["onset"], records["died"], "2024-04-28"),
        "cfr": ek.fatality_ratio(cases, ek.Delay(mean=8, sd=5)),
        "offspring": ek.fit_offspring([0, 0, 0, 1, 7]),
    }
    folder = ek.save_results(pickle.loads(pickle.dumps(results)), tmp_path)
    for name, result in results.items():
        saved = pd.read_csv(folder / f"{name}-summary.csv", index_col=0)
        assert saved.to_numpy() == pytest.approx(result.summary().to_numpy(), nan_ok=True)
        assert (folder / f"{name}.png").exists()


def test_every_kind_of_blank_group_is_one_unknown(dated):
    ax = ek.plot_epicurve(dated([0] * 5), by=["unknown", "", None, " ", "North\nEast"])
    assert bars(ax) == {"North East": {1: 1}, "unknown": {1: 4}}
    wards = ek.plot_epicurve(dated([0] * 3), by=[1, 2, np.nan])
    assert list(bars(wards)) == ["1", "2", "unknown"]


def test_a_blank_week_is_not_shown_as_one_with_no_cases():
    weeks = pd.date_range("2024-01-07", periods=4, freq="W")
    ax = ek.plot_epicurve(pd.DataFrame({"new_cases": [3, np.nan, 5, 8]}, weeks))
    assert ax.get_xlabel() == "Date (cases not shown: those of 7 day(s) with no count)"
