"""The whole site, from saved outputs. test_notebooks.py draws the frames of every widget."""

import functools
import http.server
import re
import subprocess
import threading
from urllib.parse import unquote, urldefrag

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_markdown_cell
from playwright.sync_api import expect

import epikit as ek
from epikit import cli
from epikit.course import launch, lessons, site
from epikit.course.cells import figures, tagged
from epikit.course.frames import FRAMES, draw_frames
from epikit.course.guard import Folder

LESSON = "notebooks/01_sird_ols_r0"
SECRET = "zymurg"  # a word of each solution, which the search index leaves as it is


@pytest.fixture
def served(tmp_path):
    """Give the address of `tmp_path`. A site in a folder of it is not at the root, as on GitHub."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def saved_outputs_and_one_widget(notebook, **_):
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


def test_the_site_is_whole_and_works_on_a_phone_alone(page, served, tmp_path, monkeypatch):
    monkeypatch.setattr(lessons, "execute", saved_outputs_and_one_widget)
    folder, remote = tmp_path / "course", "https://me:hunter2@github.com/me/kit.git"
    assert cli.main(["export", str(folder), "--site", "--repository", remote]) == 0
    assert list(broken_links(folder.resolve())) == []
    texts = [f.read_text("utf-8") for f in folder.rglob("*") if f.suffix in (".html", ".ipynb")]
    private = "hunter2", "REPOSITORY_URL", str(tmp_path.parent), str(lessons.NOTEBOOKS)
    assert [word for word in private if any(word in text for text in texts)] == []

    assert leaks(folder) == []

    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.set_viewport_size({"width": 375, "height": 700})
    for name in "index", "notebooks/04_ekf_rt", LESSON:
        page.goto(f"{served}/course/{name}.html")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, name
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
def test_a_broken_link_fails_the_build_but_one_to_a_lesson_left_out_does_not(tmp_path, monkeypatch):
    def run(path):
        notebook = lessons.read(path)
        links = "[a](02_decaying_sir.ipynb) [b](99_none.ipynb) [c](glossary.md#no-such-term)"
        notebook.cells[1:] = [new_markdown_cell(links)]
        return notebook

    with pytest.raises(ek.DataError, match="(?s)99_none.*no-such-term") as error:
        site.write_site(Folder(tmp_path, "site"), [lessons.find(7)], "", run, solutions=False)
    assert "02_decaying_sir" not in str(error.value) and list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_the_site_has_solutions_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(lessons, "execute", saved_outputs_and_one_widget)
    assert cli.main(["export", str(tmp_path), "--site", "--lessons", "7", "--solutions"]) == 0
    assert leaks(tmp_path) == ["07_your_own_data.html", "07_your_own_data.ipynb", "searchindex.js"]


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


def test_a_clones_origin_serves_and_another_host_has_binder_alone(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.setattr(launch, "NOTEBOOKS", tmp_path / "notebooks")
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    assert launch.repository_address(None) == ""
    subprocess.run(["git", "remote", "add", "origin", "git@uni.edu:a/b.git"], cwd=tmp_path)
    html = launch.buttons(launch.repository_address(None), "x.ipynb", "")
    assert "v2/git/https%3A%2F%2Funi.edu%2Fa%2Fb/HEAD" in html and "Colab" not in html


def test_a_wrong_request_gets_a_sentence_at_once(tmp_path, monkeypatch, capsys):
    command = ["export", str(tmp_path), "--site"]
    assert cli.main([*command, "--repository", "../kit"]) == 1
    assert "a web address" in capsys.readouterr().err
    monkeypatch.setattr(site, "find_spec", lambda _: None)
    assert cli.main(command) == 1 and 'pip install "myst-nb' in capsys.readouterr().err
