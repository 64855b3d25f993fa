"""Compile the library's loops while JupyterLab opens, so that no class waits for the compiler."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import epikit as ek


def run_each_loop() -> None:
    """Make one small call for each compiled loop, in the order in which the lessons need them."""
    pupils, rates = {"S": 760, "I": 3}, {"beta": 1.7, "gamma": 0.45}
    ek.SIR.simulate(pupils, rates, days=3)
    ek.SIR.sample(pupils, rates, days=3)
    ek.SIR.sample(pupils, rates, days=3, step=1)
    pakistan = ek.datasets.pakistan()
    ek.fit_piecewise_sir(pakistan, population=1e5, objective="squares")
    ek.ekf_rt(pakistan, population=2e8)
    ek.estimate_rt(pakistan, generation=ek.Delay(mean=5, sd=2.5))
    school = ek.datasets.boarding_school()
    fit = ek.fit_model(ek.SIR, school, initial=pupils, guess=rates, objective="chance")
    fit.forecast(3, scale={"beta": 0.5})


@contextmanager
def compiling_in_background() -> Iterator[subprocess.Popen]:
    """Run this file in a process of its own, which ends when it is done, or with the block."""
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],  # -P: a user's files never stand in for a library
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # if it fails, each loop is compiled on first use as usual
    )
    threading.Thread(target=child.wait, daemon=True).start()  # so that it leaves no zombie
    with child:
        try:
            yield child
        finally:
            child.kill()


if __name__ == "__main__":
    with suppress(AttributeError, OSError):  # Windows has no nice
        os.nice(10)
    run_each_loop()
