"""Where the data, notebooks and docs are: inside an installed wheel, or beside a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (_PACKAGE / "_data").is_dir()

DATA = _PACKAGE.parent / "data" if IN_CHECKOUT else _PACKAGE / "_data"
NOTEBOOKS = _PACKAGE.parent / "notebooks" if IN_CHECKOUT else _PACKAGE / "_notebooks"
DOCS = _PACKAGE.parent / "docs" if IN_CHECKOUT else _PACKAGE / "_docs"
GLOSSARY = NOTEBOOKS / "glossary.md"
CORE = _PACKAGE / "core"  # the lessons link to its files
LAB_SETTINGS = _PACKAGE / "lab_settings"  # no news pop-up, and code that wraps on a projector
