"""The posterior: prior × likelihood, sampled by Markov chain Monte Carlo.

The sampler is emcee. Its walkers make their proposals from one another's places, half of them at
a time, so one batched run of the likelihood serves many. They walk on y = logit of a parameter's
place between its bounds: that has no edges, and near zero it is a logarithm.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from epikit.arguments import listed, random_generator
from epikit.fitting.fitted_model import LikeliestModel
from epikit.fitting.least_squares import DRAWS, Estimate, Values
from epikit.fitting.maximum_likelihood import LikelihoodFit
from epikit.fitting.priors import ENDS, choose_priors
from epikit.plotting.progress import progress_bar

ENOUGH = 1000  # effective draws of every parameter
_WALKERS, _FEW_PARAMETERS = 200, 8
_ROUND, _WARM_UP, _MOST_STEPS = 5, 10, 1000  # in steps
_SHORTEST_CHAIN = 10  # in autocorrelation times. A shorter one cannot tell how long that time is
_SETTLED = 0.35  # in standard deviations: five times what chance moves the mean of the walkers
_KEPT = 4000  # draws
_EDGE = 1e-9  # how close to a bound a walker may start, as a share of the range
_SURPRISING = (0.001, 0.999)  # of a prior
_PRESSING = 0.1  # the gap from an interval to a bound that cuts it off, as a share of its width
_LITTLE_LEARNT = 0.6  # a posterior's width, as a share of its prior's


class Posterior:
    """Draws from the posterior of the parameters and the noises, started from a likelihood's fit.

    Attributes
    ----------
    table : DataFrame
        A row a draw. A noise is the share by which a report is typically off.
    effective_draws : float
        As many independent draws as would tell as much, of the parameter that mixes worst.
    """

    def __init__(
        self, fit: LikelihoodFit, given: Mapping[str, Any], guess: Mapping, seed: int | None
    ) -> None:
        self.noise_model, self.parameters = fit.noise_model, fit.parameters
        self.likelihood, self.priors = fit.likelihood, choose_priors(fit, given, guess)
        self._low, self._high = np.array([(p.low, p.high) for p in self.priors.values()]).T

        rng = random_generator(seed)
        y, logs, self.effective_draws = sample(self.log_density, self._starts(fit, rng), rng)
        self.best = self._values(self._bounded(y[[logs.argmax()]]))
        self.values = {name: self.best[name].item() for name in self.parameters}
        kept = rng.choice(len(y), min(_KEPT, len(y)), replace=False)
        self.table = pd.DataFrame(self._bounded(y[kept]), columns=list(self.priors))

    def log_density(self, y: NDArray) -> NDArray:
        """Return log(prior × likelihood × dx/dy) for each row of y."""
        x = self._bounded(y)
        with np.errstate(all="ignore"):
            logs = np.sum(special.log_expit(y) + special.log_expit(-y), axis=1)
            for prior, column in zip(self.priors.values(), x.T, strict=True):
                logs += prior.distribution.logpdf(column)
            values = np.array(list(self._values(x).values()))
            logs += self.likelihood.log(np.log(values + self.likelihood.offsets[:, None]))
        return np.where(np.isfinite(logs), logs, -np.inf)

    def draws(self, seed: int | None = 0) -> Values:
        """Return the most probable draw as run 0, and then some of the others."""
        chosen = random_generator(seed).choice(len(self.table), DRAWS, replace=False)
        values = self._values(self.table.to_numpy()[chosen])
        return {name: np.append(self.best[name], runs) for name, runs in values.items()}

    def warnings(self) -> list[str]:
        """Warn of chains that have not mixed, and of priors that are wrong or were never chosen."""
        sentences, unknown = [], []
        if self.effective_draws < ENOUGH:
            sentences.append(
                f"The chains have not mixed: they are worth about {self.effective_draws:.0f} "
                f"independent draws, and {ENOUGH:,} are needed. Give narrower priors, or fix a "
                "parameter that the data cannot tell from another."
            )
        for name in self.parameters:
            prior, draws = self.priors[name], self.table[name]
            low, high = prior.quantile(_SURPRISING)
            if not low < draws.median() < high:
                sentences.append(
                    f"The data pull {name} to {draws.median():.3g}, at the very edge of its prior, "
                    f"{prior}. Check that prior, and the model."
                )
            first, last = draws.quantile(ENDS)
            is_cut = prior.high != 1 and prior.distribution.cdf(prior.high) < 1  # no share passes 1
            if is_cut and prior.high - last < _PRESSING * (last - first):
                sentences.append(
                    f"The posterior of {name} is cut off at its upper bound, {prior.high:g}. If it "
                    "can be higher, give its guess as (start, low, high)."
                )
            covered = np.ptp(prior.distribution.cdf([first, last])) / prior.kept
            if prior.assumed and covered > _LITTLE_LEARNT:
                unknown.append(name)
        if unknown:
            sentences.append(
                f"These data say little of {listed(unknown)}, so the answer rests on a prior that "
                "was only assumed. Give one of your own."
            )
        return sentences

    def _bounded(self, y: NDArray) -> NDArray:
        return self._low + (self._high - self._low) * special.expit(y)

    def _values(self, x: NDArray) -> Values:
        """Name the columns of x for the likelihood, which takes each noise as a variance."""
        rates, noises = np.split(x.T, [len(self.parameters)])
        return dict(zip(self.likelihood.parameters, [*rates, *noises**2], strict=True))

    def _starts(self, fit: LikelihoodFit, rng: np.random.Generator) -> NDArray:
        """Return the most probable of many draws from the likelihood and from the priors."""
        walkers = max(_WALKERS, 4 * len(self.priors))
        of_priors = np.array([p.quantile(rng.random(DRAWS)) for p in self.priors.values()]).T
        of_fit = np.array(list(fit.draws(int(rng.integers(2**32))).values())).T[1:]
        of_fit[:, len(self.parameters) :] **= 0.5
        is_inside = (self._low < of_fit) & (of_fit < self._high)
        x = np.vstack([np.where(is_inside, of_fit, of_priors), of_priors])
        y = special.logit(((x - self._low) / (self._high - self._low)).clip(_EDGE, 1 - _EDGE))
        y = y[np.argsort(-self.log_density(y))[:walkers]]
        return y + (0.1 * y.std(axis=0) + 1e-6) * rng.standard_normal(y.shape)  # no two alike


def sample(log_density: Any, starts: NDArray, rng: np.random.Generator) -> tuple[Any, Any, float]:
    """Run until the effective size is enough. Return the draws, their densities, and that size."""
    import emcee

    # Proposals from a smoothed picture of the other walkers go furthest, in few dimensions.
    share = 0.95 if starts.shape[1] <= _FEW_PARAMETERS else 0.2
    moves = [(emcee.moves.KDEMove(), share), (emcee.moves.DEMove(), 1 - share)]
    sampler = emcee.EnsembleSampler(*starts.shape, log_density, moves=moves, vectorize=True)
    own_numbers = np.random.RandomState(rng.integers(2**32)).get_state()
    state, warm_up = emcee.State(starts, random_state=own_numbers), _WARM_UP
    with progress_bar("Effective draws", total=ENOUGH, delay=2) as bar, np.errstate(all="ignore"):
        for steps in range(_ROUND, _MOST_STEPS + 1, _ROUND):
            state = sampler.run_mcmc(state, _ROUND, skip_initial_state_check=True)
            if steps < _MOST_STEPS / 2:
                has_stragglers = _fetch_stragglers(state, rng)
                arrival = steps + _ROUND if has_stragglers else _arrival(sampler.get_chain())
                warm_up = max(warm_up, arrival, steps // 4)
            if steps > warm_up + 1:
                chain = sampler.get_chain(discard=warm_up)
                size = effective_size(chain)
                bar.update(min(int(size), ENOUGH) - bar.n)
                if size >= max(ENOUGH, _SHORTEST_CHAIN * len(starts)):
                    break
    return np.concatenate(chain), sampler.get_log_prob(discard=warm_up, flat=True), size


def _fetch_stragglers(state: Any, rng: np.random.Generator) -> bool:
    """Put walkers that are far less probable than the rest with those. Say if there were any."""
    is_lost = state.log_prob < state.log_prob.max() - 15 - 2 * state.coords.shape[1]
    if is_lost.mean() < 0.5:  # otherwise they are all still on their way
        others = rng.choice(np.flatnonzero(~is_lost), is_lost.sum())
        state.coords[is_lost] = state.coords[others]
        state.log_prob[is_lost] = state.log_prob[others]
    return bool(is_lost.any())


def _arrival(chain: NDArray) -> int:
    """Return the step from which the walkers' mean has stayed about where it now is."""
    now = np.concatenate(chain[-_ROUND:])
    distances = np.abs(chain.mean(axis=1) - now.mean(axis=0)) / now.std(axis=0)
    away = np.flatnonzero(distances.max(axis=1) > _SETTLED)
    return int(away[-1]) + _ROUND if len(away) else 0


def effective_size(chain: NDArray) -> float:
    """Return the effective size of (steps, walkers, parameters), for its worst parameter.

    The mean of n independent draws has 1 / n of their variance. So n follows from the scatter of
    the means of half chains, which is also wide if walkers are stuck, apart or still drifting.
    This is the comparison that the split R-hat makes.
    """
    means = np.concatenate([half.mean(axis=0) for half in np.array_split(chain, 2)])
    variances = np.median(chain.var(axis=1), axis=0)  # within a step, so that no drift counts
    return float(len(means) * np.min(variances / means.var(axis=0)))


class PosteriorModel(LikeliestModel):
    """A model with a `Posterior`. Its curves are those of the most probable draw."""

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The posterior's draws, with the R0 on day 0 of each."""
        table = self.fit.table.copy()
        if self.forward.model.network.susceptible:
            r0 = self.forward.r0({name: table[name].to_numpy() for name in table}, 0)
            table["r0"] = np.broadcast_to(r0, len(table))
        return table.rename_axis("draw")

    def estimates(self) -> dict[str, Estimate]:
        """Return the median and the 95% credible interval of each column of the draws."""
        quantiles = self.draws.quantile([0.5, *ENDS])
        return {name: Estimate(*column) for name, column in quantiles.items()}

    def rt(self) -> pd.DataFrame:
        """Return the median and the 95% credible interval of each day's reproduction number."""
        runs = self.drawn_rt(self.fit.draws())
        return self.band(np.column_stack([np.median(runs, axis=1), runs]))

    def plot_priors(self) -> Any:
        """Draw each prior beside its posterior, in a new figure, and return the panels.

        Examples
        --------
        >>> import epikit as ek
        >>> from scipy import stats
        >>> result = ek.fit_model(ek.SIR, ek.datasets.boarding_school(), initial={"S": 760, "I": 3},
        ...                       guess={"beta": 1}, priors={"gamma": stats.uniform(0.2, 0.6)})
        >>> beta, gamma, noise = result.plot_priors()
        """
        from epikit.plotting.decision_plots import draw_priors

        levels = np.linspace(0, 1, 2002)[1:-1]
        quantiles = {name: prior.quantile(levels) for name, prior in self.fit.priors.items()}
        return draw_priors(pd.DataFrame(quantiles, levels), self.fit.table)
