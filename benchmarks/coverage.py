"""How often each method's 95% interval holds the truth, with nothing chosen, and how wide it is.

    python -m benchmarks.coverage [--runs 200] [--settings WORDS ...] [METHOD ...]

A file benchmarks/coverage_*.py has METHODS, a mapping from the name of a row to a function. That
takes a `Setting` and a random generator, simulates one outbreak of the method's own model, fits it,
and returns (truth, low, high); or None, if the method does not take such reports.
"""

import argparse
import importlib
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import epikit as ek
from benchmarks.settings import SETTINGS, Setting
from benchmarks.timing import print_table

Method = Callable[[Setting, np.random.Generator], tuple[float, float, float] | None]

RUNS, FIRST_SEED = 200, 10_000


def methods() -> dict[str, Method]:
    """Return every row of the table."""
    found: dict[str, Method] = {}
    for path in sorted(Path(__file__).parent.glob("coverage_*.py")):
        found |= importlib.import_module(f"benchmarks.{path.stem}").METHODS
    return found


def measure(method: Method, setting: Setting, runs: int) -> tuple[float, float] | None:
    """Return the share of intervals that cover, and their median width as a share of the truth.

    A missing limit is no limit, and a refused table or a missing interval is a miss.
    """
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        try:
            row = method(setting, np.random.default_rng(seed))
        except ek.DataError:
            row = 1.0, np.nan, np.nan
        if row is None:
            return None
        rows.append(row)
    truth, low, high = np.array(rows, dtype=float).T
    high = np.nan_to_num(high, nan=np.inf, posinf=np.inf)
    widths = np.nan_to_num((high - low) / truth, nan=np.inf, posinf=np.inf)
    return float(np.mean((low <= truth) & (truth <= high))), float(np.median(widths))


def _cell(found: tuple[float, float] | None) -> str:
    if found is None:
        return "–"
    covered, width = found
    return f"{100 * covered:.3g} ({float(f'{100 * width:.2g}'):g})"


def main(words: list[str] | None = None) -> None:
    """Print the table of docs/fitting.md, in percent, or some of its rows and columns."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=main.__doc__)
    parser.add_argument("methods", nargs="*", help="the rows whose names hold any of these")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--runs", type=int, default=RUNS)
    asked = parser.parse_args(words or [])
    rows = (
        [name, *(_cell(measure(method, SETTINGS[s], asked.runs)) for s in asked.settings)]
        for name, method in methods().items()
        if any(word in name for word in asked.methods or [""])
    )
    print_table(["covered (width)", *asked.settings], rows)


if __name__ == "__main__":
    import sys

    warnings.simplefilter("ignore", ek.FitWarning)
    main(sys.argv[1:])
