import re
import sys
from pathlib import Path
from urllib.error import HTTPError

import pytest

import epikit as ek
from epikit import cli
from epikit.course import lessons


def test_lab_copies_around_a_users_notebook_and_keeps_its_token(serve, tmp_path):
    own = tmp_path / "my class" / lessons.FIRST
    own.parent.mkdir()
    own.write_text("my notes")
    with serve(sys.executable, "-m", "epikit.cli", "lab", own.parent) as (url, token, get):
        listed = {entry["name"] for entry in get(f"{url}/api/contents?token={token}")["content"]}
        with pytest.raises(HTTPError, match="403"):
            get(f"{url}/api/contents")
    assert listed == {
        "glossary.md",
        "core",
        "in_depth",
        "templates",
        *(path.name for path in lessons.notebooks()),
    }
    assert own.read_text() == "my notes"


def test_a_folder_that_cannot_be_made_is_a_sentence(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert cli.main(["lab", str(tmp_path / "file" / "inside")]) == 1
    assert "Choose a folder" in capsys.readouterr().err


def test_every_command_line_in_the_docs_is_understood():
    root = Path(__file__).parents[1]
    text = "\n".join(p.read_text("utf-8") for p in [root / "README.md", *root.glob("docs/*.md")])
    lines = re.findall(r"(?:epikit|start\.py) ((?:lab|new|export|host|download)\b[^`#\n]*)", text)
    assert len(lines) > 15
    for line in lines:
        words = re.sub(r"\[.*?]", "", line).replace(" N", " 1").split()
        if words not in (["export"], ["new"], ["host"]):  # the command's bare name
            _, unknown = cli._parser().parse_known_args(words)
            assert unknown == [] or words[0] == "lab", line


def test_the_version_and_a_download_that_is_forbidden(tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    assert capsys.readouterr().out.strip() == ek.__version__
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    assert cli.main(["download"]) == 1 and "EPIKIT_OFFLINE" in capsys.readouterr().err
