import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit.plotting import notices

DAY = pd.Timestamp("2020-05-29")
NAMES = {"r0", "final size"}
NOT_RIGHT = "Not right.", "Not checked."
ODDITIES = [
    *(np.nan, np.inf, 10**400, 1j, pd.NA, pd.NaT, Decimal("sNaN"), b"7", "", "<b>", "2020-13-45"),
    *(len, {}, [], [[1, 2], [3]], np.eye(2), np.timedelta64(3, "D"), pd.DataFrame({"a": [1]})),
    *(pd.Series([1.0, 2.0]), datetime.date(1, 1, 1), "31 Smarch 2020", "05/06/2020", iter([1])),
]


@pytest.fixture
def shown(monkeypatch):
    seen = []
    monkeypatch.setattr(notices, "display", lambda data, **_: seen.append(data))
    return seen


@pytest.mark.parametrize(
    ("answer", "right", "says"),
    [
        (..., 6.93, "Not yet answered."),
        ([1, ...], [1, 2], "Not yet answered."),
        (None, "SIR", "Not yet answered."),
        (6.9, 6.93, "Right."),
        (pd.Series([6.9]), 6.93, "Right."),
        (7.1, 6.93, "too high"),
        (-7, -6.5, "too low"),
        (0.001, 0, "Right."),
        (10.02, 6.93, "That is 1/r."),
        (np.nan, 6.93, "Not right. That is no finite number"),
        ("7.1", 6.93, "too high"),
        ("0.933%", 0.933, "too low"),
        (True, 1, "A number is wanted"),
        (" sir ", "SIR", "Right."),
        ("SEIR", "SIR", "Not right."),
        (np.True_, True, "Right."),
        ("no", True, "Not right."),
        ("29 May 2020", DAY, "Right."),
        (DAY.tz_localize("UTC"), "2020-05-29", "Right."),
        (datetime.date(2020, 5, 30), DAY, "too late"),
        (np.array([1.0, 2.0]), [1, 2], "Right."),
        ((1, 3), [1, 2], "entry 2. That is too high"),
        (1, [1, 2], "A list of 2"),
        (["b", "A"], {"a", "b"}, "Right."),
        (["a"], {"a", "b"}, "missing"),
        ("r0, peak day", NAMES, "Not right. One or more do not belong"),
        ("r0, final size, peak day", NAMES, "Not right. One or more do not belong"),
        ("R0", NAMES, "Not right. Some are missing"),
        ("-1", "1", "Not right."),
    ],
)
def test_what_a_check_says(answer, right, says, shown):
    ek.check_answer(answer, right, mistakes={10: "That is 1/r."})
    assert says in shown[0]["text/plain"]


@pytest.mark.parametrize(
    ("right", "understood", "not_understood"),
    [
        (
            NAMES,
            [
                *("r0, final size", "Final size and R0", "R₀; final-size.", "['r0', 'final size']"),
                *(["r0, final size"], ("$R_0$", "final_size"), frozenset(NAMES)),
                dict.fromkeys(NAMES).keys(),
            ],
            ["r0 final size", ["r0", "the final size"]],
        ),
        ({"Trinidad and Tobago"}, ["Trinidad and Tobago"], []),
        (0.933, ["0.933", "93.3%", " 93.3 % ", Fraction(14, 15)], [93.3, "0,933", (0, 933)]),
        (93.3, ["93.3%"], [0.933]),
        (-2290, ["−2290", "-2.29e3"], ["-2,290", "-2290 people"]),
        ([80, 100], ["80, 100", "[80, 100]", "80 and 100", ["80", 100]], [{80, 100}, "80 100"]),
        ([0.15, 90], ["15%, 90"], [[15, 90]]),
        (DAY, ["29th May 2020", "May 29th, 2020", "2020-5-29"], ["29/05/2020", "29 May"]),
    ],
)
def test_a_right_answer_in_another_form_is_not_called_wrong(
    right, understood, not_understood, shown
):
    for answer in understood + not_understood:
        ek.check_answer(answer, right)
    verdicts = [data["text/plain"].partition(".")[0] for data in shown]
    assert verdicts == ["Right"] * len(understood) + ["Not checked"] * len(not_understood)


def test_an_exercise_is_looked_up_by_its_name(shown):
    for answer in (1 - 1 / 15) / 0.97, 1 - 1 / 15, 0.5, 0.97:
        ek.check_answer(answer, exercise="0.share_vaccinated", mistakes={0.5: "Not half."})
    for answer in "r0, final size", "final size, r0, peak height":
        ek.check_answer(answer, exercise="0.unchanged")
    says = ["Right.", "must be immune", "Not half.", "too high", "Right.", "more spread out"]
    assert all(words in data["text/plain"] for words, data in zip(says, shown, strict=True))
    with pytest.raises(ek.DataError, match="no exercise '0.nothing'"):
        ek.check_answer(1, exercise="0.nothing")
    for both_or_neither in {"right": 1, "exercise": "0.unchanged"}, {}:
        with pytest.raises(ek.DataError, match="either the right answer or"):
            ek.check_answer(1, **both_or_neither)


@pytest.mark.parametrize("right", [6.93, "SIR", DAY, True, [6.93, 8], {"SIR", "SIS"}])
def test_no_answer_raises_an_error_or_brings_out_the_right_one(right, shown):
    for answer in ODDITIES:
        ek.check_answer(answer, right, mistakes={(1, 9): "A pair.", "x": "A letter."})
    texts = [data["text/plain"] for data in shown]
    assert len(texts) == len(ODDITIES) and all(text.startswith(NOT_RIGHT) for text in texts)
    assert not any(secret in text for text in texts for secret in ("6.93", "SIR", "29"))


@pytest.mark.parametrize("answer", [..., None, 7.1, 10, *ODDITIES])
def test_a_strict_check_raises_unless_the_answer_is_right(answer, shown):
    with pytest.raises(AssertionError, match="^Not (right|checked|yet answered)") as raised:
        ek.check_answer(answer, 6.93, mistakes={10: "That is 1/r."}, strict=True)
    assert "6.93" not in str(raised.value)
    ek.check_answer(6.9, 6.93, strict=True)
    assert [data["text/plain"] for data in shown] == ["Right."]


def test_a_sentence_stays_text(shown):
    ek.check_answer(1, 2, mistakes={1: "<b>I < 1</b>"})
    assert "&lt;b&gt;I &lt; 1" in shown[0]["text/html"]


def test_a_failed_attempt_is_one_sentence_however_many_steps_follow(shown):
    result = ek.attempt(ek.ols_r0, ek.datasets.pakistan()[["confirmed"]])
    assert ek.attempt(len, result) is None
    assert len(shown) == 1 and "recovered" in shown[0]["text/plain"]


def test_an_attempt_passes_arguments_on_and_hides_no_fault_in_the_code():
    assert ek.attempt(dict, [("a", 1)], function=None) == {"a": 1, "function": None}
    with pytest.raises(ZeroDivisionError):
        ek.attempt(divmod, 1, 0)
