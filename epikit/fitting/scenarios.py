"""What if: a fitted model whose parameters are scaled or set once the data end."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epikit.arguments import listed, mapping, number, one_of
from epikit.errors import DataError
from epikit.fitting.fitted_model import FittedModel
from epikit.fitting.forward import ForwardModel
from epikit.fitting.least_squares import Values
from epikit.models.groups import (
    given_by_group,
    rates_by_group,
    read_groups,
    shares_of_totals,
    split,
)
from epikit.models.inputs import check_function
from epikit.models.model import Model
from epikit.models.network import FlowNetwork
from epikit.models.rates import Rates, added_to, by_first_day, factor_on, rate_on, rates_on
from epikit.plotting.html_tables import BAND, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SET, CONTACTS, NO_CHANGE = "set", "contacts", "no change"
_LEVELS = [0.5, 0.025, 0.975]


def changed(fitted: FittedModel, measure: Any, days: int) -> tuple[ForwardModel, str]:
    """Return the forward model under a measure, for so many days, and the measure in words.

    A parameter becomes factor × itself + added. One that is set has a factor of 0.
    """
    forward, last_day = fitted.forward, len(fitted.cases) - 1
    model, rates = forward.model, forward.build(fitted.fit.best)[1]
    factors = dict(mapping("A scenario", measure, "{'beta': 0.7} or {'set': {'share': 0.6}}"))
    settings = {} if SET in model.parameters else factors.pop(SET, {})
    settings, said = dict(mapping(SET, settings, "{'share': 0.6}")), []
    if CONTACTS in settings and model.network.pattern and CONTACTS not in model.parameters:
        model, said = _with_contacts(model, settings.pop(CONTACTS), last_day), ["other contacts"]
    network = model.network
    factors, settings = given_by_group(network, factors), given_by_group(network, settings)
    said += [_in_words(model, name, "×", factor) for name, factor in factors.items()]
    said += [_in_words(model, name, "=", value) for name, value in settings.items()]
    if shares_of_totals(network, rates) != shares_of_totals(network, {**rates, **settings}):
        raise DataError("These people a day are a total. To set them by group, fix them by group.")

    own_factors, own_settings = rates_by_group(network, factors), rates_by_group(network, settings)
    if both := own_factors.keys() & own_settings.keys():
        raise DataError(f"{min(both)} is both scaled and set. Choose one.")
    own_factors |= dict.fromkeys(own_settings, 0.0)
    changes = {factor_on(n): partial(_from_day, last_day, 1, x) for n, x in own_factors.items()}
    changes |= {added_to(n): partial(_from_day, last_day, 0, x) for n, x in own_settings.items()}

    settled = {
        **rates,
        **{key(n): changes[key(n)] for n in own_settings for key in (factor_on, added_to)},
    }
    _check_effects(model, settled, factors, settings, last_day + np.arange(days))
    build = partial(_with_changes, forward.build, changes)
    own_rates = {**(forward.own_rates or {}), **changes}
    scenario = replace(forward, model=model, build=build, own_rates=own_rates, _times={})
    return scenario, ", ".join(said) or NO_CHANGE


def _in_words(model: Model, name: str, sign: str, value: Any) -> str:
    """Check one factor or setting, and describe it."""
    network, what = model.network, f"The {'factor on' if sign == '×' else 'value of'} {name}"
    if name in network.dates:
        raise DataError(f"{name} is a day, which cannot be scaled or set. Change a rate instead.")
    if name == CONTACTS and network.pattern and name not in model.parameters:
        raise DataError("Contacts cannot be scaled. Give them as {'set': {'contacts': matrix}}.")
    names = [*model.parameters, *(network.parameters if network.pattern else ())]
    one_of("A scenario's parameter", name, [known for known in names if known not in network.dates])
    if callable(value):
        check_function(what, value, 0)
        return f"{name} {sign} {'a factor' if sign == '×' else 'a value'} that varies"
    return f"{name} {sign} {number(what, value, at_least=0 if sign == '×' else -np.inf):g}"


def _with_contacts(model: Model, contacts: Any, last_day: int) -> Model:
    """Return a grouped model with other contacts from its last day, which is their day 0."""
    network, other = model.network, copy.copy(model)
    assert network.pattern is not None
    people, later = read_groups(network.pattern, network.populations, by_first_day(contacts))
    matrices = {day: matrix for day, matrix in network.contacts.items() if day < last_day}
    matrices |= {last_day + day: matrix for day, matrix in later.items()}
    other.network = split(network.pattern, people, matrices)
    return other


def _check_effects(
    model: Model, rates: Rates, factors: Mapping, settings: Mapping, days: NDArray
) -> None:
    """Refuse to change a parameter that moves nobody on the `days` to come."""
    acts = partial(_acts, model.network, rates, days)
    for name in [*factors, *settings]:
        if acts(name, factor_on if name in factors else added_to):
            continue
        if acts(name, added_to):
            raise DataError(
                f"{name} is 0 once the data end, so scaling it changes nothing. Set it instead, "
                f"as in {{'set': {{{name!r}: 0.5}}}}."
            )
        others = [n for n in model.parameters if n not in model.network.dates and acts(n, added_to)]
        hint = f" A Pulse counts from the fit's day 0, and the data end on day {days[0]}."
        raise DataError(
            f"{name} has no effect in the {len(days)} day(s) after the data end, so changing it "
            f"changes nothing. Change one that has: {listed(others)}."
            + (hint if any(term.days for term in model.network.terms) else "")
        )


def _acts(network: FlowNetwork, rates: Rates, days: NDArray, name: str, change: Callable) -> bool:
    """Say whether a factor on a parameter, or an addition to it, changes any flow on some days."""
    probe = {change(own): np.pi / 10 for own in rates_by_group(network, {name: 1})}
    before, after = (rates_on(network, own, days + 0.5) for own in (rates, {**rates, **probe}))
    differs = ~np.isclose(before, after, rtol=1e-9, atol=0)[..., 0]
    is_due = [np.isin(days, term.days or days) for term in network.terms]
    return bool(np.any(differs.T & is_due))


def _from_day(day: int, before: float, value: Any, t: NDArray) -> NDArray:
    """Return `before` until `day`, and from then on the value, whose own days count from there."""
    return np.where(t >= day, rate_on(value, np.maximum(t - day, 0)), before)


def _with_changes(
    build: Callable[[Values], tuple[Mapping[str, Any], Rates]], changes: Rates, values: Values
) -> tuple[Mapping[str, Any], Rates]:
    initial, rates = build(values)
    return initial, {**rates, **changes}


class Scenarios(pd.DataFrame):
    """The table of ``result.scenarios``: a DataFrame that can also draw its scenarios."""

    _metadata = ["_bands", "_history", "note"]

    @classmethod
    def of(
        cls, paths: Mapping[str, NDArray], baseline: NDArray, history: pd.DataFrame, note: str
    ) -> Scenarios:
        """Compare new cases, each (days, the estimate and then shared draws), draw by draw."""
        dates = pd.date_range(history.index[-1], periods=len(baseline) + 1)[1:]
        rows, bands = {}, {}
        for name, daily in paths.items():
            outcomes = np.array(
                [daily.sum(axis=0), daily.max(axis=0), (baseline - daily).sum(axis=0)]
            )
            rows[name] = np.quantile(outcomes[:, 1:], _LEVELS, axis=1).T.ravel().round() + 0
            bands[name] = pd.DataFrame(np.quantile(daily[:, 1:], _LEVELS, axis=1).T, dates, BAND)
        columns = pd.MultiIndex.from_product([["cases", "peak", "averted"], BAND])
        table = cls(list(rows.values()), pd.Index(rows, name="scenario"), columns)
        table._bands, table._history, table.note = bands, history, note  # noqa: SLF001
        return table

    def plot(self, ax: Axes | None = None, *, title: str = "Scenarios, not predictions") -> Axes:
        """Draw each scenario's new cases: the median of each day, and its 95% interval.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default a new figure, which shows the cases averted too.
        title : str
            That of the new cases.
        """
        from epikit.plotting.decision_plots import draw_scenarios

        return draw_scenarios(self._history, self._bands, self["averted"], ax, title)

    def __repr__(self) -> str:
        return View("Scenarios", self, self.note).text()

    def _repr_html_(self) -> str:
        return View("Scenarios", self, self.note).html()
