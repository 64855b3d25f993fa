"""A model with fitted parameters: its curves, its Rt and its days to come follow from its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import one_of, random_generator
from epikit.cases.periods import is_level, is_running_total
from epikit.fitting.forward import ForwardModel, residuals_of
from epikit.fitting.least_squares import DRAWS, Estimate, Values, interval, least_squares, moved
from epikit.fitting.maximum_likelihood import R0
from epikit.fitting.noise_models import Chance
from epikit.fitting.targets import REMOVALS
from epikit.models.simulation import Runs
from epikit.results.diagnostics import Curves
from epikit.results.observed import Observed
from epikit.results.result import BAND

_KNOWN = 0.005  # the share within which a number counts as known
_NOISIEST = 0.45**2  # reports that seem further off than this are more probably misfitted
_FAR_OFF, _SLIGHT = 4.0, 0.05  # in standard deviations, and as a share of the peak


@dataclass(frozen=True)
class FittedModel:
    """A model that was fitted to a table by least squares."""

    cases: pd.DataFrame
    forward: ForwardModel
    fit: Any  # a `Fit`, or in the subclass a `LikelihoodFit`
    observed: Sequence[Observed] = ()
    is_noisy_ahead: bool = True  # whether reports to come are off as much as those so far

    @cached_property
    def best_curves(self) -> Mapping[str, NDArray]:
        """The model's columns at the estimates, as (days, 1)."""
        return self.forward.columns(self.fit.best, len(self.cases))

    @property
    def lead_in(self) -> Mapping[str, NDArray]:
        """The curves that a forecast goes on from."""
        return self.best_curves

    def expect(self, reports: Observed, moves: NDArray) -> NDArray:
        """Return the mean of each report, as (reports, runs), with the parameters so moved."""
        values = moved(self.fit.parameters, self.fit.best, moves)
        return reports.of(self.forward.columns(values, len(self.cases))[reports.column])

    def to_check(self, follows: Sequence[str]) -> Curves:
        """Return what the diagnostics need in order to check some columns."""
        return Curves(self.best_curves, follows, self.expect, len(self.fit.parameters), True)

    def past(self, values: Values) -> Runs:
        """Return what the model takes to have happened on the days of the table."""
        return self.forward.run(values, len(self.cases) - 1)

    def ahead(self, days: int, seed: int | None) -> dict[str, NDArray]:
        """Return each column of the days to come, as (days, runs)."""
        columns = self.forward.columns(self.fit.draws(seed), len(self.cases) + days)
        return {name: np.maximum(column[-days:], 0) for name, column in columns.items()}

    def band(self, runs: NDArray) -> pd.DataFrame:
        """Turn (days, runs) into each day's estimate and interval."""
        runs = np.broadcast_to(runs, (len(self.cases), np.shape(runs)[-1]))
        return pd.DataFrame(interval(runs), self.cases.index, BAND)

    def rt(self) -> pd.DataFrame:
        """Return the reproduction number of each day."""
        return self.band(self.drawn_rt(self.fit.draws()))

    def drawn_rt(self, draws: Values) -> NDArray:
        """Return Rt at the estimates and at each draw, as (days, runs)."""
        return self.forward.rt(self.past(draws), draws)

    def recent_rt(self, days: int) -> NDArray:
        """Return the estimate of Rt on so many last days."""
        best = self.fit.best
        return self.forward.rt(self.past(best), best, slice(-days, None))[:, 0]

    def estimates(self) -> dict[str, Estimate]:
        """Return each parameter, R0 on day 0, and how well the model fits."""
        rows = self.fit.estimates()
        if self.forward.model.network.susceptible:
            rows["r0"] = Estimate(*interval(self.forward.r0(self.fit.draws(), 0)))
        return rows | {"sse": Estimate(self.fit.sse)}

    def profile(self, name: str) -> pd.DataFrame:
        """Hold one parameter at each of several values, and fit the others again.

        Parameters
        ----------
        name : str
            A key of ``guess``. With a likelihood it may also be ``"r0"``.

        Returns
        -------
        DataFrame
            About 20 rows, indexed by the value and reaching past both ends of its interval. The
            first column is ``log_likelihood``, or ``sse`` for least squares. The others are the
            remaining parameters at their best.

        Examples
        --------
        >>> import epikit as ek
        >>> school = ek.datasets.boarding_school()
        >>> result = ek.fit_model(ek.SIR, school, initial={"S": 760, "I": 3},
        ...                       guess={"beta": 1, "gamma": 0.5})
        >>> list(result.profile("beta"))
        ['log_likelihood', 'gamma']
        """
        table = self._profile(name).set_index(name).sort_index()
        return table[~table.index.to_series().diff().lt(1e-9 * table.index.max())]  # at a bound

    def _profile(self, name: str) -> pd.DataFrame:
        others = dict(self.fit.parameters)
        _, lowest, highest = others.pop(one_of("name", name, others))
        centre, low, high = self.fit.estimates()[name]
        residuals, rows = residuals_of(self.forward, self.observed, len(self.cases)), []
        for end in low, high:
            near = self.fit.values
            for value in (centre + np.linspace(0, 1.5, 11) * (end - centre)).clip(lowest, highest):

                def held(values: Values, value: float = value) -> NDArray:
                    return residuals({**values, name: np.array([value])})

                near = least_squares(held, others, near=near).values if others else {}
                sse = np.sum(held({other: np.array([x]) for other, x in near.items()}) ** 2)
                rows.append({name: value, "sse": sse, **near})
        return pd.DataFrame(rows)


class LikeliestModel(FittedModel):
    """A model that was fitted by maximum likelihood.

    With process noise, its curves are what the filter expected of each day from earlier reports.
    """

    @property
    def has_process_noise(self) -> bool:
        """Whether a filter follows the outbreak."""
        return isinstance(self.fit.noise_model, Chance)

    @cached_property
    def lead_in(self) -> Mapping[str, NDArray]:
        """The curves that a forecast goes on from."""
        return self.forward.seen(self.past(self.fit.best), self.fit.best)

    def leaves_the_table(self) -> bool:
        """Say if the filter's active cases drift further from the table's than noise would go.

        Where all cases and removals are reported, the two differ by the sum of the reports' errors.
        If the rates vary in a way that the model lacks, the filter takes that for such errors too,
        and its state and its rates can end up far from anything that was reported.
        """
        fitted = [reports.column for reports in self.observed]
        kinds = ("new_cases", ("recovered", REMOVALS))
        has_both = all(any(name.startswith(kind) for name in fitted) for kind in kinds)
        is_complete = set(self.forward.shares.values()) <= {1}
        if not (has_both and is_complete and "active" in self.cases and "active" in self.lead_in):
            return False
        variance, is_reported = np.zeros(len(self.cases)), np.ones(len(self.cases), dtype=bool)
        for reports in (own for own in self.observed if own.opens is not None):
            noise = self.fit.noise_model.noise(self.fit.best, reports.column)
            variance[reports.rows] += np.minimum(noise, _NOISIEST) * reports.counts**2
            is_reported &= np.isin(np.arange(len(self.cases)), [0, *reports.rows])
        active = self.cases["active"].where(is_reported)
        gap = active - self.lead_in["active"][:, 0]
        drift = gap - gap.bfill().iloc[0]
        tolerated = np.maximum(_FAR_OFF * np.sqrt(np.cumsum(variance)), _SLIGHT * active.max())
        return bool((drift.abs() > tolerated).any())

    @cached_property
    def best_curves(self) -> Mapping[str, NDArray]:
        """What the model expects each day to report, as (days, 1)."""
        return self.fit.noise_model.expected(self.fit.best)

    def expect(self, reports: Observed, moves: NDArray) -> NDArray:
        """Return the mean of each report, as (reports, runs), with the parameters so moved."""
        key = moves.shape, moves.tobytes()  # one run of the filter serves every column
        if key not in self._means:
            values = {name: np.repeat(x, moves.shape[1]) for name, x in self.fit.best.items()}
            values |= moved(self.fit.parameters, self.fit.best, moves)
            self._means[key] = self.fit.noise_model.predict(values)[0]
        return self._means[key][self._columns == reports.column]

    @cached_property
    def _columns(self) -> NDArray:
        """The column of every report."""
        return np.array([own.column for own in self.observed for _ in own.rows])

    @cached_property
    def _means(self) -> dict[tuple, NDArray]:
        return {}

    def to_check(self, follows: Sequence[str]) -> Curves:
        """Return what the diagnostics need in order to check some columns."""
        curves = super().to_check(follows)
        if not self.has_process_noise:
            return replace(curves, independent=self.observed)
        variances = self.fit.noise_model.predict(self.fit.best)[1][:, 0]
        known = {own.column: variances[self._columns == own.column] for own in self.observed}
        return replace(curves, runs_freely=False, independent=self.observed, variances=known)

    def past(self, values: Values) -> Runs:
        """Return what the model takes to have happened on the days of the table."""
        return self.fit.noise_model.states(values)

    def drawn_rt(self, draws: Values) -> NDArray:
        """Return Rt at each draw. A filter is also unsure of how many are left to be infected."""
        rt = super().drawn_rt(draws)
        if not self.has_process_noise:
            return rt
        shocks = np.append(0, random_generator(1).standard_normal(DRAWS))
        return rt * np.exp(self.fit.noise_model.susceptible_error(self.fit.best) * shocks)

    def rt(self) -> pd.DataFrame:
        """Return the reproduction number of each day, with intervals that agree with the summary.

        Draws seldom reach the far ends of a profile, so those ends count too. And while Rt is a
        known multiple of R0, as it is on day 0, it has the interval of R0.
        """
        draws, edges = self.fit.draws(), self.fit.edges
        drawn, at_edges = self.drawn_rt(draws), self.forward.rt(self.past(edges), edges)
        band = self.band(drawn)
        band["low"] = np.fmin(band["low"], np.fmin.reduce(at_edges, axis=1))
        band["high"] = np.maximum(band["high"], at_edges.max(axis=1))
        if r0 := self.fit.estimates().get(R0):
            with np.errstate(all="ignore"):
                multiple = drawn / self.forward.r0(draws, 0)
            spread = np.fmax.reduce(multiple, axis=1) - np.fmin.reduce(multiple, axis=1)
            is_known = spread < _KNOWN * multiple[:, 0]
            band[is_known] = np.outer(multiple[is_known, 0], r0)
        return band

    def estimates(self) -> dict[str, Estimate]:
        """Return each parameter, R0 on day 0, each column's noise, and how well the model fits."""
        rows = {"r0" if name == R0 else name: row for name, row in self.fit.estimates().items()}
        for reports in self.observed:
            noise = np.sqrt(self.fit.noise_model.noise(self.fit.best, reports.column).item())
            rows.setdefault(f"noise_{reports.column}", Estimate(noise))
        peak = self.fit.peak.log_likelihood
        return rows | {"log_likelihood": Estimate(peak), "aic": Estimate(self.fit.aic)}

    def _profile(self, name: str) -> pd.DataFrame:
        names = {"r0" if known == R0 else known: known for known in self.fit.estimates()}
        if np.isnan(self.fit.estimates()[names[one_of("name", name, names)]].estimate):
            return pd.DataFrame(columns=[name, "log_likelihood"], dtype=float)
        values, logs, best = self.fit.profile(names[name])
        others = {other: best[other] for other in self.fit.parameters if other != name}
        return pd.DataFrame({name: values, "log_likelihood": logs, **others})

    def ahead(self, days: int, seed: int | None) -> dict[str, NDArray]:
        """Return each column of the days to come, as (days, runs)."""
        past = self.fit.noise_model
        future = replace(past, forward=self.forward)  # a scenario has its own
        if not self.is_noisy_ahead:
            future = replace(future, relative_noise=dict.fromkeys(past.searched, 0.0))
        columns = past.ahead(self.fit.draws(seed), days, random_generator(seed), future)
        model, fitted = self.lead_in, [reports.column for reports in self.observed]
        if levels := list(filter(is_level, columns)):
            people = self.forward.run(self.fit.best, len(self.cases) + days - 1).states[-days:]
            for name in levels:  # no report, however noisy, has more patients than there are people
                columns[name] = np.minimum(columns[name], np.ceil(people.sum(axis=1) - 1e-6))
        for name, parts in self.forward.parts.items():
            if name not in fitted:  # its noise is that of its groups
                columns[name] = np.sum([columns[part] for part in parts], axis=0)
        # A filter does not follow a total that is only implied, so that one goes on from the curve.
        model = {**self.forward.columns(self.fit.best, len(self.cases)), **model}
        for name in filter(is_running_total, model):
            rises = columns["new_cases" if name == "confirmed" else name]
            columns[name] = self._last_total(name, model[name][:, 0]) + np.cumsum(rises, axis=0)
        return columns

    def _last_total(self, column: str, model: NDArray) -> float:
        """Return the last reported total, with what the model adds on any days after it."""
        if column not in self.cases or self.cases[column].isna().all():
            return model[-1]
        last = np.flatnonzero(self.cases[column].notna())[-1]
        return self.cases[column].iloc[last] + model[-1] - model[last]
