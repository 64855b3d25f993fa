"""The simplest method must not wait for the compiler, or even load it."""

import subprocess
import sys
from pathlib import Path

import epikit

SCRIPT = """
import sys
import epikit as ek

cases = ek.datasets.pakistan()
regression = ek.ols_r0(cases)
regression.summary(), regression.rt, regression.ratios, regression._repr_html_()
print(*sys.modules)
"""


def test_the_regression_never_imports_numba():
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT]
    loaded = subprocess.check_output(
        command, cwd=Path(epikit.__file__).parents[1], text=True
    ).split()
    assert "epikit.core.ols" in loaded
    assert not {"numba", "llvmlite"} & set(loaded)
