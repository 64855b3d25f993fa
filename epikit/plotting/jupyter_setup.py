"""Set a notebook up: the style, errors and warnings as sentences, and figures with alt text."""

import textwrap
import time
import warnings
from html import escape
from typing import Any

import matplotlib
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from epikit.cases.checks import IN_DATA
from epikit.errors import DataError, DataUnavailable, FitWarning
from epikit.plotting.alt_text import describe
from epikit.plotting.analysis import is_live, why_missing
from epikit.plotting.html_tables import readable
from epikit.plotting.notices import warning_boxes
from epikit.plotting.style import STYLE

_pending: list[str] = []
_first_seen: dict[str, object] = {}  # the cell under which each fault in the data is noted
_show_other_warning = warnings.showwarning
_fill = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False).fill


def setup_notebook() -> None:
    """Apply the kit's plot style and number format, and show each `FitWarning` as a short note.

    The notes appear under the cell, once each. A `DataError` or `DataUnavailable` stops the run,
    and shows as its sentence; ``%tb`` then gives its traceback. Every figure gets alt text that
    says what it shows. Only this call and `new_analysis` change global settings.

    Examples
    --------
    >>> import epikit as ek
    >>> ek.setup_notebook()  # doctest: +SKIP
    """
    matplotlib.rcParams.update(STYLE)
    pd.set_option("display.float_format", lambda value: readable(float(value)))
    pd.set_option("display.max_colwidth", 200)
    shell = get_ipython()
    if shell is not None:
        shell.run_line_magic("matplotlib", "inline")
        _show_figures_with_alt_text(shell)
        shell.set_custom_exc((DataError, DataUnavailable, NameError), _show_error)
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = _hold_warning
        if _show_pending not in shell.events.callbacks["post_run_cell"]:
            shell.events.register("post_run_cell", _show_pending)


def _show_error(shell: Any, kind: type, error: Exception, trace: Any, **options: Any) -> None:
    """Show an error as its sentence, unless it is a fault in the code. Either way the run stops."""
    sentence = why_missing(error.name) if isinstance(error, NameError) else str(error)
    if sentence:
        # JupyterLab would break a line inside a word. A call to paste stays whole.
        lines = [s if s.startswith("ek.") else _fill(s) for s in sentence.splitlines()]
        vars(error)["_render_traceback_"] = lambda: lines
    shell.showtraceback((kind, error, trace), **options)
    vars(error).pop("_render_traceback_", None)  # so that %tb can show it all
    if sentence and is_live(shell):
        time.sleep(1)  # the kernel cancels only those cells of a Run All that have reached it


def _hold_warning(message: Warning | str, category: type[Warning], *args: Any, **kw: Any) -> None:
    if issubclass(category, FitWarning):
        _pending.append(str(message))
    else:
        _show_other_warning(message, category, *args, **kw)


def _show_pending(execution: Any) -> None:
    """Show the cell's warnings, except those that its last line or an earlier cell has shown."""
    info = getattr(execution, "info", None)
    cell = getattr(info, "cell_id", None) or getattr(info, "raw_cell", None)
    shown = getattr(getattr(execution, "result", None), "warnings", None)
    fresh = [
        s for s in _pending if not s.startswith(IN_DATA) or _first_seen.setdefault(s, cell) == cell
    ]
    sentences = [s for s in fresh if not (isinstance(shown, list) and s.endswith(tuple(shown)))]
    _pending.clear()
    if sentences:
        plain = "\n".join(dict.fromkeys(sentences))
        display({"text/html": warning_boxes(sentences), "text/plain": plain}, raw=True)


def _show_figures_with_alt_text(shell: Any) -> None:
    """Make each figure's output carry its description, as ``metadata["image/png"]["alt"]``."""
    formatter = shell.display_formatter
    formatter.mimebundle_formatter.for_type_by_name("epikit.plotting.widgets", "Explorer", _still)
    to_png = formatter.formatters["image/png"].pop(Figure, None)
    if to_png is None:  # already done, or the user has chosen another format
        return

    def output(figure: Figure, **_: object) -> tuple[dict, dict] | None:
        drawn = to_png(figure)
        if drawn is None:
            return None
        png, size = drawn if isinstance(drawn, tuple) else (drawn, {})  # "retina" gives a size
        alt = describe(figure)
        data = {"image/png": png}
        if is_live(shell):
            # JupyterLab ignores that metadata, but prefers HTML to a PNG.
            width = f' width="{size["width"]}"' if size else ""
            data["text/html"] = (
                f'<img alt="{escape(alt)}"{width} src="data:image/png;base64,{png}">'
            )
        return data, {"image/png": {**size, "alt": alt}}

    formatter.mimebundle_formatter.for_type(Figure, output)


def _still(explorer: Any, **options: Any) -> tuple[dict, dict]:
    """Return a widget's output, with the description of its still picture."""
    metadata = {"image/png": {"alt": explorer.picture.tooltip}} if explorer.picture.value else {}
    return explorer._repr_mimebundle_(**options), metadata
