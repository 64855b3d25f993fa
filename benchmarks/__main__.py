"""Run the benchmarks, and print the tables of docs/performance.md."""

import argparse
import importlib
import os
import sys
import warnings

PARTS = (
    "ratios",
    "models",
    "fits",
    "posteriors",
    "redraw",
    "site_frames",
    "notebooks",
    "scaling",
    "start_up",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
parts = parser.parse_args().parts or PARTS
if set(parts) - set(PARTS):
    parser.error(f"the parts are {', '.join(PARTS)}")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads, so that both sides use one core

import epikit as ek  # noqa: E402

warnings.simplefilter("ignore", ek.FitWarning)
try:
    for part in parts:
        importlib.import_module(f"benchmarks.{part}").main()
except ek.DataUnavailable as error:
    sys.exit(str(error))
