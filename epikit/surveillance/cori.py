"""Cori et al. (2013): the standard estimate of Rt, from new cases and the serial interval."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import number, random_generator, whole_number
from epikit.cases.days import day
from epikit.cases.table import prepare
from epikit.errors import DataError
from epikit.models.delays import Delay, gamma_days, generation_weights
from epikit.results.diagnostics import diagnose, last_days
from epikit.results.forecast import Forecast
from epikit.results.observed import Reports
from epikit.results.provenance import recorded
from epikit.results.result import BAND, Result
from epikit.surveillance.renewal import imported_by_day, local_cases, recent_imports

_TITLE = "Cori's Rt"
_INTERVALS = (
    "95% credible intervals for Poisson counts. They leave out reporting noise and delay, "
    "and error in the serial interval."
)
_PRIOR_SHAPE, _PRIOR_RATE = 1.0, 0.2  # mean 5 and standard deviation 5, as in EpiEstim
_FEWEST_CASES = 12  # in a window, for a posterior whose spread is under 30% of its mean
_LEAST_PRESSURE = 1.0  # in a window: with less, the prior makes up over a sixth of the estimate
_UNSEEN = 0.05  # the share by which cases before the table may raise an Rt that is still given
_MOST_A_DAY, _DRAWS = 1e10, 1000


def serial_weights(mean: float, sd: float) -> NDArray:
    """Return the probability that a serial interval is 0, 1, 2, ... days.

    As in EpiEstim, it is one day plus a gamma variable that is shared between whole days.
    """
    shape, scale = ((mean - 1) / sd) ** 2, sd**2 / (mean - 1)
    longest = min(special.gammainccinv(shape, 1e-14) * scale, 1000)
    return np.append(0, gamma_days(mean - 1, sd, int(longest) + 2))


def _estimate(
    cases: pd.DataFrame,
    weights: NDArray,
    imported: NDArray,
    window: int,
    from_start: bool,
    warnings: list[str],
) -> Result:
    """Return a gamma posterior for Rt in each window, dated by the window's last day."""
    new, days = np.maximum(cases["new_cases"].to_numpy(), 0), len(cases)

    def in_window(daily: NDArray) -> NDArray:
        return np.convolve(daily, np.ones(window))[:days]

    # Every case can infect, but only the local ones were infected here.
    counts = in_window(local_cases(new, imported, cases.index))
    pressure = in_window(np.convolve(new, weights))
    shape, rate = _PRIOR_SHAPE + counts, _PRIOR_RATE + pressure
    band = np.vstack([shape, _gamma_limits(shape)]) / rate
    band[:, (np.arange(days) < _first_row(weights, window)) | (pressure == 0)] = np.nan

    reports = Reports(cases)
    warnings = reports.faults(["new_cases"]) + warnings
    too_high = 0 if from_start else _days_too_high(new, weights, pressure, window)
    if np.isfinite(band[0, :too_high]).any():
        band[:, :too_high] = np.nan
        warnings.append(
            "The table seems to begin mid-epidemic. The cases before it are unknown, and so is Rt "
            f"up to {day(cases.index[too_high - 1])}. Start the table earlier, use ek.estimate_rt, "
            "or pass from_start=True if there were none."
        )
    is_thin = (counts < _FEWEST_CASES) | (pressure < _LEAST_PRESSURE)
    if thin := int((~np.isnan(band[0]) & is_thin).sum()):
        warnings.append(
            f"{thin} window(s) hold under {_FEWEST_CASES} cases, or follow almost none. Their "
            "Rt is vague, and leans towards the prior mean of 5."
        )
    is_known = pressure[-1] >= _LEAST_PRESSURE
    if not is_known:
        warnings.append("The last Rt is unknown: almost nobody was left to infect anyone.")
    if not imported.any() and too_high < days:  # imports can rise at any Rt
        recent_rt = partial(last_days, band[0])
        warnings += diagnose(reports, trend="new_cases", recent_rt=recent_rt).warnings
    forecaster = partial(_forecast, cases, weights, imported, shape[-1], rate[-1])
    return Result(
        _TITLE,
        estimates={"rt": band[:, -1] if is_known else [np.nan] * 3},
        intervals=_INTERVALS,
        warnings=warnings,
        cases=cases,
        rt=pd.DataFrame(band.T, cases.index, BAND),
        forecaster=None if too_high == days else forecaster,
    )


def _gamma_limits(shape: NDArray) -> NDArray:
    """Return the 2.5% and 97.5% quantiles of gamma variables with a rate of 1, as two rows.

    SciPy's inverse is slow. Above a shape of 300, Cornish and Fisher's series equals it to 1e-7.
    """
    levels = np.array([[0.025], [0.975]])
    z, sd = special.ndtri(levels), np.sqrt(shape)
    limits = shape + z * sd + (z**2 - 1) / 3 + (z**3 - 7 * z) / (36 * sd)
    limits -= (3 * z**4 + 7 * z**2 - 16) / (810 * shape)
    limits[:, shape < 300] = special.gammaincinv(shape[shape < 300], levels)
    return limits


def _forecast(
    cases: pd.DataFrame,
    weights: NDArray,
    imported: NDArray,
    shape: float,
    rate: float,
    days: int,
    seed: int | None,
) -> Forecast:
    """Run the renewal equation on with the last window's Rt, a gamma of that shape and rate."""
    rng = random_generator(seed)
    rt = np.append(shape, rng.gamma(shape, size=_DRAWS)) / rate  # run 0 has no noise
    lags, imports = len(weights) - 1, recent_imports(imported)
    new = np.zeros((lags + days, len(rt)))
    new[:lags][-len(cases) :] = np.maximum(cases["new_cases"].to_numpy(), 0)[-lags:, None]
    for t in range(days):
        pressure = weights[:0:-1] @ new[t : t + lags]  # Σ w_k I(t − k)
        expected = np.minimum(rt * pressure + imports, _MOST_A_DAY)
        new[t + lags] = np.append(expected[0], rng.poisson(expected[1:]))
    if new[lags:, 0].sum() >= _MOST_A_DAY:
        raise DataError("At this Rt the forecast outgrows the world. Ask for fewer days.")
    leaves_out = (
        "The intervals cover the uncertainty of the last Rt, which is held from then on, and "
        "Poisson noise. They leave out changes in Rt and reporting noise."
    )
    return Forecast(_TITLE, cases, {"new_cases": new[lags:]}, leaves_out)


def _first_row(weights: NDArray, window: int) -> int:
    """Return the first row with an estimate: a window and a mean serial interval have passed."""
    return max(window, int(weights @ np.arange(len(weights)) + 1e-6))


def _days_too_high(new: NDArray, weights: NDArray, pressure: NDArray, window: int) -> int:
    """Return for how many first days Rt is too high, if the table seems to begin mid-epidemic."""
    # An outbreak's first cases are few, or else followed by a lull until they infect others.
    if new[1:4].sum() < _FEWEST_CASES or new[1:4].sum() < new[0] / 2:
        return 0
    before = new[: _first_row(weights, 2)].mean() * (1 - np.cumsum(weights))  # had it been steady
    unseen = np.convolve(before, np.ones(window))[: len(new)]
    is_raised = unseen > _UNSEEN * pressure[: len(unseen)] + 1e-6
    return int(np.flatnonzero(is_raised).max(initial=-1)) + 1


@recorded
def cori_rt(
    cases: pd.DataFrame,
    *,
    serial_mean: float | None = None,
    serial_sd: float | None = None,
    serial: Delay | None = None,
    imported: pd.Series | None = None,
    window: int = 7,
    from_start: bool = False,
) -> Result:
    """Estimate Rt as recent cases over the infectious pressure of earlier ones, as EpiEstim does.

    Parameters
    ----------
    cases : DataFrame
        A case table with new or confirmed cases. A negative day counts as zero.
    serial_mean, serial_sd : float
        Days between the symptoms of a case and of one that it infects. The mean is above 1.
    serial : Delay
        In their place, the probability of each number of days. Any on day 0 is moved to day 1.
    imported : Series, optional
        How many of each day's cases were infected elsewhere, by date. They are part of `cases`.
    window : int
        The days over which Rt is taken as constant.
    from_start : bool
        Take it that there were no cases before the table, as EpiEstim does. Otherwise, in a table
        that begins mid-epidemic, Rt is NaN for as long as that would raise it by over 5%.

    Returns
    -------
    Result
        Its ``rt`` is the posterior mean with a 95% interval, and NaN until a window has passed
        or where no earlier case could have infected anyone. Its summary has the last ``rt``, or
        NaN if that would be little but the prior.

    Examples
    --------
    >>> import epikit as ek
    >>> steady = ek.case_table({"new_cases": [1000] * 60}, start="2020-03-01")
    >>> print(ek.cori_rt(steady, serial_mean=4.7, serial_sd=2.9).rt["estimate"].iloc[-1].round(2))
    1.0
    """
    if (serial is None) == (serial_mean is None and serial_sd is None):
        raise DataError(
            "Give either serial_mean and serial_sd, or serial=ek.Delay(probabilities=[...])."
        )
    if serial is None:
        mean = number("serial_mean", serial_mean, above=1, at_most=100)
        sd = number("serial_sd", serial_sd, at_least=0.01, at_most=100)
        weights, warnings = serial_weights(mean, sd), list[str]()
    else:
        weights, warnings = generation_weights("serial", serial)
    window = whole_number("window", window)
    table = prepare(cases, ["new_cases"], min_days=_first_row(weights, window) + 1)
    imports = imported_by_day(imported, table.index)
    return _estimate(table, weights, imports, window, from_start, warnings)
