"""The repository's address, from which a notebook's first cell installs the kit, as on Colab."""

import re
from pathlib import Path

from epikit.course import lessons
from epikit.course.launch import web_address
from epikit.errors import DataError
from epikit.resources import IN_CHECKOUT, NOTEBOOKS

# The line of the first cell, as it stands in a notebook's file
_LINE = re.compile(r'(?<=REPOSITORY = \\")[^"\\]*(?=\\"  # `epikit host)')
_ON_DISK = re.compile(r"file:///[\w./:%~-]+")  # such as a room's shared drive
# A page within a repository on GitHub or GitLab, as copied from a browser
_PAGE_OF_A_REPOSITORY = re.compile(r"(https://github\.com/[^/]+/[^/]+|.+(?=/-/))/.*")


def address() -> str:
    """Return the address that the notebooks hold, or '' if none has been set."""
    found = _LINE.search((NOTEBOOKS / lessons.FIRST).read_text("utf-8"))
    return found[0] if found else ""


def set_address(url: str) -> list[Path]:
    """Write an address, without its credentials, into a clone's notebooks. Return those changed."""
    url = url.strip().removeprefix("git+")
    new = url if _ON_DISK.fullmatch(url) else _PAGE_OF_A_REPOSITORY.sub(r"\1", web_address(url))
    if not new:
        raise DataError("Give the repository's web address, as in https://github.com/you/epikit")
    if not IN_CHECKOUT:
        raise DataError("This changes a clone's notebooks. There, run: python start.py host URL")
    assignments = sorted(NOTEBOOKS.parent.glob("assignments/*.ipynb"))
    changed = []
    for path in [*lessons.with_companions(lessons.notebooks()), *assignments]:
        before = path.read_bytes().decode()
        if (after := _LINE.sub(new, before)) != before:
            path.write_bytes(after.encode())
            changed.append(path)
    return changed
