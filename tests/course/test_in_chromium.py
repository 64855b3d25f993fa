"""Links to the glossary, in a real browser."""

import sys

import nbformat
from nbformat.v4 import new_markdown_cell, new_notebook
from playwright.sync_api import expect

from epikit.course import lessons


def test_a_link_opens_the_glossary_at_its_term_in_jupyterlab(page, serve, tmp_path):
    text = "[one](glossary.md#serial-interval) and [two](glossary.md#doubling-time)"
    metadata = lessons.read(lessons.find(0)).metadata
    notebook = new_notebook(cells=[new_markdown_cell(text)], metadata=metadata)
    nbformat.write(notebook, tmp_path / "links.ipynb")
    with serve(sys.executable, "-m", "epikit.cli", "lab", tmp_path) as (url, token, _):
        page.goto(f"{url}/lab/tree/links.ipynb?token={token}")
        for words, term in {"one": "serial interval", "two": "doubling time"}.items():
            page.get_by_role("tab", name="links.ipynb").click()
            page.get_by_role("link", name=words, exact=True).click()
            heading = page.locator(".jp-MarkdownViewer h2", has_text=term)
            expect(heading).to_be_in_viewport(timeout=30_000)
