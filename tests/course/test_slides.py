"""A deck follows its cells' metadata and the lecturer's keys."""

import re

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from playwright.sync_api import expect

import epikit as ek
from epikit.course.drawing import FRAMES, draw_frames
from epikit.course.slides import deck
from epikit.plotting.html_tables import box
from tests.course.walls import LAYOUT, faults_of_wording, stray_numbers

QUESTION = "**Question.** Why?\n\n<details><summary>Answer</summary>\n\nBecause.\n\n</details>"


def marks(slide_type, **options):
    return {"metadata": {"slideshow": {"slide_type": slide_type}, "epikit": options}}


def line(ax, x=1):
    ax.plot([0, x])


@pytest.fixture(scope="module")
def shown():
    """A widget's output, a printed line and a warning."""
    explorer = ek.explore(line, x=(0, 3))
    data = {"image/png": "", FRAMES: draw_frames(explorer, [], {}, most=4)}
    return [
        new_output("display_data", data),
        new_output("stream", text="printed"),
        new_output("display_data", {"text/html": box("A doubt.")}),
    ]


def slides_in(*cells):
    html = deck(new_notebook(cells=[new_markdown_cell("# 1. A lesson"), *cells]), {})
    return BeautifulSoup(html, "html.parser").select("section")[1:]


def test_words_go_on_the_wall_and_the_prose_into_the_notes(shown):
    first, second = slides_in(
        new_markdown_cell("## Data\n\nProse.", **marks("slide", title="Up", words="A.", then="B.")),
        new_code_cell("draw()", outputs=shown, id="drawn", **marks("-")),
        new_markdown_cell("An aside.", **marks("notes")),
        new_markdown_cell("A solution.", **marks("skip")),
        new_markdown_cell(QUESTION, **marks("slide", words="Again?", figure="drawn")),
    )
    assert first.h2.text == "Up"
    assert [p.text for p in first.select("aside p")] == ["Prose.", "An aside."]
    assert [p.text for p in first.select(".body p")] == ["A.", "B."]
    assert not re.search("printed|doubt|draw|solution", first.text)
    assert second.h2.text == "Data" and second.img["src"] == first.img["src"]
    assert second.select_one(".then").text.strip() == "Because."


def test_a_lesson_without_words_shows_its_prose_and_turns_by_the_keys(shown, page, tmp_path):
    cells = [
        new_markdown_cell("# 1. A lesson\n\n**How fast?**"),
        new_markdown_cell("## Growth\n\nFor the speaker.", **marks("notes")),
        new_markdown_cell(r"It is $\frac{1}{r}$. " + "And so on. " * 120, **marks("slide")),
        new_code_cell("6 * 7", outputs=shown[1:], **marks("fragment", code=True)),
        new_code_cell("explore()", outputs=shown, **marks("subslide", title="A line")),
        new_markdown_cell(QUESTION, **marks("slide")),
    ]
    (tmp_path / "deck.html").write_text(deck(new_notebook(cells=cells), {}), encoding="utf-8")
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto((tmp_path / "deck.html").as_uri())
    titles = page.locator("header").all_inner_texts()
    assert titles == ["1. A lesson", "Growth", "A line", "Growth"]
    faults = page.evaluate(LAYOUT)
    assert "slide-2: shrunk" in faults and not any("outside" in fault for fault in faults)
    assert page.locator("mfrac").count() == 1

    def press(key, place):
        page.keyboard.press(key)
        expect(page.locator(".slide").nth(place)).to_be_in_viewport(ratio=0.99)

    with page.expect_popup() as opened:
        press("n", 0)
    notes = opened.value.locator("body")
    expect(notes).to_contain_text("For the speaker.")
    notes.press("ArrowRight")
    expect(notes).to_have_text("Growth")
    expect(page.get_by_text("6 * 7")).to_be_hidden()
    press("ArrowRight", 1)
    expect(page.get_by_text("printed")).to_be_visible()
    expect(page.get_by_text("A doubt.")).to_be_hidden()
    press(" ", 2)
    opening = page.locator("img").get_attribute("src")
    page.get_by_role("slider", name="x").focus()
    press("ArrowRight", 2)
    assert page.locator(".readout").inner_text() == "2"
    assert page.locator("img").get_attribute("src") != opening
    press("PageDown", 3)
    expect(page.locator(".then")).to_be_hidden()
    press("PageDown", 3)
    expect(page.locator(".then")).to_be_visible()
    for key, place in [("ArrowLeft", 2), ("End", 3), ("Home", 0)]:
        press(key, place)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 4


def test_the_rules_for_the_wall_find_what_breaks_them(shown):
    words = r"$\beta/\gamma$ is R0, 2.5 or 3.1." + "\n\n> $\\beta$: infection rate"
    cells = [
        new_markdown_cell("# One\n\nIt is 2.48.", **marks("slide", words=words)),
        new_markdown_cell("## Two\n\n" + "word " * 41, **marks("slide")),
        new_code_cell(outputs=shown[1:2], **marks("slide")),
    ]
    assert stray_numbers(cells) == {"0", "3.1"}
    assert faults_of_wording(deck(new_notebook(cells=cells), {})) == [
        "One: no key to ['R0', 'γ']",
        "Two: 41 words",
        "Two: raw output",
        "Two: the title of an earlier slide",
        "0 pictures on 3 slides",
    ]
