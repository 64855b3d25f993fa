"""What users stored with a release opens, whole, for ever.

stored/ has a folder for each format, written by its release and never changed: 1 by commit f018b24,
2 by d70fb8d and 3 by 17f9cf0. Each holds tables that `save_results` wrote from invented counts, the
checksums of the downloads that it added, and lesson 0 as `epikit lab` copied it, with its outputs
cleared. course/test_assignments.py marks the course folder of format 3.
"""

import hashlib
import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import epikit as ek
from epikit import cli
from epikit.course import commands, lessons, site
from epikit.course.guard import Folder
from epikit.datasets.downloads import data_folder, set_names

STORED = Path(__file__).with_name("stored")
FORMATS = [1, 2, 3]


def saved(format, name):
    return STORED / f"format-{format}" / "saved" / f"{name}.csv"


def as_written(path):
    return pd.read_csv(path, index_col=0, parse_dates="summary" not in path.name)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("format", "name"),
    [
        (1, "cases"),
        (1, "forecast"),
        (2, "weekly"),
        (2, "numbered-days"),
        (2, "numbered-weeks"),
        (3, "cases"),
        (3, "forecast"),
    ],
)
def test_a_saved_table_reads_back_whole(format, name):
    table = ek.read_cases(saved(format, name))
    written = as_written(saved(format, name)).filter(regex="(?<!_low)(?<!_high)$")
    assert list(table.index) == list(written.index)
    np.testing.assert_allclose(table[written.columns], written)


def test_a_saved_table_of_regions_reads_back_whole():
    table = ek.read_regions(saved(1, "regions"))
    written = as_written(saved(1, "regions"))
    assert list(table.index) == list(written.index)
    np.testing.assert_allclose(table[written.columns], written)


@pytest.mark.parametrize("format", [1, 3])
def test_a_saved_summary_and_rt_read_back_whole(format):
    for path in saved(format, "fit-summary"), saved(format, "fit-rt"):
        np.testing.assert_allclose(ek.read_table(path).iloc[:, 1:], as_written(path))
    assert ek.plot_rt(as_written(saved(format, "fit-rt"))).collections


def test_results_are_saved_under_the_same_names_and_headers(tmp_path):
    fit = ek.fit_sird(ek.read_cases(saved(1, "cases")), population=1e5)
    folder = ek.save_results({"fit": fit, "forecast": fit.forecast(10)}, tmp_path)
    for name in "fit-summary", "fit-rt", "forecast":
        old, new = as_written(saved(1, name)), as_written(folder / f"{name}.csv")
        assert new.index.name == old.index.name and set(old) <= set(new)
    assert {"fit.png", "fit-notes.txt", "forecast.png"} <= {path.name for path in folder.iterdir()}


@pytest.mark.download(*set_names())
def test_a_download_folder_still_serves(tmp_path, monkeypatch):
    for listing in STORED.glob("*/downloads.txt"):
        for checksum, name in map(str.split, listing.read_text().splitlines()):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            copy = shutil.copyfile(data_folder() / name, tmp_path / name)
            assert hashlib.sha256(copy.read_bytes()).hexdigest() == checksum
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    assert ek.datasets.available(*(folder.name for folder in tmp_path.iterdir()))
    for vintage in "2020-05-09", "2021-05-30":
        assert ek.datasets.jhu("Italy", vintage).index[-1] == pd.Timestamp(vintage)
    assert len(ek.datasets.hasan("Denmark")) and len(ek.datasets.thai_provinces()[1]) == 77
    assert len(ek.datasets.contacts("Thailand")[0]) == 16 and len(ek.datasets.german_triangle())


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("command", ["lab", "export --students --solutions"])
def test_copied_notebooks_open_and_are_left_untouched(format, command, tmp_path, monkeypatch):
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: 0)
    monkeypatch.setattr(commands, "compiling_in_background", nullcontext)
    shutil.unpack_archive(STORED / f"format-{format}" / "notebooks.zip", tmp_path)
    before = files(tmp_path)
    for _ in range(2):
        assert cli.main([*command.split(), str(tmp_path)]) == 0
    assert before.items() < files(tmp_path).items()
    nbformat.validate(lessons.read(tmp_path / lessons.FIRST))
    assert (tmp_path / lessons.notebooks()[-1].name).exists()


@pytest.mark.slow
def test_the_oldest_copied_lesson_still_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    shutil.unpack_archive(STORED / "format-1" / "notebooks.zip", tmp_path)
    notebook = lessons.execute(lessons.read(tmp_path / lessons.FIRST))
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")


def test_an_earlier_handout_is_kept_since_nothing_says_whether_it_was_edited(tmp_path, capsys):
    page = tmp_path / "07_your_own_data.html"
    text = "<details><summary>Solution</summary></details><!-- written by epikit export -->\n"
    page.write_text(text)
    assert cli.main(["export", str(tmp_path), "--lessons", "7"]) == 1
    assert page.read_text() == text and "still holds solutions" in capsys.readouterr().err


def test_an_earlier_site_is_updated_except_for_its_edited_pages(tmp_path):
    old, built = tmp_path / "old", tmp_path / "built"
    for folder in old, built:
        folder.mkdir()
        for name in "index.html", "licence.html":
            (folder / name).write_text(folder.name)
    record = dict.fromkeys(["index.html", "licence.html"], hashlib.sha256(b"old").hexdigest())
    (old / ".epikit-site.json").write_text(json.dumps(record, indent=0))
    (old / "licence.html").write_text("mine")
    site._publish(built, Folder(old, "site"))
    assert [page.read_text() for page in sorted(old.glob("*.html"))] == ["built", "mine"]
