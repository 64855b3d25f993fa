"""What is different on Windows and macOS, as far as any system can imitate it."""

import io
import multiprocessing
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import Mock

import jupyter_core.utils
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import epikit as ek
from epikit import cli
from epikit.course import lessons

ORIGINS = ["2020-04-05", "2020-04-10"]
IN_A_NOTEBOOK = """
SERIAL = 4.7

def mine(cases):
    return ek.cori_rt(cases, serial_mean=SERIAL, serial_sd=2.9)
"""


def test_a_spawned_pool_runs_a_notebooks_functions_and_explains_its_own_end():
    cells = {"__name__": "__main__", "ek": ek}
    exec(IN_A_NOTEBOOK, cells)
    methods = {"mine": cells["mine"], "lambda": lambda cases: ek.forecast_cases(cases, 14)}
    cases, lock = ek.datasets.pakistan(), threading.Lock()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        scores = ek.backtest(cases, methods, origins=ORIGINS, executor=pool)
        unsent = ek.backtest(cases, lambda _: lock, origins=ORIGINS, executor=pool)
        for _ in "as it dies", "afterwards":
            with pytest.warns(ek.FitWarning, match="a worker stopped.*leave executor out"):
                ek.backtest(cases, lambda _: os._exit(1), origins=ORIGINS, executor=pool)
    assert not scores["failed"].any()
    pd.testing.assert_frame_equal(scores, ek.backtest(cases, methods, origins=ORIGINS))
    assert unsent["failed"].tolist() == [True] * 4 + [False] * 4  # persistence is unharmed


def test_a_notebook_runs_on_the_loop_that_pyzmq_needs_on_windows(monkeypatch):
    spy = Mock(wraps=jupyter_core.utils.ensure_event_loop)
    monkeypatch.setattr(jupyter_core.utils, "ensure_event_loop", spy)
    notebook = lessons.execute(new_notebook(cells=[new_code_cell("6 * 7")]))
    assert notebook.cells[0].outputs[0].data["text/plain"] == "42"
    assert spy.call_args_list[0].kwargs == {"prefer_selector_loop": True}


def test_models_results_and_commands_print_to_a_cp1252_stream(monkeypatch, tmp_path):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    result = ek.fit_decaying_sir(ek.datasets.pakistan(), gamma=0.3)
    print(ek.SIR, result, result.forecast(7), result.intervals, *result.warnings)
    print(ek.compare("waqas", dict.fromkeys(ek.datasets.printed("waqas").index)))
    assert cli.main(["new", "4", str(tmp_path / "β.ipynb")]) == 0
    printed = stream.buffer.getvalue().decode("cp1252")
    assert "S -> I" in printed and "gamma is 0.3" in printed and r"\u03b2.ipynb" in printed
