import io
import warnings

import pandas as pd

import epikit as ek

HOSTILE = r"_<b>$\frac$</b>"


def test_an_explorer_replaces_its_one_picture_and_words_its_errors():
    def draw(ax, power=1, country="a"):
        if power == 0:
            raise ek.DataError(f"Not {HOSTILE}.")
        if power == 3:
            warnings.warn("Doubtful.", ek.FitWarning, stacklevel=1)
        ax.plot([0, 1, 2**power])
        return f"Power {power}"

    explorer = ek.explore(draw, power=(0, 3), country=["a", "b"])
    first, parts = explorer.picture.value, explorer.children
    explorer.controls["power"].value = 3
    assert explorer.picture.value != first and explorer.children == parts
    assert "Power 3" in explorer.message.value and "Doubtful." in explorer.message.value
    explorer.set(power=0)
    assert "&lt;b&gt;" in explorer.message.value and "<b>" not in explorer.message.value
    assert explorer.picture.layout.visibility == "hidden"
    explorer.set(power=1)
    assert (explorer.picture.value, explorer.picture.layout.visibility) == (first, "visible")
    assert "image/png" in explorer._repr_mimebundle_()


def test_buttons_defer_slow_work_and_run_actions():
    drawn = []
    explorer = ek.explore(
        lambda ax, x=1: drawn.append(x),
        x=(0, 9),
        button="Fit",
        actions={"Double": lambda x: {"x": 2 * x}},
    )
    fit, double = explorer.children[0].children[1:3]
    explorer.controls["x"].value = 3
    assert drawn == [1] and "Fit" in explorer.message.value
    fit.click()
    double.click()
    assert drawn == [1, 3, 6]


def test_users_text_stays_text_in_plots_tables_and_sheets(tmp_path):
    new = ek.datasets.pakistan()["new_cases"]
    names = {HOSTILE: new, "=1+1": new, "<i>": -new.where(new > 9)}
    regions = ek.fit_regions(
        pd.DataFrame(names), populations=dict.fromkeys(names, 2e8), progress=False
    )
    assert "<i>" not in regions._repr_html_() and "_<b>" not in regions._repr_html_()
    lines = ek.plot_series(pd.DataFrame(names), title=HOSTILE)
    assert len(lines.get_legend().get_texts()) == 3
    for ax in lines, regions.plot():
        ax.figure.savefig(io.BytesIO())  # an unescaped \frac would fail to parse
    tables = {"../status": regions.status(), "daily": pd.DataFrame(names), "weeks": regions.weeks}
    saved = list(ek.save_results(tables, tmp_path / "out").glob("*.csv"))
    assert len(saved) == 3
    for path in saved:
        text = path.read_text("utf-8-sig")
        assert text.count("'=1+1") == text.count("=1+1") > 0
