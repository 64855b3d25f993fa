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
