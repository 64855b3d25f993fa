"""A frame is the widget's own picture and caption at its setting."""

import io
from base64 import b64decode
from contextlib import nullcontext

import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

import epikit as ek
from epikit.course.drawing import FRAMES, draw_frames
from epikit.course.frames import SCRIPT, execute_with_frames, picture_html


def ramp(ax, top=4.0, colour="red", grid=False):
    if top == 0:
        raise ek.DataError("Nothing <to> draw.")
    ax.plot([0, top], color=colour)
    ax.grid(grid)
    return f"{top:g} in {colour}"


@pytest.fixture
def explorer():
    return ek.explore(ramp, top=(0.0, 5.0, 0.25), colour=["red", "blue"], grid=False)


def pixels(picture):
    content = b64decode(picture.partition(",")[2]) if isinstance(picture, str) else picture
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGB"))


def test_frames_are_the_pictures_of_a_drag(explorer):
    widget = draw_frames(explorer, ["top", "colour"], {"top": [3, "3.50"]}, most=50)
    labels = [control["labels"] for control in widget["controls"]]
    assert labels == [["3.00", "3.50", "4.00"], ["red", "blue"], ["no", "yes"]]
    assert len(widget["frames"]) == 3 * 2 + 1  # the grid moves alone
    frame = widget["frames"]["0,1,0"]
    explorer.set(colour="blue")
    for top in 3.5, 3.0:
        explorer.controls["top"].set_state({"value": top})  # as the browser does
    assert np.array_equal(pixels(frame["src"]), pixels(explorer.picture.value))
    assert (frame["caption"], frame["alt"]) == (explorer.message.value, explorer.picture.tooltip)
    explorer.set(top=3.0)  # which frees the axis
    assert not np.array_equal(pixels(frame["src"]), pixels(explorer.picture.value))


def test_a_long_range_is_thinned_around_its_opening_value_and_a_refusal_has_no_picture(explorer):
    widget = draw_frames(explorer, [], {}, most=4)
    control = widget["controls"][0]
    assert control["labels"] == ["0.00", "0.25", "1.50", "2.75", "4.00", "5.00"]
    assert control["opening"] == 4 and explorer.controls["top"].value == 4
    assert widget["frames"]["0,0,0"]["src"] == ""
    assert "Nothing &lt;to&gt; draw." in widget["frames"]["0,0,0"]["caption"]


def test_a_control_that_moves_alone_takes_the_others_back_to_their_opening(explorer, page):
    widget = draw_frames(explorer, ["top"], {"top": [3]}, most=4)
    html = picture_html({"data": {FRAMES: widget}})
    page.set_content(f"<script>{SCRIPT.read_text('utf-8')}</script>{html}")
    caption = page.locator(".captions > div").first
    page.get_by_role("slider", name="top").press("Home")
    assert caption.inner_text() == "3 in red"
    page.get_by_role("combobox", name="colour").select_option(label="blue")
    assert (caption.inner_text(), page.locator(".readout").inner_text()) == ("4 in blue", "4.00")


def test_a_control_that_changes_nothing_is_refused():
    explorer = ek.explore(lambda ax, top=4, idle=1: ramp(ax, top), top=(1, 5), idle=(1, 3))
    with pytest.raises(ek.DataError, match="'idle' changes nothing"):
        draw_frames(explorer, [], {}, most=2)


@pytest.mark.parametrize(
    ("above", "below", "lacking"),
    [
        ("Move *to day*, press *Go*, and lower `to_day`.", "Set `SOURCE`. Drag *to day*.", None),
        ('<span class="live">Press *Fit*.</span>', "", None),
        ('<span class="slider">Lower `last_day`.</span>', "", "last_day"),
        ("Move `to_day` and `k`.", "", "k"),
        ("", "Now move *beta*.", "beta"),
    ],
)
def test_text_that_asks_for_a_missing_control_stops_the_run(above, below, lacking):
    def execute(notebook, _):
        explorer = ek.explore(lambda ax, to_day: ramp(ax, to_day), button="Go", to_day=(1, 3))
        widget, sent = (cell for cell in notebook.cells if cell.cell_type == "code")
        widget.outputs = [new_output("execute_result", {"image/png": ""})]
        sent.outputs = [new_output("display_data", {FRAMES: draw_frames(explorer, [], {}, 2)})]

    cells = [new_markdown_cell(above), new_code_cell("ek.explore()"), new_markdown_cell(below)]
    refusal = pytest.raises(ek.DataError, match=f"asks for '{lacking}', but .*to day")
    with refusal if lacking else nullcontext():
        execute_with_frames(new_notebook(cells=cells), execute=execute)
