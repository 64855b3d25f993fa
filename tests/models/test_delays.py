import numpy as np
import pytest
from scipy import stats

import epikit as ek
from epikit.models.delays import generation_weights


def moments(probabilities):
    days = stats.rv_discrete(values=(np.arange(len(probabilities)), probabilities))
    return days.mean(), days.std()


@pytest.mark.parametrize(("mean", "sd"), [(5, 2.5), (2.6, 1.5), (2, 3), (3.2, 0.45), (40, 12)])
def test_whole_days_keep_the_mean_and_sd(mean, sd):
    delay = ek.Delay(mean=mean, sd=sd)
    assert moments(delay.probabilities) == pytest.approx((mean, sd))
    weights, doubts = generation_weights("generation", delay)
    assert moments(weights) == pytest.approx((mean, sd))
    assert weights[0] == 0 and not doubts


def test_the_shape_is_a_gamma():
    probabilities = ek.Delay(mean=7, sd=3.5).probabilities
    density = stats.gamma.pdf(np.arange(len(probabilities)), 4, scale=7 / 4)
    assert probabilities == pytest.approx(density, abs=0.003)


def test_fixed_delays_and_sums():
    assert ek.Delay(mean=2, sd=0).probabilities.tolist() == [0, 0, 1]
    both = ek.Delay(mean=1.5, sd=0) + ek.Delay(probabilities=[0.5, 0.5, 0])
    assert both.probabilities == pytest.approx([0, 0.25, 0.5, 0.25])
    total = ek.Delay(mean=5, sd=3) + ek.Delay(mean=6, sd=4)
    assert (total.mean, total.sd) == pytest.approx((11, 5))


def test_day_zero_of_a_table_is_moved_with_a_warning():
    weights, doubts = generation_weights("serial", ek.Delay(probabilities=[0.2, 0.5, 0.3]))
    assert weights == pytest.approx([0, 0.7, 0.3])
    assert "20% on day 0" in doubts[0]
    with pytest.raises(ek.DataError, match="a day or more"):
        generation_weights("serial", ek.Delay(probabilities=[0.8, 0.2]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mean": 5}, "mean and sd"),
        ({"mean": 5, "sd": 2, "probabilities": [1]}, "or else"),
        ({"mean": -1, "sd": 2}, "at least 0"),
        ({"mean": 0, "sd": 2}, "cannot have"),
        ({"probabilities": [20, 50, 30]}, "divide them"),
        ({"probabilities": [1.2, -0.2]}, "none below 0"),
        ({"probabilities": [np.nan, 1]}, "list of numbers"),
        ({"probabilities": "0, 1"}, "list of numbers"),
    ],
)
def test_bad_delays(arguments, cause):
    with pytest.raises(ek.DataError, match=cause):
        ek.Delay(**arguments)


def test_delays_are_drawn_as_their_probabilities():
    ax = ek.Delay(probabilities=[0, 0.25, 0.75]).plot(label="$a^$")
    ek.Delay(mean=3, sd=0).plot(ax).figure.canvas.draw()
    assert [bar.get_height() for bar in ax.containers[0]] == [0, 0.25, 0.75]
    assert ax.get_legend().texts[1].get_text() == "3 ± 0 days"
