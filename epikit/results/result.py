"""What every method returns: plain data, which the method fills in."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from epikit.arguments import whole_number
from epikit.cases.checks import IN_DATA
from epikit.cases.days import day
from epikit.errors import DataError, warn
from epikit.plotting.html_tables import BAND, View, Viewed
from epikit.results.forecast import Forecast
from epikit.results.provenance import recorded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_FORECAST_DAYS = 3650
IMPLAUSIBLE_R = 20  # above that of measles

Rows = Mapping[str, Iterable[float]]  # each quantity's estimate, low and high


class Lazy(partial):
    """A call that gives one part of a `Result`, and is made when that part is first read.

    Intervals that need hundreds of runs thereby cost nothing to a slider that does not show them.
    """


class Result(Viewed):
    """Estimates from one method. As a cell's last line it shows as a table.

    Results come from the methods, such as `fit_sird`; there is no need to make one. A method may
    add parts of its own, which its documentation lists.

    Attributes
    ----------
    title : str
        The method.
    params : Series
        The estimates of `summary`, by name.
    cases : DataFrame or None
        The case table that was used, if the method takes one.
    rt : DataFrame or None
        The reproduction number, if the method gives it by day: a row a day, with ``estimate``,
        ``low`` and ``high``. NaN where it is unknown.
    fitted : DataFrame or None
        The model's version of `cases`, where the method has a model.
    intervals : str
        What ``low`` and ``high`` mean for this method.
    warnings : list of str
        Reasons to distrust the result. Each was also issued as a `FitWarning`.

    Examples
    --------
    >>> import epikit as ek
    >>> result = ek.ols_r0(ek.datasets.pakistan())
    >>> list(result.rt)
    ['estimate', 'low', 'high']
    """

    # Whatever is passed in is data, or a module's function or an object's method, but never a
    # closure. So a result can be pickled, and sent between processes.
    def __init__(
        self,
        title: str,
        *,
        estimates: Rows | Lazy,
        intervals: str,
        warnings: Iterable[str] = (),
        cases: pd.DataFrame | None = None,
        rt: pd.DataFrame | Lazy | None = None,
        fitted: pd.DataFrame | Lazy | None = None,
        draw: Callable[[Result, Axes | None], Axes] | None = None,
        further_pictures: Mapping[str, Callable] | None = None,  # to save, each drawn like `draw`
        forecaster: Callable[[int, int | None], Forecast] | None = None,  # of days and a seed
        scaled_forecaster: Callable[[int, int | None, Any], Forecast] | None = None,  # and scale
        **own_parts: Any,
    ) -> None:
        self.title, self.intervals, self.warnings = title, intervals, list(warnings)
        self._draw = draw or partial(draw_panels, ["rt"])
        self.further_pictures = dict(further_pictures or {})
        self.forecaster, self.scaled_forecaster = forecaster, scaled_forecaster
        self._lazy: dict[str, Lazy] = {}
        parts = {"_estimates": estimates, "cases": cases, "rt": rt, "fitted": fitted, **own_parts}
        for name, part in parts.items():
            if isinstance(part, Lazy):
                self._lazy[name] = part
            else:
                setattr(self, name, part)
        for sentence in self.warnings:
            warn(sentence if sentence.startswith(IN_DATA) else f"{title}: {sentence}")

    def __getattr__(self, name: str) -> Any:
        """Work out a lazy part, and keep it. Python comes here only for what is not there yet."""
        if name not in vars(self).get("_lazy", ()):
            sentence = f"This result has no {name!r}. Its estimates are in .params."
            raise AttributeError(sentence, name=name, obj=self)
        setattr(self, name, self._lazy[name]())
        return getattr(self, name)

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *self._lazy}

    def summary(self) -> pd.DataFrame:
        """Return the estimates.

        Returns
        -------
        DataFrame
            A row a quantity, with ``estimate``, ``low`` and ``high``. Rates are per day.

        Examples
        --------
        >>> import epikit as ek
        >>> summary = ek.ols_r0(ek.datasets.pakistan()).summary()
        >>> list(summary.index)
        ['r0', 'recovery_ratio', 'fatality_ratio']
        """
        rows = {name: tuple(row) for name, row in self._estimates.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=BAND, dtype=float)
        table.attrs["warnings"] = list(self.warnings)
        return table

    @property
    def params(self) -> pd.Series:
        """The estimates of `summary`, by name, as in statsmodels."""
        return self.summary()["estimate"]

    def conf_int(self) -> pd.DataFrame:
        """Return the limits of `summary`, as in statsmodels. `intervals` says what they mean.

        Returns
        -------
        DataFrame
            A row a quantity, with ``low`` and ``high``. NaN stands for no limit.

        Examples
        --------
        >>> import epikit as ek
        >>> result = ek.ols_r0(ek.datasets.pakistan())
        >>> low, high = result.conf_int().loc["r0"]
        >>> print(low < result.params["r0"] < high)
        True
        """
        return self.summary()[["low", "high"]]

    @recorded
    def forecast(
        self, days: int, *, scale: Mapping[str, Any] | None = None, seed: int | None = 0
    ) -> Forecast:
        """Run the fitted model on from the end of the data.

        Parameters
        ----------
        days : int
            How far ahead, up to ten years.
        scale : mapping, optional
            A scenario, for a result of `fit_model`: a factor on each of some parameters, as in
            ``{"beta": 0.7}``. It applies once the data end. It may be `Steps` or `Linear`, whose
            day 0 is the last day of the data. ``{"set": {"share": 0.6}}`` sets a parameter instead.
        seed : int, optional
            For the random draws behind the intervals. Scenarios with one seed share their draws.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import epikit as ek
        >>> result = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043)
        >>> len(result.forecast(90).path)
        90
        """
        days = forecast_days(days)
        if self.forecaster is None:
            raise DataError(
                f"{self.title} has no model to run forward. Use ek.forecast_cases, or a method "
                "that fits a model."
            )
        if scale is None or (isinstance(scale, Mapping) and not scale):
            forecast = self.forecaster(days, seed)
        elif self.scaled_forecaster is None:
            raise DataError(f"{self.title} has no scenarios. For scale=, fit with ek.fit_model.")
        else:
            forecast = self.scaled_forecaster(days, seed, scale)
        if self.warnings:  # a forecast is often shown or saved apart from its fit
            forecast.leaves_out += f" The fit behind it has {len(self.warnings)} warning(s)."
        return forecast

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the method's pictures: for most, the fit and the reproduction number.

        Parameters
        ----------
        ax : Axes, optional
            Draw only the method's main picture, here. By default a new figure holds them all.

        Returns
        -------
        Axes
            That of the main picture.

        Examples
        --------
        >>> import epikit as ek
        >>> ax = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.043).plot()
        """
        return self._draw(self, ax)

    def _view(self) -> View:
        """Show the summary, the meaning of its intervals, and the warnings."""
        title = self.title
        if self.cases is not None:
            title += f", {day(self.cases.index[0])} to {day(self.cases.index[-1])}"
        return View(title, self.summary(), self.intervals, self.warnings)


def draw_panels(
    pictures: Sequence[str],
    result: Result,
    ax: Axes | None,
    *,
    rt_title: str = "Rt",
    fitted_label: str = "model",
) -> Axes:
    """Draw the usual pictures: each is ``"rt"``, or a column of both the data and the model."""
    from epikit.plotting.result_plots import draw_fit

    return draw_fit(
        pictures,
        ax,
        rt=result.rt,
        cases=result.cases,
        fitted=result.fitted,
        title=result.title,
        rt_title=rt_title,
        fitted_label=fitted_label,
    )


def forecast_days(days: int) -> int:
    """Check the length of a forecast."""
    return whole_number("days", days, at_most=MAX_FORECAST_DAYS)


def implausible(r0: float) -> list[str]:
    """Warn of an R0, taken from reported removals, that no known disease has."""
    sentence = f"R0 is {r0:,.0f}. Removals are probably reported late, or not at all."
    return [sentence] if r0 > IMPLAUSIBLE_R else []
