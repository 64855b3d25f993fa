"""The compiler that `epikit lab` starts in the background."""

import subprocess
import sys

import psutil

from epikit import cli
from epikit.course import warm_up

UNUSED_LOOPS = """
import gc, importlib, numba
from epikit.core.compiling import compiled_sources
from epikit.course.warm_up import run_each_loop
from epikit.resources import CORE

run_each_loop()
for path in compiled_sources():
    importlib.import_module(".".join(path.relative_to(CORE.parents[1]).with_suffix("").parts))
loops = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
ours = [loop for loop in loops if loop.py_func.__module__.startswith("epikit.")]
helpers = {name for loop in ours for name in loop.py_func.__code__.co_names}
assert ours
print(*[loop.__name__ for loop in ours if not loop.signatures and loop.__name__ not in helpers])
"""


def test_lab_starts_while_it_compiles_and_stops_it_on_leaving(tmp_path, monkeypatch):
    children = []

    def jupyter_lab(argv):
        children.extend(c for c in psutil.Process().children() if warm_up.__name__ in c.cmdline())

    monkeypatch.setattr("jupyterlab.labapp.main", jupyter_lab)
    assert cli.main(["lab", str(tmp_path)]) == 0
    [child] = children
    assert not child.is_running()


def test_it_leaves_no_loop_for_a_lesson_to_compile():
    assert subprocess.check_output([sys.executable, "-c", UNUSED_LOOPS], text=True).split() == []
