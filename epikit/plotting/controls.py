"""Turn a range, a list or a span of dates into a widget control."""

from typing import Any

import ipywidgets as widgets
import pandas as pd

from epikit.errors import DataError

_LETTERS = {"beta": "β", "gamma": "γ", "delta": "δ", "mu": "μ", "rt": "Rt", "r0": "R0", "ti": "TI"}


class Slider(widgets.ValueWidget):
    """One of the kit's sliders. It knows whether it is being dragged, or set by code."""

    dragged = False

    def set_state(self, sync_data: dict[str, Any]) -> None:
        """Take a new position from the browser."""
        self.dragged = True
        try:
            super().set_state(sync_data)
        finally:
            self.dragged = False


class IntSlider(Slider, widgets.IntSlider):
    """A slider over whole numbers."""


class FloatSlider(Slider, widgets.FloatSlider):
    """A slider over a range."""


class SelectionSlider(Slider, widgets.SelectionSlider):
    """A slider over a list."""


def make_control(name: str, values: Any, default: Any) -> widgets.ValueWidget:
    """Return the control for one argument, labelled with its name and set to its default."""
    if isinstance(values, widgets.ValueWidget):
        return values
    options: dict[str, Any] = {
        "description": " ".join(_LETTERS.get(word, word) for word in name.split("_")),
        "style": {"description_width": "10.5em"},
        "layout": widgets.Layout(width="440px", max_width="98%"),
    }
    if default is not None:
        options["value"] = default
    if isinstance(values, bool):
        return widgets.Checkbox(**{"value": values} | options)
    if isinstance(values, tuple):
        return _slider(values, options)
    if isinstance(values, pd.DatetimeIndex):
        if default is not None:
            options["value"] = values[values.get_indexer([pd.Timestamp(default)], "nearest")[0]]
        labelled = [(f"{date.day} {date:%b %y}", date) for date in values]
        return SelectionSlider(options=labelled, continuous_update=False, **options)
    if isinstance(values, list) and values:
        if isinstance(values[0], str):
            return widgets.Dropdown(options=values, **options)
        labelled = [(f"{x:,g}" if x < 1e6 else f"{x / 1e6:,.3g} M", x) for x in values]
        return SelectionSlider(options=labelled, continuous_update=False, **options)
    raise DataError(f"Give {name} as (low, high, step), a list, a span of dates, or True or False.")


def _slider(values: tuple, options: dict[str, Any]) -> widgets.ValueWidget:
    low, high = values[:2]
    whole = all(isinstance(value, int) for value in values)
    step = values[2] if len(values) > 2 else 1 if whole else (high - low) / 100
    decimals = len(f"{step:.6f}".rstrip("0").partition(".")[2])
    kind = IntSlider if whole else FloatSlider
    return kind(
        min=low, max=high, step=step, readout_format=f",.{decimals}f", continuous_update=False,
        **options,
    )  # fmt: skip
