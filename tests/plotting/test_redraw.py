"""A widget's picture is, pixel for pixel, the one that matplotlib draws on a new figure."""

import io
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.axis import Tick
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, IndexLocator, MultipleLocator
from PIL import Image

import epikit as ek
from epikit.plotting.style import STYLE

X = np.linspace(1, 10, 30)
DAYS = pd.date_range("2020-03-01", periods=30)
HEIGHT = 2.5


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGBA"))


def new_figure(draw, panels=1, **values):
    figure = Figure((9 if panels == 1 else 10, HEIGHT), dpi=100, layout="constrained")
    draw(figure.subplots(1, panels), **values)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return pixels(file.getvalue())


def fail(ax, k):
    ax.twinx().set_ylabel("left behind")
    raise ValueError("half-way")


def labels_by_k(ax, k):
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y * k:g}"))


def ticks_by_data(ax, k):
    ax.plot([-k / 3, 5], [1, 1])
    ax.xaxis.set_major_locator(IndexLocator(2, 0))


def legend_by_k(ax, k):
    ax.legend(mode="expand", ncols=2, title="Key").legend_handles[0].set_linewidth(k)


def pinned_note(ax, k):
    ax.annotate("note", (1, 1), xycoords=ax.set_ylabel("Pinned"))


def millions(ax, k):
    ax.set(ylim=(0, 3e7), title="")
    ax.set_title(f"Above the offset {k}", loc="left")


# Each changes the frame in a way that depends on k, most of them while the limits stand.
AWKWARD = {
    "nothing": lambda ax, k: None,
    "twin": lambda ax, k: ax.twinx().plot(X, X * 10**k, "r"),
    "colour bar": lambda ax, k: ax.figure.colorbar(ax.scatter(X, X, c=X * k)),
    "log": lambda ax, k: ax.set(yscale="log", ylim=(1, 10**k)),
    "figure title": lambda ax, k: ax.figure.suptitle("Line\n" * k),
    "formatter": labels_by_k,
    "fails": fail,
    "title": lambda ax, k: ax.set_title(["ace", "Åg", r"$\frac{a}{b}$"][k - 1], color=f"C{k}"),
    "tick style": lambda ax, k: ax.tick_params(labelrotation=30 * k, length=3 * k),
    "one tick": lambda ax, k: ax.get_xticklabels()[k].set(color="red", fontsize=20),
    "named ticks": lambda ax, k: ax.set_xticks([2, 4], ["a" * k, "b"]),
    "minor ticks": lambda ax, k: ax.xaxis.set_minor_locator(MultipleLocator(1 / k)),
    "ticks by data": ticks_by_data,
    "grid": lambda ax, k: ax.grid(color=f"C{k}", alpha=0.5),
    "under the grid": lambda ax, k: ax.fill_between(X, 0, X * k, zorder=0),
    "spine": lambda ax, k: ax.spines["bottom"].set_position(("data", 5 * k)),
    "ground": lambda ax, k: ax.figure.set_facecolor(f"C{k}"),
    "no ground": lambda ax, k: ax.figure.patch.set_alpha(k / 4),
    "curve under text": lambda ax, k: ax.axhline(-k, clip_on=False, in_layout=False, zorder=0),
    "text outside": lambda ax, k: ax.text(10 + k, 5, "far", path_effects=[withStroke(linewidth=k)]),
    "legend": legend_by_k,
    "pinned": pinned_note,
    "offset": millions,
    "aspect": lambda ax, k: ax.set_aspect(k / 10),
    "inset": lambda ax, k: ax.inset_axes((0.1, 0.5, 0.1 * k, 0.4)).plot(X),
    "second scale": lambda ax, k: ax.secondary_yaxis(
        "right", functions=(lambda y: y * k, lambda y: y / k)
    ),
    "no axes": lambda ax, k: ax.set_axis_off(),
    "resized": lambda ax, k: ax.figure.set_size_inches(4 + k, 2),
    "no layout": lambda ax, k: ax.figure.set_layout_engine("none"),
}


def awkward(ax, trick="nothing", k=1, slope=1.0):
    ax.plot(X, slope * X, label="curve")
    ax.set(xlim=(0, 11), ylim=(0, 30), xlabel="Across", ylabel="Up", title="Title")
    ax.legend()
    AWKWARD[trick](ax, k)


@pytest.mark.slow
def test_nothing_is_left_over_whatever_the_function_does():
    random = np.random.default_rng(1)
    explorer = ek.explore(awkward, height=HEIGHT, trick=list(AWKWARD), k=(1, 3), slope=(0.0, 3.0))
    for trick in random.permutation(list(AWKWARD)).tolist():
        first, second = random.permutation([1, 2, 3])[:2].tolist()
        explorer.set(trick=trick, k=first)
        for slope in random.uniform(0, 3, 2):  # a new frame, then the same frame with a new curve
            explorer.set(k=second, slope=slope)
        if trick == "fails":
            assert "half-way" in explorer.message.value
        else:
            expected = new_figure(awkward, trick=trick, k=second, slope=slope)
            assert np.array_equal(pixels(explorer.picture.value), expected), trick


def kit_plots(axes, growth=1.0, shift=0, linked="no"):
    rising = pd.Series(growth**X, DAYS + pd.Timedelta(days=shift))
    band = pd.DataFrame({"estimate": rising, "low": rising / 9, "high": rising * 3})
    ek.plot_rt(band, axes[0], label="a band that leaves no room", title=f"{growth}", top=2)
    ek.plot_series(rising, axes[1], label="cases", ylabel="People", dots=True)
    if linked == "shared":
        axes[1].sharex(axes[0])
    if linked == "aligned":
        axes[1].set_xlabel("Date")
        axes[0].figure.align_labels()


def test_the_kits_own_plots_with_moving_limits_and_a_change_of_style():
    random = np.random.default_rng(2)
    controls = {"growth": (1.0, 3.0), "shift": (0, 400), "linked": ["no", "shared", "aligned"]}
    explorer = ek.explore(kit_plots, panels=2, height=HEIGHT, **controls)
    for style, linked in ({}, "no"), (STYLE, "no"), (STYLE, "shared"), (STYLE, "aligned"):
        shift = int(random.integers(400))
        for growth in random.choice([1.0, 1.1, 1.2, 2.5], 2, replace=False):
            values = {"growth": growth, "shift": shift, "linked": linked}
            with matplotlib.rc_context(style):
                explorer.set(**values)
                expected = new_figure(kit_plots, 2, **values)
            assert np.array_equal(pixels(explorer.picture.value), expected), values


def test_ticks_are_drawn_again_only_when_they_change(monkeypatch):
    explorer = ek.explore(awkward, trick=list(AWKWARD), slope=(0.0, 3.0))
    drawn, draw = [], Tick.draw
    monkeypatch.setattr(Tick, "draw", lambda tick, r: drawn.append(tick) or draw(tick, r))
    explorer.set(slope=2.0)
    assert not drawn
    explorer.set(trick="log")
    assert drawn


def test_a_figure_that_the_function_keeps_is_an_ordinary_one():
    kept = []
    ek.explore(lambda ax, k=1: kept.append(ax.plot(X)[0].figure), height=HEIGHT, k=(1, 2)).set(k=2)
    file = io.BytesIO()
    pickle.dumps(kept[-1])  # fails if any quick method is left on it
    kept[-1].savefig(file, format="png", dpi=50)
    assert pixels(file.getvalue()).shape == (125, 450, 4)


def drag(explorer, **values):
    """Move sliders as a message from the browser does."""
    for name, value in values.items():
        explorer.controls[name].set_state({"value": value})


@pytest.mark.parametrize("plot", [ek.plot_series, ek.plot_rt])
def test_a_hand_holds_free_axes_steady_while_the_curves_suit_them(plot):
    shown = []

    def draw(ax, size=10.0, limits=None):
        shown.append(plot(pd.Series(size * X), ax))
        if limits:
            ax.set_ylim(limits)

    explorer = ek.explore(draw, height=HEIGHT, size=(0.0, 100.0))
    drag(explorer, size=11.0)
    drag(explorer, size=20.0)  # outgrows the axes, which leave room for more
    held = shown[-1].get_ylim()
    assert held[1] > 220
    for size in 22.0, 12.0:
        drag(explorer, size=size)
        assert shown[-1].get_ylim() == held
    assert np.array_equal(pixels(explorer.picture.value), new_figure(draw, size=12.0, limits=held))
    explorer.set(size=12.0)
    assert np.array_equal(pixels(explorer.picture.value), new_figure(draw, size=12.0))
    drag(explorer, size=1.0)  # too small to read on those axes
    assert np.array_equal(pixels(explorer.picture.value), new_figure(draw, size=1.0))


def test_limits_that_the_function_sets_are_never_held():
    shown = []
    explorer = ek.explore(
        lambda ax, top=10.0: shown.append(ek.plot_rt(pd.Series(X / 9), ax, top=top)), top=(1.0, 10)
    )
    drag(explorer, top=8.0)
    assert shown[-1].get_ylim() == (0, 8)


def test_axes_that_share_their_limits_are_never_held():
    shown = []

    def draw(axes, size=1.0):
        axes[1].sharey(axes[0])
        axes[0].plot(X)
        shown.append(axes[1].plot(size * X)[0].axes)

    drag(ek.explore(draw, panels=2, height=HEIGHT, size=(1.0, 9.0)), size=2.0)
    assert shown[-1].get_ylim()[1] > 20


def test_sliders_follow_the_drag_only_while_pictures_come_quickly(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("epikit.plotting.widgets.perf_counter", lambda: clock[0])

    def draw(ax, seconds=0.1):
        clock[0] += seconds

    explorer = ek.explore(draw, seconds=(0.0, 9.0))
    slider = explorer.controls["seconds"]
    drag(explorer, seconds=2.0)
    assert slider.continuous_update  # one slow picture may be bad luck
    drag(explorer, seconds=3.0)
    drag(explorer, seconds=2.0)
    assert not slider.continuous_update
    drag(explorer, seconds=0.1)
    assert slider.continuous_update
    assert (
        not ek.explore(draw, seconds=(0.0, 9.0), button="Go").controls["seconds"].continuous_update
    )


def test_four_panels_get_the_height_of_two_rows():
    explorer = ek.explore(lambda axes, k=1: None, panels=4, k=(1, 2))
    width, height = ek.panels(4)[0].figure.get_size_inches() * 100
    assert pixels(explorer.picture.value).shape[:2] == (round(height), round(width))
