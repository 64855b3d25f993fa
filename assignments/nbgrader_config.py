"""Settings for nbgrader, which reads this file when it is run from this folder.

nbgrader generate_assignment NAME    source/NAME/ -> release/NAME/, which the students get
nbgrader autograde NAME              marks submitted/STUDENT/NAME/NAME.ipynb
nbgrader export                      writes grades.csv

Give students nothing but release/. The folder source/ holds the hidden tests.
"""

import json
from pathlib import Path

from traitlets.log import get_logger


def tests_in(notebook):
    """Return the names of a notebook's test cells. A file that is no notebook has none."""
    try:
        cells = json.loads(notebook.read_bytes())["cells"]
    except (KeyError, TypeError, ValueError):
        return set()
    about = [cell.get("metadata", {}).get("nbgrader", {}) for cell in cells]
    return {
        each.get("grade_id") for each in about if each.get("grade") and not each.get("solution")
    }


def restore_names(notebooks, **_):
    """Give a file such as "NAME (1).ipynb" its name back, since nbgrader marks no other."""
    folder = Path(notebooks[0]).parent  # submitted/STUDENT/NAME
    for original in (folder.parents[2] / "source" / folder.name).glob("*.ipynb"):
        wanted, tests = folder / original.name, tests_in(original)
        versions = [file for file in sorted(folder.glob("*.ipynb")) if tests_in(file) & tests]
        names = ", ".join(file.name for file in versions)
        if len(versions) > 1:
            cure = f"Only {wanted.name} is marked. To mark another, rename it and add --force."
            get_logger().warning(f"{folder} holds several versions: {names}. {cure}")
        elif not versions and tests:
            cause = "It holds another notebook, a damaged one, or one without its test cells."
            get_logger().warning(f"{folder} does not hold this assignment. {cause}")
        elif versions and not wanted.exists():
            get_logger().warning(f"Renaming {versions[0]} to {wanted.name}, to mark it.")
            versions[0].rename(wanted)
            notebooks[:] = [name for name in notebooks if Path(name).exists()] + [str(wanted)]


c = get_config()

c.CourseDirectory.course_id = "epidemics"
c.Autograde.pre_convert_hook = restore_names

# A cell that runs for longer than this many seconds is interrupted, and marking goes on.
# The first fit on a computer also compiles the library's code.
c.Execute.timeout = 120

# nbgrader fails a test that writes to stderr. A warning from a right answer should cost nothing.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "Warning"
