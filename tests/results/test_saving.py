import csv
import io

import pandas as pd
import pytest

import epikit as ek


def test_saving_twice_overwrites_nothing(tmp_path):
    result = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043, objective="squares")
    items = {"fit": result, "fit!": result, "ahead": result.forecast(7)}
    first, second = (ek.save_results(items, tmp_path / "out") for _ in range(2))
    assert (first.name, second.name) == ("out", "out-2")
    assert len(list(first.glob("*.png"))) == 3
    assert pd.read_csv(first / "ahead.csv")["active"].tolist() == pytest.approx(
        items["ahead"].path["active"].tolist()
    )


@pytest.mark.parametrize("separator", ",;\t")
def test_no_saved_text_becomes_a_formula_however_the_file_is_split(separator, tmp_path):
    names = ["x;=2+2", 'y;"=2+2', "z\t@A1", "=1", "a,=3"]
    folder = ek.save_results({"t": pd.DataFrame({"x;+1": names}, names)}, tmp_path)
    text = (folder / "t.csv").read_text("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip('" ')[:1] in tuple("=+@")]


def test_saving_here_makes_a_folder_that_can_be_seen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.csv").write_text("kept")
    names = [ek.save_results({"cases": ek.datasets.pakistan()}, ".").name for _ in range(2)]
    assert names == ["results", "results-2"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.csv", *names]


def test_results_name_their_file_dates_assumptions_and_version_but_no_folder(tmp_path):
    file = tmp_path / "private" / "measles.csv"
    file.parent.mkdir()
    dates = pd.date_range("2019-02-01", periods=40, name="date")
    pd.DataFrame({"new_cases": 50}, dates).to_csv(file)
    cases = ek.repair_cases(ek.window(ek.read_cases(file), "2019-02-03"))
    fit = ek.estimate_rt(cases, generation=ek.Delay(mean=12, sd=3), delay=ek.Delay(mean=14, sd=2))
    more = {"lists": [file, str(file), r"C:\private\b.xlsx"], "disease": "HIV/AIDS"}
    folder = ek.save_results({"rt": fit, "next": fit.forecast(7)}, tmp_path, about=more)
    for name in "about.txt", "rt-notes.txt", "next-notes.txt":
        text = (folder / name).read_text("utf-8")
        assert "measles.csv, 3 February 2019 to 12 March 2019" in text
        assert "generation: Delay(mean=12, sd=3)" in text and "delay: Delay(mean=14, sd=2)" in text
        assert "k: 0.6" in text and f"epikit {ek.__version__}" in text  # k was left to its default
        assert "[measles.csv, measles.csv, b.xlsx]" in text and "HIV/AIDS" in text
        assert "private" not in text


def test_no_record_of_a_line_list_goes_into_the_notes(tmp_path):
    records = ek.read_table(ek.datasets.example_line_list())
    delay = ek.fit_delay(list(records["onset"][:90]), records["reported"][:90].to_numpy())
    folder = ek.save_results({"delay": delay}, tmp_path, about={"source": records})
    text = (folder / "about.txt").read_text("utf-8")
    assert "1,213 rows" in text and "North" not in text and "2024" not in text


def test_a_figure_and_a_series_of_ones_own_are_saved(tmp_path):
    weeks = ek.datasets.pakistan()["new_cases"].resample("W").sum()
    ax = ek.plot_series(weeks, bars=True)
    folder = ek.save_results({"weeks": weeks, "bars": ax.figure}, tmp_path)
    assert {path.name for path in folder.iterdir()} == {"about.txt", "weeks.csv", "bars.png"}
    with pytest.raises(ek.DataError, match=r"'bars'.*\.figure"):
        ek.save_results({"bars": ax}, tmp_path)
