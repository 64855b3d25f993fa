"""Use each notebook in JupyterLab, in a real browser, as a student would.

The lessons run without downloads here. Set EPIKIT_SCREENSHOTS to a folder to run them with the
downloads instead, and keep pictures of the pages at laptop and projector size.
"""

import io
import os
import re
import sys
from base64 import b64decode
from contextlib import ExitStack
from pathlib import Path

import nbformat
import numpy as np
import pytest
from PIL import Image

from epikit.course import lessons
from epikit.course.cells import outputs
from tests.trials import add_trials, assert_it_went_well

LESSONS = lessons.notebooks()
SCREENSHOTS = os.environ.get("EPIKIT_SCREENSHOTS")
SCREENS = {"laptop": (1366, 768), "projector": (1024, 768)}
# The picture's bytes, whether it shows, and the sentence under it.
STATE = """async box => {
    const image = box.querySelector('img');
    const bytes = new Uint8Array(await (await fetch(image.src)).arrayBuffer());
    const sum = bytes.reduce((hash, byte) => (hash * 31 + byte) | 0, 0);
    return [sum, image.style.visibility, box.querySelector('.widget-html').innerText];
}"""
# Run code in the kernel, and return what it prints. Messages are handled in order, but a slider
# holds its newest position back while the kernel is busy, so wait until none follows.
ASK = """async code => {
    const kernel = jupyterapp.shell.currentWidget.sessionContext.session.kernel;
    let traffic, printed = '';
    const watch = (_, {msg}) => traffic ||= msg.header.msg_type.startsWith('comm_');
    kernel.anyMessage.connect(watch);
    do {
        traffic = false;
        const request = kernel.requestExecute({code, store_history: false});
        request.onIOPub = message => printed += message.content.text ?? '';
        const reply = (await request.done).content;
        if (reply.status == 'error') throw Error(reply.evalue);
        await new Promise(done => setTimeout(done, 100));
        code = '';
    } while (traffic);
    kernel.anyMessage.disconnect(watch);
    return printed;
}"""
NOTEBOOK = "JSON.stringify(jupyterapp.shell.currentWidget.content.model.toJSON())"
KERNEL = "jupyterapp.shell.currentWidget.sessionContext.session.kernel"
UPLOAD_CELL = "import epikit as ek\nupload = ek.upload()\nupload"
RUN = """async ([command, text]) => {
    const panel = jupyterapp.shell.currentWidget;
    await panel.sessionContext.ready;
    panel.content.activeCellIndex = panel.content.widgets.findIndex(
        cell => cell.model.type == 'code' && cell.model.sharedModel.source.includes(text));
    await jupyterapp.commands.execute('notebook:' + command);
}"""

# The command, without the process that compiles in the background: each server would start one.
WITHOUT_WARM_UP = """
import contextlib, epikit.course.warm_up
epikit.course.warm_up.compiling_in_background = contextlib.nullcontext
import epikit.cli
epikit.cli.main()
"""


@pytest.fixture
def open_notebook(page, serve, tmp_path):
    command = sys.executable, "-c", WITHOUT_WARM_UP, "lab", tmp_path / "lessons"
    (tmp_path / "lessons").mkdir()
    env = {} if SCREENSHOTS else {"EPIKIT_DATA": str(tmp_path / "no downloads")}
    servers = ExitStack()

    def run_all(name, *options):
        url, token, _ = servers.enter_context(serve(*command, *options, env=env))
        where = "" if name == lessons.FIRST else f"lab/tree/{name}"  # it opens on the first
        page.goto(f"{url}/{where}?token={token}")
        page.wait_for_function(
            "name => window.jupyterapp?.shell.currentWidget?.sessionContext?.path == name "
            "&& jupyterapp.shell.currentWidget.sessionContext.kernelDisplayStatus == 'idle'",
            arg=name,
        )
        run(page, "run-all-cells", "")
        return page

    with servers:
        yield run_all


def write_notebook(path, sources):
    cells = list(map(nbformat.v4.new_code_cell, sources))
    metadata = lessons.read(lessons.find(0)).metadata
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)


def settle(page, code=""):
    return page.evaluate(ASK, code)


def run(page, command, text):
    page.evaluate(RUN, [command, text])
    settle(page)


def assert_sound(page):
    broken = "[data-mime-type$='stderr'], [data-mime-type$='error'], mjx-merror, [data-mjx-error]"
    assert page.locator(broken).all_inner_texts() == []
    shown = "".join(page.locator(".jp-RenderedMarkdown, .jp-OutputArea-output").all_inner_texts())
    for sign in "$", "Traceback", "drawing code failed":
        assert sign not in shown
    outputs = "".join(page.locator(".jp-OutputArea-output").all_inner_texts())
    for sign in "Error displaying widget", "Loading widget":  # the prose may explain these
        assert sign not in outputs
    pictures = page.locator(".jp-OutputArea-output")
    described = pictures.get_by_role("img", name=re.compile(r"\w+ \w+"))
    assert described.count() == pictures.get_by_role("img").count() > 0


def grab(page, slider):
    """Press on a slider's handle. Return a function that drags it to a share of its track."""
    slider.scroll_into_view_if_needed()
    slider.locator(".noUi-handle").first.hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    return lambda share, steps=1: page.mouse.move(
        track["x"] + share * track["width"], track["y"], steps=steps
    )


def move(page, control, end):
    """Drag a slider past one end, choose a menu's first or last entry, or set a tick box."""
    menu, tick_box = control.locator("select"), control.locator("[type=checkbox]")
    if menu.count():
        menu.select_option(index=end * (menu.locator("option").count() - 1))
    elif tick_box.count():
        tick_box.set_checked(bool(end))
    else:
        grab(page, control)(1.05 if end else -0.05)
        page.mouse.up()
    settle(page)


def photograph(page, stem):
    for screen, (width, height) in SCREENS.items() if SCREENSHOTS else ():
        page.set_viewport_size({"width": width, "height": height})
        view = page.locator(".jp-NotebookPanel:visible .jp-WindowedPanel-outer")
        for n, top in enumerate(range(0, view.evaluate("e => e.scrollHeight"), height - 150)):
            view.evaluate("(e, top) => e.scrollTop = top", top)
            page.screenshot(path=Path(SCREENSHOTS) / f"{stem}-{screen}-{n:02}.png")


@pytest.mark.parametrize("path", [*LESSONS, *lessons.in_depth(LESSONS)], ids=lessons.place)
def test_it_runs_and_every_widget_answers_the_mouse(path, open_notebook, tmp_path, monkeypatch):
    lesson = lessons.read(path)
    texts = [out.get("data", {}).get("text/plain", "") for out in outputs(lesson.cells)]
    copy = tmp_path / "lessons" / lessons.place(path)
    copy.parent.mkdir(exist_ok=True)
    # test_notebooks.py moves every control from code. Only on other data is that worth repeating.
    has_stand_in = any("datasets.available(" in cell.source for cell in lesson.cells)
    nbformat.write(add_trials(lesson, widgets=has_stand_in), copy)
    page = open_notebook(lessons.place(path))
    if not SCREENSHOTS:
        monkeypatch.setenv("EPIKIT_DATA", str(tmp_path / "no downloads"))  # as in the kernel
    assert_it_went_well(nbformat.reads(page.evaluate(NOTEBOOK), 4))
    assert_sound(page)
    assert not page.get_by_text("Jupyter news").count()
    photograph(page, f"{path.parent.name}-{path.stem}")
    boxes = page.locator(".epikit-explorer")
    assert boxes.count() >= sum(text.startswith("Interactive figure") for text in texts)
    for box in boxes.all():  # the mouse moves each widget's first control
        control = box.locator(".widget-slider, .widget-dropdown, .widget-checkbox").first
        before = box.evaluate(STATE)
        for end in 1, 0:  # one of them may be where it started
            move(page, control, end)
            if (after := box.evaluate(STATE)) != before:
                break
        assert after != before or control.locator("option").count() == 1, control.inner_text()
        for button in box.locator("button").all()[:1]:
            button.click()
            settle(page)
            assert "Press “" not in box.inner_text()
        assert box.locator("img").count() == 1
    assert_sound(page)


DRAG_CELLS = [
    """import io, pathlib, time, base64, epikit as ek, epikit.plotting.widgets
ek.setup_notebook()
epikit.plotting.widgets.perf_counter = time.process_time  # a busy machine makes no widget slow
drawn = []

def quick(ax, size=100):
    while pathlib.Path("wait").exists():
        time.sleep(0.01)
    drawn.append(size)
    ax.plot([0, size, 0], label='<b>"tent"</b>')
    return f"Size {size}"

def slow(ax, size=100):
    until = time.process_time() + 0.5
    while time.process_time() < until:
        pass
    return quick(ax, size)

ax = ek.panels()
quick(ax)
opening_limits = ax.get_ylim()""",
    "ek.explore(quick, size=(40, 100))",
    "ek.explore(slow, size=(40, 100))",
]
NEW_FIGURE = """
ax, file = ek.panels(), io.BytesIO()
quick(ax, 40)
ax.set_ylim(opening_limits)
ax.figure.savefig(file)
print(base64.b64encode(file.getvalue()).decode())
"""
BYTES = "async image => [...new Uint8Array(await (await fetch(image.src)).arrayBuffer())]"


def test_a_quick_widget_updates_during_a_drag_on_steady_axes(open_notebook, tmp_path):
    folder = tmp_path / "lessons"
    write_notebook(folder / "drag.ipynb", DRAG_CELLS)
    page = open_notebook("drag.ipynb")
    quick, slow = page.locator(".epikit-explorer").all()
    assert page.get_by_role("img", name='<b>"tent"</b>: starts at 0, peaks at 100').count() == 3

    drag_to = grab(page, quick)
    drag_to(0.5)
    settle(page)
    size = quick.locator(".widget-readout").inner_text()
    assert size != "100" and f"Size {size}" in quick.inner_text()  # the hand has not let go
    assert quick.get_by_role("img", name=f"peaks at {size}").count() == 1

    settle(page, "drawn.clear()")
    (folder / "wait").touch()  # one picture takes as long as the rest of the drag
    drag_to(0.95, steps=15)
    drag_to(-0.05, steps=30)
    page.mouse.up()
    (folder / "wait").unlink()
    settle(page)
    assert settle(page, "print(drawn[1:])").strip() == "[40]"  # only the newest position
    assert "Size 40" in quick.inner_text()
    shown = Image.open(io.BytesIO(bytes(quick.locator("img").evaluate(BYTES))))
    new = Image.open(io.BytesIO(b64decode(settle(page, NEW_FIGURE))))
    assert np.array_equal(shown.convert("RGBA"), new)

    grab(page, slow)(-0.05, steps=3)
    settle(page)
    assert "Size 100" in slow.inner_text()
    page.mouse.up()
    settle(page)
    assert "Size 40" in slow.inner_text()
    assert_sound(page)


def upload(page, file):
    with page.expect_file_chooser() as chooser:
        page.locator(".widget-upload").click()
    chooser.value.set_files(file)


def shown_after_run_all(page):
    run(page, "run-all-cells", "")
    return "".join(page.locator(".jp-OutputArea-output").all_inner_texts())


def padded_file(path, megabytes):
    """Write thirty days of cases, and then zero bytes, which the reader ignores."""
    rows = [f"{day:02}/03/2021;{100 + 7 * day}" for day in range(1, 31)]
    text = "\n".join(["Datum;Neue Fälle", *rows])
    path.write_bytes(text.encode("utf-16").ljust(megabytes * 10**6, b"\0"))
    return path


def test_an_upload_that_a_server_drops_is_noticed_and_the_next_arrives(open_notebook, tmp_path):
    reading = 'print("Reading", ek.attempt(lambda: upload.file_or({"name": "example"})["name"]))'
    write_notebook(tmp_path / "lessons" / "up.ipynb", [UPLOAD_CELL, reading])
    page = open_notebook("up.ipynb", "--ServerApp.jpserver_extensions=epikit.course.server=False")
    upload(page, padded_file(tmp_path / "big.csv", 12))
    page.get_by_text("has not arrived").wait_for()
    page.wait_for_timeout(3000)  # the connection closes, and is made again
    page.wait_for_function(f"{KERNEL}.connectionStatus == 'connected'")
    shown = shown_after_run_all(page)
    assert "Reading None" in shown and shown.count("big.csv (12.0 MB) has not arrived") == 2
    upload(page, padded_file(tmp_path / "small.csv", 1))
    page.get_by_text("small.csv (1.0 MB) has arrived").wait_for()
    assert "Reading small.csv" in shown_after_run_all(page)
    page.get_by_role("button", name="Forget it").click()
    page.get_by_text("No file has been uploaded").wait_for()
    assert "Reading example" in shown_after_run_all(page)
