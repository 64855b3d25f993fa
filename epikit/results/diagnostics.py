"""The checks that every result gets, whatever its method.

1. Are the residuals small, and are the Pearson residuals free of autocorrelation?
2. Does Rt's side of 1 agree with the trend of the reports?
3. Does the forecast continue the reports?

A report with mean m is taken to have the variance m + φ m², where φ is its overdispersion.
A method calls `diagnose`, which runs the checks. Each returns what is wrong as a sentence, or None.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from epikit.cases.periods import is_running_total
from epikit.errors import warn
from epikit.results.forecast import Forecast
from epikit.results.observed import Observed, Reports, is_of_people

_WEEK = 7
_BEYOND_NOISE, _OUTLIER, _RARE = 3.0, 5.0, 0.002  # two in standard deviations, and a p-value
_LARGE, _NEGLIGIBLE = 0.3, 0.02  # errors, as shares of the reports
_OFFSET = 0.5  # people added to each count and its mean, so that a lone case is no outlier
_STEPS, _LONGEST_STEP, _NUDGE = 6, 0.5, 1e-5  # of the reweighted fit, as shares of the parameters
_DAYS_OFF = 3  # by which a running total may be ahead or behind


@dataclass(frozen=True)
class Curves:
    """A method's version of the case table, which should follow the reports."""

    best: Mapping[str, NDArray]  # each column at the estimates, as (days, 1)
    follows: Sequence[str]  # the columns to check
    # The means of some reports, as (reports, runs), with the parameters moved by some shares
    expect: Callable[[Observed, NDArray], NDArray] | None = None
    parameters: int = 0  # how many `expect` can move
    runs_freely: bool = False  # whether, unlike a filter, the curves never look at a report
    independent: Sequence[Observed] | None = None  # the reports of a likelihood
    variances: Mapping[str, NDArray] = field(default_factory=dict)  # of those, if a filter knows

    def means(self, reports: Observed, moves: NDArray) -> NDArray:
        """Return the mean of each report, as (reports, runs)."""
        if self.expect is None:
            return reports.of(self.best[reports.column])
        return self.expect(reports, moves)


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found, and what it takes to check a forecast later on."""

    warnings: list[str]
    reports: Reports
    overdispersions: Mapping[str, float]  # of the columns whose residuals are noise
    cure: str

    def check_forecast(
        self,
        forecast: Forecast,
        lead_in: Mapping[str, NDArray],
        columns: Sequence[str] = ("active", "new_cases"),
        factor: float = 1.25,
    ) -> Forecast:
        """Warn if the curves that a forecast goes on from, its `lead_in`, end off the reports."""
        gaps = []
        for column in (c for c in columns if c in lead_in and c in self.reports.cases):
            phi = self.overdispersions.get("new_cases" if column == "confirmed" else column, 0)
            gaps.append(check_gap(self.reports.of(column), lead_in[column][:, 0], phi, factor))
        if listed := "; ".join([gap for gap in gaps if gap][:2]):
            said = f"The forecast does not continue the data: it starts from {listed}. {self.cure}"
            warn(f"{forecast.title}: {said}")
            forecast.leaves_out = f"{said} {forecast.leaves_out}"
        return forecast


def diagnose(
    reports: Reports,
    curves: Curves | None = None,
    *,
    trend: str | None = None,
    recent_rt: Callable[[int], NDArray] | None = None,
    cure: str = "Try a shorter window or another model.",
) -> Diagnosis:
    """Check a method's `curves` against the reports, and its Rt against their trend.

    `trend` names the column that rises while Rt is above 1, and `recent_rt` gives Rt on so many
    last days. `cure` ends each warning.
    """
    fault, overdispersions = (None, {}) if curves is None else _check_residuals(reports, curves)
    faults = [fault]
    if trend is not None and recent_rt is not None:
        faults.append(check_trend(reports.of(trend), recent_rt, overdispersions.get(trend, 0)))
    warnings = [f"{fault} {cure}" for fault in faults if fault]
    return Diagnosis(warnings, reports, overdispersions, cure)


def last_days(rt: NDArray, days: int) -> NDArray:
    """Return the end of a daily Rt. A partial of this serves as `recent_rt`."""
    return rt[-days:]


def _check_residuals(reports: Reports, curves: Curves) -> tuple[str | None, dict[str, float]]:
    """Return the first fault, and the φ of each column that was found to have none."""
    overdispersions: dict[str, float] = {}
    for column in curves.follows:
        seen = reports.of(column)
        if fault := check_size(seen, seen.of(curves.best[column])[:, 0]):
            return fault, overdispersions
    for seen in curves.independent or reports.independent(curves.follows, curves.best):
        counts = seen.where(seen.counts >= 0)  # a revision is no count
        expect = partial(curves.means, counts)
        least = curves.variances.get(counts.column, 0.0)
        fault, phi = check_pattern(counts, expect, curves.parameters, curves.runs_freely, least)
        if fault:
            return fault, overdispersions
        overdispersions[counts.column] = phi
    return None, overdispersions


def check_size(reports: Observed, expected: NDArray) -> str | None:
    """Object if the residuals are large beside the reports, and beside their noise."""
    if not len(expected):
        return None
    person = _one_person(reports)
    y, m = reports.counts / person, expected.clip(min=0) / person
    noise = np.sqrt(np.sum(m + _overdispersion(y, m) * m**2))
    if reports.opens is not None and reports.is_daily:  # weekly totals hide a weekday pattern
        y, m = (np.add.reduceat(x, np.arange(0, len(x), _WEEK)) for x in (y, m))
    error, size = np.linalg.norm(y - m), max(float(np.linalg.norm(y)), 1)
    if not error > max(_LARGE * size + _BEYOND_NOISE * np.sqrt(np.abs(y).sum() + 1), 2.5 * noise):
        return None
    return f"The model does not follow the data: {reports.column!r} is off by {error / size:.0%}."


def check_pattern(
    reports: Observed,
    expect: Callable[[NDArray], NDArray],
    parameters: int,
    runs_freely: bool,
    least_variance: NDArray | float = 0.0,
) -> tuple[str | None, float]:
    """Object if the Pearson residuals have a pattern. If they have none, return their φ too.

    Least squares hardly looks at small counts, so even the right model strays from them. What a
    better weighted fit removes is no fault of the model, and nor is a weekday pattern. So a
    pattern must outlast some steps of iteratively reweighted least squares. `expect` moves the
    parameters by shares (parameters, runs), and returns the reports' means (reports, runs).
    A curve `runs_freely` if, unlike a filter, it never looks at a report.
    """
    if len(reports.rows) < 3:
        return None, 0.0
    person, has_weekdays = _one_person(reports), reports.is_daily and len(reports.rows) >= 2 * _WEEK
    weekdays = np.eye(_WEEK)[reports.rows % _WEEK, : 6 * has_weekdays] - 1 / _WEEK
    y, moves = reports.counts / person, np.zeros(parameters + weekdays.shape[1])
    for _ in range(_STEPS):
        curves = expect(moves[:parameters, None] + _NUDGE * np.eye(parameters, parameters + 1, 1))
        curves = np.nan_to_num(curves).clip(0, 1e15) / person
        means = curves * (1 + weekdays @ moves[parameters:]).clip(min=0)[:, None]
        m, phi = means[:, 0], _overdispersion(y, means[:, 0])
        tolerated = _NEGLIGIBLE / 10 if moves.any() else _NEGLIGIBLE
        if np.all(np.abs(y - m) <= 1 + tolerated * m):  # exact data leave only rounding
            return None, phi
        sd = np.sqrt(np.maximum(m + phi * m**2, least_variance / person**2) + _OFFSET)
        jacobian = np.hstack([(means[:, 1:] - means[:, :1]) / _NUDGE, weekdays * curves[:, :1]])
        basis, strengths, directions = np.linalg.svd(jacobian / sd[:, None], full_matrices=False)
        rank = np.sum(strengths > 0.3)  # the reports say next to nothing of other directions
        basis, z = basis[:, :rank], (y - m) / sd
        explained = basis.T @ z
        rest, variances = z - basis @ explained, 1 - _OFFSET / sd**2  # under 1 where m is tiny
        freedom = variances.sum() - rank
        if abs(rest[0]) > _OUTLIER * max(np.std(rest[1:]), 1):
            fault = "begins far from what the starting state leads to"
        elif freedom >= 5 and (
            _is_autocorrelated(rest, variances, basis)
            or (runs_freely and _is_shifted(rest, m, sd, basis, freedom))
        ):
            fault = "stays above or below it for long stretches"
        else:
            return None, phi
        if explained @ explained < 1 + _NEGLIGIBLE * z @ z:
            break
        step = directions[:rank].T @ (explained / strengths[:rank])
        moves += step / max(1, np.abs(step).max() / _LONGEST_STEP)
    return (
        f"The model does not follow the data closely: {reports.column!r} {fault}, so estimates may "
        "be biased and intervals too narrow."
    ), 0.0


def _is_autocorrelated(z: NDArray, variances: NDArray, basis: NDArray) -> bool:
    """Test the first autocorrelations of residuals from which `basis` was regressed out.

    Their mean and variance are those for independent errors, as in the Durbin-Watson test.
    """
    freedom, excess, variance = variances.sum() - basis.shape[1], 0.0, 0.0
    for lag, weight in enumerate(range(np.clip(len(z) // 8, 1, _WEEK), 0, -1), start=1):
        mean = -np.sum(basis[lag:] * basis[:-lag]) / freedom
        excess += weight * (z[lag:] @ z[:-lag] / (z @ z) - mean)
        variance += weight**2 * (variances[lag:] @ variances[:-lag]) / variances.sum() ** 2
    return excess > _BEYOND_NOISE * np.sqrt(variance)


def _is_shifted(z: NDArray, m: NDArray, sd: NDArray, basis: NDArray, freedom: float) -> bool:
    """Test by F whether the curve should be later or higher, which even a few reports can show."""
    shifts = np.column_stack([np.gradient(np.log(m + _OFFSET)) * m, m]) / sd[:, None]
    shifts -= basis @ (basis.T @ shifts)
    explained = z @ shifts @ np.linalg.lstsq(shifts, z)[0] / (z @ z)
    return abs(1 - explained) ** (freedom / 2 - 1) < _RARE  # the p-value, for two regressors


def _overdispersion(counts: NDArray, means: NDArray) -> float:
    """Estimate φ from second differences, to which a smooth misfit adds little.

    It is the least φ that puts 70% of them within one standard deviation, so outliers add nothing.
    """
    counts, means = counts.clip(min=0) + _OFFSET, means + _OFFSET
    squares = np.diff(np.log(counts / means), 2) ** 2 / 6  # each has the mean 1 / m + φ
    poisson = (1 / means[:-2] + 4 / means[1:-1] + 1 / means[2:]) / 6
    needed = np.sort((squares - poisson)[poisson < 0.5])  # smaller counts cannot show φ
    return float(np.clip(needed[int(0.7 * len(needed))], 0, 2)) if len(needed) else 0.0


def check_trend(reports: Observed, recent_rt: Callable[[int], NDArray], phi: float) -> str | None:
    """Object if the reports clearly rise while Rt is below 1, or the reverse.

    `recent_rt` gives Rt on so many last days. One that has only just crossed 1 is no fault.
    """
    latest, earlier = _week_to(reports, 0), _week_to(reports, _WEEK)
    if not len(earlier.rows) or earlier.days.sum() != latest.days.sum():
        return None
    first, last = earlier.counts.sum(), latest.counts.sum()
    variance = _one_person(reports) * (first + last) + phi * np.sum(
        [*earlier.counts**2, *latest.counts**2]
    )
    least = min(first, last) * (0.1 if reports.opens is None else 0.2)
    if least < 0 or abs(last - first) <= max(least, _BEYOND_NOISE * np.sqrt(variance)):
        return None
    rt = recent_rt(latest.rows[-1] - earlier.rows[0] + 1)
    if not np.all(np.sign([rt[-1] - 1, rt.mean() - 1]) == np.sign(first - last)):
        return None
    name = "active cases" if reports.opens is None else f"cases in {latest.days.sum()} days"
    return (
        f"Rt ends at {rt[-1]:.2f}, yet {name.replace('cases in 7 days', 'weekly cases')} "
        f"{'rose' if last > first else 'fell'} from {_count(first)} to {_count(last)}."
    )


def check_gap(reports: Observed, curve: NDArray, phi: float, factor: float) -> str | None:
    """Give both numbers if the `curve` that a forecast goes on from ends a `factor` off."""
    latest, name = _week_to(reports, 0), reports.column
    if len(reports.rows) < 2:
        return None
    ours, theirs = latest.of(curve).sum(), latest.counts.sum()
    if not is_running_total(name):
        name = {"active": "active cases", "new_cases": "cases"}.get(name, name)
        name += "" if reports.opens is None else f" in the last {latest.days.sum()} days"
        tolerated, noisy = (factor - 1) * min(ours, theirs), latest.of(curve)
    else:  # a total holds all the past, so it is judged by the days that it is ahead or behind
        name = f"{'cases' if name == 'confirmed' else name} in all"
        week_before = np.interp(latest.rows[-1] - _WEEK, reports.rows, reports.counts)
        tolerated, noisy = _DAYS_OFF * (theirs - week_before) / _WEEK, np.diff(reports.of(curve))
    person = _one_person(reports)
    sd = np.sqrt(person * (max(ours, theirs, 0) + person) + phi * np.sum(noisy**2))
    if theirs < 0 or not abs(ours - theirs) > max(tolerated, _BEYOND_NOISE * sd):
        return None
    return f"{_count(ours)} {name}, against {_count(theirs)} reported"


def _week_to(reports: Observed, days_ago: int) -> Observed:
    """Return a week's counts of events, or one number of people, some days before the last."""
    rows = reports.rows[reports.rows <= reports.rows.max(initial=0) - days_ago]
    end, span = rows.max(initial=0), 1 if reports.opens is None else _WEEK
    return reports.where((end - span < reports.rows) & (reports.rows <= end))


def _one_person(reports: Observed) -> float:
    """Return one person in the reports' unit. Fractions do not say, so take them as many people."""
    return 1.0 if is_of_people(reports.counts) else min(np.abs(reports.counts).max() / 1e4, 1.0)


def _count(people: float) -> str:
    return f"{people:,.0f}" if abs(people) >= 10 else f"{people:.2g}"
