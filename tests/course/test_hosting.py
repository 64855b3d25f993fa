import shutil

import pytest

import epikit as ek
from epikit.course import hosting, lessons
from epikit.resources import NOTEBOOKS

KIT = "https://github.com/me/kit"
SOME = [f"notebooks/{folder}{lessons.FIRST}" for folder in ("", "in_depth/")]
SOME += ["assignments/04_ekf_rt.ipynb"]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Copy a few notebooks, and give their paths."""
    for name in SOME:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(NOTEBOOKS.parent / name, tmp_path / name)
    for module in hosting, lessons:
        monkeypatch.setattr(module, "NOTEBOOKS", tmp_path / "notebooks")
    return [tmp_path / name for name in SOME]


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (f" git+{KIT}.git", KIT),
        (f"{KIT}/tree/main", KIT),
        ("https://me:secret@github.com/me/kit/", KIT),
        ("git@github.com:me/kit.git", KIT),
        ("https://gitlab.com/group/tree/kit/-/tree/main", "https://gitlab.com/group/tree/kit"),
        ("https://github.com/me/tree", "https://github.com/me/tree"),
        ("https://github.com/tree/kit", "https://github.com/tree/kit"),
        ("file:///srv/our%20kit", "file:///srv/our%20kit"),
    ],
)
def test_an_address_replaces_the_last_one_and_nothing_else(given, kept, clone):
    old = "https://example.org/old/kit"
    hosting.set_address(old)
    before = [path.read_bytes() for path in clone]
    assert hosting.set_address(given) == clone and hosting.address() == kept
    for path, content in zip(clone, before, strict=True):
        assert path.read_bytes() == content.replace(old.encode(), kept.encode())
    assert hosting.set_address(given) == []


@pytest.mark.parametrize(
    "given", ["", "epikit", "me/kit", f"{KIT}; ls", 'file:///a"b', "file:///$a"]
)
def test_what_is_no_address_is_refused(given, clone):
    before = [path.read_bytes() for path in clone]
    with pytest.raises(ek.DataError, match="web address"):
        hosting.set_address(given)
    assert [path.read_bytes() for path in clone] == before


def test_an_installed_kit_is_not_changed(clone, monkeypatch):
    monkeypatch.setattr(hosting, "IN_CHECKOUT", False)
    with pytest.raises(ek.DataError, match="a clone's notebooks"):
        hosting.set_address(KIT)
