"""What was released must go on working: notebooks, calls, commands and stored files.

released/ lists the calls of every release. For commit f018b24, and in a folder of its own for
each later release, it holds the code cells and solutions of each notebook, the files of the
download folder, and tables that `save_results` wrote from invented counts. Nothing there is ever
changed or removed.
"""

import ast
import hashlib
import importlib
import inspect
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import epikit as ek
from epikit import cli
from epikit.course import lessons
from epikit.course.cells import figures, outputs
from epikit.course.links import glossary
from epikit.datasets.downloads import data_folder

KEPT = Path(__file__).with_name("released")
RELEASED = sorted(KEPT.rglob("[01][0-9]_*.txt"))
DOWNLOADS = "jhu-2020-05-09", "jhu-2021-05-30", "hasan-2021", "thailand", "flusight", "contacts"
# A call with its defaults, and the indented uses under it
CALLS = re.findall(r"^([\w.]+)(\(.*)\n((?: .*\n)+)", (KEPT / "calls.txt").read_text("utf-8"), re.M)

OF_A_RESULT = "cases fitted intervals rt title warnings"
ATTRIBUTES = {
    "ek": "DataError DataUnavailable FitWarning SIR SIRD SEIR PROVINCE_SEIR __version__",
    "ols": f"{OF_A_RESULT} ratios",
    "sird": OF_A_RESULT,
    "decaying": f"{OF_A_RESULT} rates",
    "piecewise": f"{OF_A_RESULT} rates step_profile",
    "ekf": f"{OF_A_RESULT} filter_rt paper_rrmse rrmse runs",
    "weekly": f"{OF_A_RESULT} weeks",
    "cori": OF_A_RESULT,
    "fitted": OF_A_RESULT,
    "today": f"{OF_A_RESULT} chance_above_1 doubling_days growth_rate infections provisional",
    "delay": "mean probabilities sd",
    "forecast": "history leaves_out path title",
    "now": "cases reported share warnings",
    "regions": "failures results warnings weeks",
    "regions.scenario(1)": "new_cases symptomatic beds residents assumptions",
    "model": "compartments flows parameters",
    "infection": "source target rate by",
    "transition": "source target rate",
    "ek.Steps([1, 2], [3])": "values days",
    "ek.Linear(1, 2, 3)": "first last days",
    "explorer": "controls message picture",
}
LABELS = {
    "ols.summary().index": "r0 recovery_ratio fatality_ratio",
    "sird.summary().index": "beta gamma mu removal_rate fatal_share r0",
    "decaying.summary().index": (
        "beta0 decay_rate turning_day peak_day peak_active final_size recovered_97_day"
    ),
    "piecewise.summary().index": "delta beta gamma r0 sse",
    "ekf.summary().index": "rt highest_rt transmission_index cfr rrmse",
    "weekly.summary().index": "rt exposed rmse",
    "cori.summary().index": "rt",
    "fitted.summary().index": "beta gamma r0 sse",
    "likely.summary().index": "beta gamma r0 noise_active log_likelihood aic",
    "today.summary().index": "rt chance_above_1 growth_rate doubling_days infections",
    "weekly.weeks": "estimate low high cases status",
    "scores": (
        "method origin horizon observed median low high wis abs_error log_wis covered_50 "
        "covered_95 narrowest failed error"
    ),
    "ek.league_table(scores)": "log_wis wis abs_error covered_50 covered_95 forecasts failed",
    "ek.check_cases(cases)": "date column problem",
}


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """The objects that the lists name."""
    cases, people = ek.datasets.pakistan(), 2e8
    new_cases = pd.DataFrame({"A": cases["new_cases"], "B": cases["new_cases"] // 2})
    populations = pd.Series({"A": people, "B": people / 2})
    folder = tmp_path_factory.mktemp("released")
    cases.to_excel(folder / "cases.xlsx", sheet_name="counts")
    rates, delay = {"beta": 0.3, "gamma": 0.1}, ek.Delay(mean=5, sd=2.5)
    school, pupils = ek.datasets.boarding_school(), {"S": 760, "I": 3}
    results = {
        "ols": ek.ols_r0(cases),
        "sird": ek.fit_sird(cases, population=people),
        "decaying": ek.fit_decaying_sir(cases, gamma=0.043),
        "piecewise": ek.fit_piecewise_sir(cases, population=people),
        "ekf": ek.ekf_rt(cases, population=people),
        "weekly": ek.fit_weekly_seir(cases, population=people),
        "cori": ek.cori_rt(cases, serial_mean=4.7, serial_sd=2.9),
        "fitted": ek.fit_model(ek.SIR, cases, initial={"S": people, "I": 30}, guess=rates),
        "likely": ek.fit_model(ek.SIR, school, initial=pupils, guess=rates, objective="chance"),
        "today": ek.estimate_rt(cases, generation=delay),
    }
    with ThreadPoolExecutor(1) as executor:
        yield results | {
            "ek": ek,
            "np": np,
            "N": people,
            "cases": cases,
            "new_cases": new_cases,
            "populations": populations,
            "folder": folder,
            "workbook": folder / "cases.xlsx",
            "executor": executor,
            "results": list(results.values()),
            "forecast": ek.forecast_cases(cases, 14),
            "now": ek.nowcast(cases, delay=delay),
            "regions": ek.fit_regions(new_cases, populations=populations, progress=False),
            "scores": ek.backtest(cases, ek.forecast_cases, origins=["2020-04-10"], progress=False),
            "model": ek.SIR,
            "initial": {"S": 990, "I": 10, "R": 0},
            "rates": rates,
            "delay": delay,
            "infection": ek.Infection("S", "I", "beta", by="I"),
            "transition": ek.Transition("I", "R", "gamma"),
            "explorer": ek.explore(lambda ax, a=1: None, a=(0, 5, 1)),
        }


def lines_of(name):
    """Give the lines of the files of that name, from every release."""
    return [line for path in KEPT.rglob(name) for line in path.read_text("utf-8").splitlines()]


def signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None"))


def arguments_given(released, name, uses):
    """Name the arguments that some use gives, by position or by keyword."""
    given = set()
    for node in ast.walk(ast.parse("\n".join(uses))):
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == name.split(".")[-1]:
            given |= set(released.bind(*node.args, **{k.arg: k for k in node.keywords}).arguments)
    return given


@pytest.mark.parametrize(("name", "arguments", "uses"), CALLS, ids=[call[0] for call in CALLS])
def test_a_released_call_runs_with_every_argument(name, arguments, uses, names):
    released, uses = signature(arguments), [use.strip() for use in uses.splitlines()]
    assert arguments_given(released, name, uses) == set(released.parameters)
    float_format = pd.option_context("display.float_format", None, "display.max_colwidth", 50)
    with matplotlib.rc_context(), float_format:  # which setup_notebook changes
        for use in uses:
            eval(use, names)


@pytest.mark.parametrize(("name", "arguments", "uses"), CALLS, ids=[call[0] for call in CALLS])
def test_released_arguments_keep_their_places_and_defaults(name, arguments, uses, names):
    today = inspect.signature(eval(name, names)).parameters
    for place, old in enumerate(signature(arguments).parameters.values()):
        if old.kind in (old.VAR_POSITIONAL, old.VAR_KEYWORD):
            continue
        if old.kind != old.KEYWORD_ONLY:
            assert list(today)[place] == old.name and today[old.name].kind <= old.kind
        assert old.default is old.empty or today[old.name].default == old.default, old.name


@pytest.mark.parametrize("owner", ATTRIBUTES)
def test_released_attributes(owner, names):
    thing = eval(owner, names)
    assert [name for name in ATTRIBUTES[owner].split() if not hasattr(thing, name)] == []


@pytest.mark.parametrize("table", LABELS)
def test_released_rows_and_columns(table, names):
    assert set(LABELS[table].split()) <= set(eval(table, names))


def test_released_keys_of_printed_values():
    for paper, *keys in map(str.split, lines_of("printed-keys.txt")):
        assert len(ek.compare(paper, dict.fromkeys(keys)).table) == len(keys)


def test_released_commands(tmp_path, monkeypatch, capsys):
    started = []
    monkeypatch.setattr("jupyterlab.labapp.main", lambda argv: started.append(argv))
    monkeypatch.setattr(lessons, "execute", lambda notebook, **_: notebook)  # its saved outputs
    monkeypatch.chdir(tmp_path)
    Path("pages").mkdir()
    Path("pages/00_start_here.html").write_text("<!-- written by epikit export -->\n")
    for command, made in {
        "lab mine --no-browser --port=9000": "mine/00_start_here.ipynb",
        "new 4 austria.ipynb": "austria.ipynb",
        "export pages --lessons 0 2": "pages/00_start_here.html",  # replaces a released handout
        "export decks --slides --lessons 2": "decks/02_decaying_sir.slides.html",
        "export class --students": "class/07_your_own_data.ipynb",
    }.items():
        assert cli.main(command.split()) == 0 and Path(made).stat().st_size > 1000, command
    assert {"--no-browser", "--port=9000"} <= set(started[0])

    monkeypatch.setenv("EPIKIT_DATA", "empty")
    assert cli.main(["download"]) == 1 and "EPIKIT_OFFLINE" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        cli.main(["--version"])
    assert capsys.readouterr().out.strip() == ek.__version__


@pytest.mark.download(*DOWNLOADS)
def test_a_released_download_folder_still_serves(tmp_path, monkeypatch):
    for checksum, name in map(str.split, lines_of("downloads.txt")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        copy = shutil.copyfile(data_folder() / name, tmp_path / name)
        assert hashlib.sha256(copy.read_bytes()).hexdigest() == checksum
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    assert ek.datasets.available(*DOWNLOADS)
    for vintage in "2020-05-09", "2021-05-30":
        assert ek.datasets.jhu("Italy", vintage).index[-1] == pd.Timestamp(vintage)
    assert len(ek.datasets.hasan("Denmark")) and len(ek.datasets.thai_provinces()[1]) == 77


def saved(name):
    return pd.read_csv(KEPT / "saved" / name, index_col=0, parse_dates=name != "fit-summary.csv")


@pytest.mark.parametrize("name", ["cases.csv", "forecast.csv", "regions.csv"])
def test_saved_tables_read_back(name):
    path = KEPT / "saved" / name
    of_regions = name == "regions.csv"
    table = (
        ek.read_regions(path, columns={"values": "new_cases"})
        if of_regions
        else ek.read_cases(path)
    )
    written = saved(name).filter(regex="(?<!_low)(?<!_high)$")
    assert list(table.index) == list(written.index)
    np.testing.assert_allclose(table[written.columns], written)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("weekly", [0, 4, 0, 9, 21, 35, 70, 56, 28, 14]),
        ("numbered-days", [1, 3, 2, 6, 9, 14, 11, 8, 5, 2]),
        ("numbered-weeks", [2, 5, 12, 30, 22, 9]),
    ],
)
def test_saved_weekly_and_numbered_tables_read_back(name, counts):
    path = KEPT / "d70fb8d" / "saved" / f"{name}.csv"
    table, written = ek.read_cases(path), pd.read_csv(path, index_col=0, parse_dates=True)
    assert list(table.index) == list(written.index)
    np.testing.assert_allclose(table[written.columns], written)
    assert table["new_cases"].dropna().tolist() == counts


def test_copied_notebooks_still_find_their_terms_in_the_glossary():
    assert set(lines_of("glossary-terms.txt")) <= {term for term, _ in glossary().values()}


def test_names_that_a_users_configuration_may_hold():
    server = SimpleNamespace(web_app=SimpleNamespace(settings={}))
    importlib.import_module("epikit.course.server")._load_jupyter_server_extension(server)
    assert server.web_app.settings["websocket_max_message_size"] > 12e6
    assert importlib.import_module("epikit.errors").FitWarning is ek.FitWarning
    assert importlib.import_module("epikit.cli").main is cli.main  # in an installed `epikit`


def test_results_are_saved_under_the_same_names_and_headers(tmp_path):
    fit = ek.fit_sird(ek.read_cases(KEPT / "saved" / "cases.csv"), population=1e5)
    folder = ek.save_results({"fit": fit, "forecast": fit.forecast(10)}, tmp_path)
    for name in "fit-summary.csv", "fit-rt.csv", "forecast.csv":
        old, new = saved(name), pd.read_csv(folder / name, index_col=0)
        assert new.index.name == old.index.name and set(old) <= set(new)
    assert ek.plot_rt(saved("fit-rt.csv")).collections  # drawn with its band
    assert {"fit.png", "fit-notes.txt", "forecast.png"} <= {path.name for path in folder.iterdir()}


@pytest.mark.download(*DOWNLOADS)
@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_notebook_runs(path, everything, monkeypatch):
    if not everything:
        pytest.skip("runs a second set of notebooks: pass --everything")
    monkeypatch.delenv("MPLBACKEND")
    _, *sources = path.read_text("utf-8").split("# %%\n")
    cells = lessons.execute(new_notebook(cells=[*map(new_code_cell, sources)])).cells
    assert [o.text for o in outputs(cells) if o.get("name") == "stderr"] == []
    assert all(figures([cell]) for cell in cells if "ek.explore(" in cell.source)
