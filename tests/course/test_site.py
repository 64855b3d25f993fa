"""The whole site, from saved outputs. test_notebooks.py draws the frames of every widget."""

import functools
import http.server
import inspect
import re
import threading
from urllib.parse import unquote, urldefrag

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_markdown_cell, new_notebook
from playwright.sync_api import expect

import epikit as ek
from epikit import cli
from epikit.course import hosting, launch, lessons, runs, site
from epikit.course.cells import figures, tagged
from epikit.course.drawing import FRAMES, draw_frames
from epikit.course.guard import Folder
from epikit.course.unplugged import unmarked

LESSON = "notebooks/01_sird_ols_r0"
SECRET = "zymurg"  # a word of each solution, which the search index leaves as it is
CUT_OFF = """[...document.querySelectorAll("math")].filter(formula => !formula.closest("table")
    && formula.getBoundingClientRect().left + formula.scrollWidth > 375).map(m => m.textContent)"""


@pytest.fixture
def served(tmp_path):
    """Give the address of `tmp_path`. A site in a folder of it is not at the root, as on GitHub."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(autouse=True)
def _saved_outputs(tmp_path_factory, monkeypatch):
    def run_all(paths, solutions, **_):
        return [(path, with_one_widget(lessons.read(path, solutions=solutions))) for path in paths]

    monkeypatch.setattr(runs, "CACHE", tmp_path_factory.mktemp("cache"))
    monkeypatch.setattr(runs, "run_all", run_all)


def with_one_widget(notebook):
    def line(ax, slope=1):
        ax.plot([0, slope])
        return f"A slope of {slope}."

    for cell in notebook.cells:
        cell.source += f"\n\n{SECRET}" * tagged(cell, "solution")
    if notebook.cells[0].source.startswith("# 1. "):
        cell = next(cell for cell in notebook.cells if "ek.explore(" in cell.source)
        figures([cell])[0].data[FRAMES] = draw_frames(ek.explore(line, slope=(1, 3)), [], {}, 50)
    return notebook


def leaks(folder):
    """Give the files that hold a solution, or a wrong answer from which one can be read off."""
    signs = re.compile(rf'{SECRET}|<summary>Solution|"mistake":'.encode())
    found = [file for file in folder.rglob("*") if file.is_file()]
    return sorted(file.name for file in found if signs.search(file.read_bytes()))


def broken_links(folder):
    pages = {f: BeautifulSoup(f.read_bytes(), "html.parser") for f in folder.rglob("*.html")}
    pages = {file: page for file, page in pages.items() if "_static" not in file.parts}
    anchors = {file: {"", *(e["id"] for e in page.select("[id]"))} for file, page in pages.items()}
    for file, page in pages.items():
        for element in page.select("a[href], link[href], [src]"):
            address = element.get("src") or element["href"]
            path, anchor = urldefrag(unquote(address))
            target = (file.parent / path.partition("?")[0]).resolve() if path else file
            leaves = element.name == "a" and re.match("https?://", address)
            if not (leaves or (target.is_file() and anchor in anchors.get(target, {""}))):
                yield file.name, address
        yield from ((file.name, "no alt") for img in page.select("article img") if not img["alt"])
        yield from (
            (file.name, m.text) for m in page.select("math") if re.search(r"[\\&$]", m.text)
        )


def assert_the_reference_is_whole(folder):
    html = "".join(file.read_text("utf-8") for file in folder.glob("reference/*.html"))
    reference = BeautifulSoup(html, "html.parser")
    assert not re.search(r"_typing|NDArray|object at 0x", reference.text)
    for module in ek, ek.datasets:
        for name in set(module.__all__) - {"datasets"}:
            entry, found = reference.find(id=f"{module.__name__}.{name}"), getattr(module, name)
            assert entry, name
            if inspect.isfunction(found):
                shown = [argument.text for argument in entry.select(".sig-param .n")]
                assert shown == list(inspect.signature(found).parameters)
                assert ">>>" in entry.parent.text
    assert "k=0.6" in reference.find(id="epikit.estimate_rt").text
    assert reference.find(string="result.")


def test_the_site_is_whole_and_works_on_a_phone_alone(page, served, tmp_path, monkeypatch):
    monkeypatch.setattr(hosting, "address", lambda: "https://me:hunter2@github.com/me/kit.git")
    folder = tmp_path / "course"
    assert cli.main(["export", str(folder), "--site"]) == 0
    assert list(broken_links(folder.resolve())) == []
    texts = [f.read_text("utf-8") for f in folder.rglob("*") if f.suffix in (".html", ".ipynb")]
    private = "hunter2", "REPOSITORY_URL", str(tmp_path.parent), str(lessons.NOTEBOOKS)
    assert [word for word in private if any(word in text for text in texts)] == []

    assert leaks(folder) == []
    lesson_pages = "".join(f.read_text("utf-8") for f in (folder / "notebooks").rglob("*.html"))
    assert not re.search("Run All|%pip|@title", lesson_pages)
    assert_the_reference_is_whole(folder)

    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.set_viewport_size({"width": 375, "height": 700})
    for name in "index", "notebooks/04_ekf_rt", LESSON:
        page.goto(f"{served}/course/{name}.html")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, name
        assert page.evaluate(CUT_OFF) == [], name
    wide = page.locator(".epikit-wide img").first
    assert wide.bounding_box()["width"] > 0.65 * int(wide.get_attribute("width"))
    for words, address in {
        "Run on Binder": f"mybinder.org/v2/gh/me/kit/HEAD?urlpath=lab/tree/{LESSON}.ipynb",
        "Run on Colab": f"colab.research.google.com/github/me/kit/blob/HEAD/{LESSON}.ipynb",
        "epikit/core/ols.py": "core/ols.html",
    }.items():
        assert page.locator("article a", has_text=words).get_attribute("href").endswith(address)
    for folded in "def by_hand", "How many people were infected between":
        expect(page.get_by_text(folded)).to_be_hidden()
    assert page.locator("article mfrac").first.bounding_box()["height"] > 20

    assert sum(url.endswith(".webp") for url in asked) <= 1
    page.get_by_role("slider", name="slope").press("End")
    expect(page.locator("[aria-live]", has_text="A slope of 3.")).to_be_visible()
    page.wait_for_function("document.querySelector('.epikit-frames img').naturalWidth > 0")
    page.locator(".primary-toggle:visible").click()
    expect(page.get_by_role("link", name="Glossary", exact=True)).to_be_visible()
    page.goto(f"{served}/course/search.html?q=Kalman")
    expect(page.locator(".search li a", has_text="4. ").first).to_be_visible(timeout=60_000)
    assert errors == [] and [url for url in asked if not url.startswith((served, "data:"))] == []


@pytest.mark.slow
def test_a_second_export_has_the_edit_and_neither_old_solutions_nor_a_broken_link(
    tmp_path, monkeypatch, capsys
):
    command = ["export", str(tmp_path), "--site", "--lessons", "7"]
    assert cli.main([*command, "--solutions"]) == 0
    assert leaks(tmp_path) == ["07_your_own_data.html", "07_your_own_data.ipynb", "searchindex.js"]
    assert cli.main(command) == 0 and leaks(tmp_path) == []

    lesson = lessons.read(lessons.find(7), solutions=False)
    page = tmp_path / "notebooks" / "07_your_own_data.html"
    monkeypatch.setattr(runs, "run_all", lambda paths, **_: [(paths[0], lesson)])
    lesson.cells.append(new_markdown_cell("An afterthought."))
    assert cli.main(command) == 0 and b"An afterthought." in page.read_bytes()
    links = "[a](02_decaying_sir.ipynb) [b](99_none.ipynb) [c](glossary.md#no-such-term)"
    lesson.cells.append(new_markdown_cell(links))
    assert cli.main(command) == 1
    faults = capsys.readouterr().err
    assert re.search("(?s)99_none.*no-such-term", faults) and "02_decaying_sir" not in faults
    assert b"no-such-term" not in page.read_bytes()


def test_a_site_replaces_only_what_an_export_wrote_and_nobody_edited(tmp_path):
    out = tmp_path / "out"

    def publish(pages):
        built = tmp_path / "-".join(pages.values())
        built.mkdir()
        for name, text in pages.items():
            (built / name).write_text(text)
        site._publish(built, Folder(out, "site"))
        return {file.name: file.read_text() for file in out.glob("[!.]*")}

    publish({"index.html": "1", "old.html": "1", "a.png": "1", "b.png": "1", "x.js": "1"})
    mine = {"CNAME": "mine", "index.html": '<img src="a.png"> with my notes'}
    for name, text in mine.items():
        (out / name).write_text(text)
    second = {"index.html": "2", "CNAME": "2", "x.js": "2"}
    assert publish(second) == mine | {"a.png": "1", "x.js": "2"}
    (out / "index.html").unlink()
    assert publish({"index.html": "3"}) == {"CNAME": "mine", "index.html": "3"}


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("https://me:p@ss@github.com/me/kit.git\n", "https://github.com/me/kit"),
        ("https://git.uni.edu:8443/a/b/kit/?token=secret", "https://git.uni.edu:8443/a/b/kit"),
        ("git@github.com:me/kit.git", "https://github.com/me/kit"),
        ("ssh://git@gitlab.com:22/me/kit.git", "https://gitlab.com/me/kit"),
        ("https://me:se/cret@github.com/me/kit", ""),
        ('https://github.com/me/"><b>', ""),
        ("me@uni.edu:/home/me/kit", ""),
        ("/home/me/kit.git", ""),
        ("file:///home/me/kit", ""),
        (r"C:\me\kit", ""),
    ],
)
def test_a_remote_becomes_a_web_address_without_credentials(remote, address):
    assert launch.web_address(remote) == address


def test_another_host_has_binder_alone():
    html = launch.buttons("https://uni.edu/a/b", "x.ipynb", "")
    assert "v2/git/https%3A%2F%2Funi.edu%2Fa%2Fb/HEAD" in html and "Colab" not in html


def test_a_wrong_request_gets_a_sentence_at_once(tmp_path, monkeypatch, capsys):
    command = ["export", str(tmp_path), "--site"]
    assert cli.main([*command, "--repository", "../kit"]) == 1
    assert "a web address" in capsys.readouterr().err
    asking = new_notebook(cells=[new_markdown_cell("# A\n\nRead on. Now run the next\ncell.")])
    monkeypatch.setattr(lessons, "read", lambda *_, **__: asking)
    assert cli.main(command) == 1
    assert '<span class="live">Now run the next cell.</span>' in capsys.readouterr().err
    monkeypatch.setattr(site, "find_spec", lambda _: None)
    assert cli.main(command) == 1 and 'pip install "myst-nb' in capsys.readouterr().err
    monkeypatch.setattr(site.sys, "platform", "win32")
    assert cli.main(command) == 1 and f'& "{site.sys.executable}" -m pip' in capsys.readouterr().err


def test_no_page_of_the_kit_asks_for_a_kernel_and_no_handout_for_a_slider():
    for path in lessons.with_companions(lessons.notebooks()):
        assert unmarked(lessons.read(path), sliders=False) == [], path.name
