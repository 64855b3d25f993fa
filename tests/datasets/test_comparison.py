import pandas as pd
import pytest

import epikit as ek
from epikit.resources import DATA

RESULTS = sorted(p.stem for p in DATA.glob("printed/*.csv") if p.read_bytes().startswith(b"key,"))
PAPER = """key,quantity,printed,download,meant,open
r0,R0,4.09,True,,
share,A share,31%,False,,
small,A small error,2.45e-4,False,,
negative,A negative rate,-0.0361,False,,
zero,A rate of nothing,0.00,False,,
peak,The peak,"20,094",False,,
bound,A bound,under 300,False,,
range,A range,"79,742 to 90,956",False,,
date,A date,29 May 2020,False,,
gamma,A misprinted rate,0.037,False,0.034,
seed,A free seed,2.83,False,,not identified
"""


@pytest.fixture
def _paper(tmp_path, monkeypatch):
    (tmp_path / "printed").mkdir()
    (tmp_path / "printed" / "paper.csv").write_text(PAPER)
    monkeypatch.setattr("epikit.datasets.comparison.DATA", tmp_path)


@pytest.mark.usefixtures("_paper")
@pytest.mark.parametrize(
    ("key", "value", "verdict"),
    [
        ("r0", 4.0993, "agrees"),
        ("r0", 4.499, "disagrees (+10.0%)"),
        ("r0", float("nan"), "disagrees"),
        ("share", 0.306, "agrees"),
        ("small", 2.458e-4, "agrees"),
        ("small", 2.499e-4, "disagrees (+2.0%)"),
        ("negative", -0.03615, "agrees"),
        ("zero", 0.5, "disagrees (+0.5)"),
        ("peak", 20_075, "agrees"),
        ("peak", 20_070, "disagrees (-0.1%)"),
        ("bound", 300.5, "disagrees"),
        ("range", 80_000, "agrees"),
        ("range", 909_560, "disagrees (× 10)"),
        ("date", pd.Timestamp("2020-06-01"), "disagrees (+3 days)"),
        ("date", pd.NaT, "disagrees"),
        ("gamma", 0.037, "agrees"),
        ("gamma", 0.0333, "misprint (for 0.034)"),
        ("gamma", 0.074, "disagrees (+100.0%)"),
        ("seed", 2.83, "not determined by the paper (not identified)"),
        ("seed", 5.66, "not determined by the paper (not identified; +100.0%)"),
    ],
)
def test_verdicts(key, value, verdict):
    comparison = ek.compare("paper", {key: value})
    assert comparison.table["verdict"].tolist() == [verdict]
    assert comparison._repr_markdown_().endswith(f"| {verdict} |")


@pytest.mark.usefixtures("_paper")
def test_a_stand_in_is_never_judged():
    table = ek.compare("paper", {"r0": 4.09, "peak": 20_094}, stand_in=True).table
    assert table["verdict"].tolist() == ["needs the download", "agrees"]


def test_a_stand_in_lists_all_that_needs_the_download():
    table = ek.compare("waqas", {"spain_peak": 80_000, "peak_043": 20_094}, stand_in=True).table
    assert table["verdict"].value_counts().to_dict() == {"needs the download": 12, "agrees": 1}


@pytest.mark.usefixtures("_paper")
@pytest.mark.parametrize("ours", [{"r0": "high"}, {"date": 3.5}, {"r1": 1}, [4.09]])
def test_a_value_that_cannot_be_compared_is_refused(ours):
    with pytest.raises(ek.DataError):
        ek.compare("paper", ours)


@pytest.mark.parametrize("paper", RESULTS)
def test_every_printed_value_can_be_read_and_has_a_row_of_its_own(paper):
    printed = ek.datasets.printed(paper)
    assert list(printed) == ["quantity", "printed", "download"]
    dated = printed["printed"].str.contains(r"[A-Z][a-z]+ \d{4}")
    far_off = {key: pd.Timestamp("1990") if dated[key] else -1e9 for key in printed.index}
    assert ek.compare(paper, far_off).table["printed"].tolist() == printed["printed"].tolist()
