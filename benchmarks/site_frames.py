"""A frame of the site's sliders, in Chromium, beside a new matplotlib figure of the same curves."""

import os
import shutil
import tempfile
from base64 import b64decode
from pathlib import Path

import matplotlib
import numpy as np
from nbformat import NotebookNode
from playwright.sync_api import sync_playwright

import epikit as ek
from benchmarks.redraw import fixed, new_figure
from benchmarks.timing import print_ratios, timed
from epikit.course import drawing, frames
from epikit.plotting.plots import figure_size
from epikit.plotting.style import STYLE

# Seconds from each move of the slider until its frame is decoded and laid out. The wait for the
# screen's next refresh is left out, as it is for the new figure.
SWEEP = """async () => {
    const slider = document.querySelector("input"), picture = document.querySelector("img");
    const seconds = [];
    for (let place = slider.max; place >= 0; place--) {
        await new Promise(requestAnimationFrame);
        const start = performance.now();
        slider.value = place;
        slider.dispatchEvent(new Event("input"));
        await picture.decode();
        picture.getBoundingClientRect();
        seconds.push((performance.now() - start) / 1000);
    }
    return seconds;
}"""


def _write_page(folder: Path, widget: dict) -> Path:
    def stored(data_url: str) -> str:
        file = folder / f"{hash(data_url)}.webp"
        file.write_bytes(b64decode(data_url.partition(",")[2]))
        return file.name

    html = frames.picture_html(NotebookNode(data={frames.FRAMES: widget}), stored)
    page = folder / "widget.html"
    page.write_text(f"{html}<script>{frames.SCRIPT.read_text('utf-8')}</script>", "utf-8")
    return page


def main() -> None:
    """Print the row."""
    with matplotlib.rc_context(STYLE):
        widget = drawing.draw_frames(ek.explore(fixed, beta=(0.2, 0.6, 0.01)), [], {}, most=50)
        drawn = [timed(lambda: new_figure(fixed, figure_size(1, None), 1))[0] for _ in range(21)]
    browser = os.environ.get("EPIKIT_BROWSER") or shutil.which("chromium")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.goto(_write_page(Path(folder), widget).as_uri())
        page.get_by_role("slider").focus()  # which loads the frames
        page.wait_for_timeout(2000)
        shown = page.evaluate(SWEEP)
    work = "a loaded frame, first shown in Chromium; a new figure"
    print_ratios([(work, 10, float(np.median(shown)), float(np.median(drawn)), "the same pixels")])
