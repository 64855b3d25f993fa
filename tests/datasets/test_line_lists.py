import pytest

import epikit as ek


@pytest.mark.download("mers-2015")
def test_the_mers_list_is_whole_and_uncorrected():
    cases = ek.datasets.mers_line_list()
    assert cases.index.tolist() == list(range(1, 186))
    assert cases["onset"].isna().sum() == 13 and str(cases["onset"].min().date()) == "2015-05-11"
    assert (cases["status"] == "Deceased").sum() == 36 and cases["died"].count() == 27
    assert (cases["died"] < cases["confirmed"]).sum() == 1


def test_the_example_has_the_truth_that_it_states():
    cases = ek.datasets.example_line_list()
    for column, mean in ("reported", 4), ("died", 10):
        low, high = ek.fit_delay(cases["onset"], cases[column], "2024-04-28").conf_int().loc["mean"]
        assert low < mean < high
    onsets = cases["onset"].value_counts().sort_index().asfreq("D", fill_value=0)
    fit = ek.growth_rate(onsets.iloc[:-12].to_frame("new_cases"))
    low, high = fit.conf_int().loc["growth_rate"]
    assert low < 0.0392 < high
