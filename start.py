"""Set epikit up in .venv the first time, and then run one of its commands.

python start.py [DIR]                  open the lessons in JupyterLab (or: lab [DIR])
python start.py download               fetch the papers' data, for use without a network
python start.py new 4 austria.ipynb    start an analysis of your own
python start.py export DIR             write handouts, slides, a site or work for students
python start.py host URL               tell the notebooks where the kit is public, for Colab
python start.py test [--everything]    run the tests

Further arguments go to that command or to pytest. Put --help after a command to see them.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = ("lab", "new", "export", "host", "download")  # any other word is a folder for `lab`

WINDOWS_LONGEST_PATH = 259
LONGEST_PATH_IN_VENV = 165  # with a little to spare: one of JupyterLab's files has 155 characters
NEEDED_MB = 900

# What pip or venv said, and the cure. The first that matches is given: without a network, pip
# also ends by saying that it found no matching distribution.
CURES = {
    r"ensurepip|No module named '?venv": "On Debian or Ubuntu, install python3-venv.",
    r"No space left|not enough space|quota exceeded": "The disk is full. Free 1 GB.",
    r"Long Path|WinError 206|name too long": "The path is too long. Move this folder higher up.",
    r"WinError 32": "A file is in use. Close JupyterLab and any Python that runs from .venv.",
    r"Permission denied|Access is denied|Read-only file system": (
        "A file cannot be written. Close JupyterLab, or move this folder to one of your own."
    ),
    r"CERTIFICATE_VERIFY_FAILED": (
        "The package index's certificate is not trusted. If your network inspects traffic, set "
        "PIP_CERT to its certificate, or use another network."
    ),
    r"Retry\(total=0|Max retries|timed out|Connection\w*Error|IncompleteRead|HTTP error": (
        "The package index cannot be reached. Check the network, and any proxy (HTTPS_PROXY)."
    ),
    r"No matching distribution|ResolutionImpossible|requires a different Python": (
        "A package has no ready-made build for this Python and computer. Use a 64-bit Python "
        "3.11 to 3.15 (on an Intel Mac, 3.11 to 3.13), or see docs/installing.md for other ways."
    ),
}


def obstacle() -> "str | None":
    """Say why installing here is bound to fail, if that can be told beforehand."""
    room = WINDOWS_LONGEST_PATH - LONGEST_PATH_IN_VENV - len("/.venv/")
    if sys.platform == "win32" and len(str(ROOT)) > room and not long_paths_allowed():
        return (
            f"This folder's path has {len(str(ROOT))} characters, so files in .venv would pass "
            f"Windows' limit of 260. Move it to a path of at most {room}, such as C:\\epikit, or "
            "have an administrator turn on LongPathsEnabled."
        )
    is_intel_mac = sys.platform == "darwin" and os.uname().machine == "x86_64"
    if is_intel_mac and sys.version_info >= (3, 14):
        return "On an Intel Mac, numba needs Python 3.11 to 3.13. Get one from python.org."
    if sysconfig.get_platform() == "win32":
        return "This Python is 32-bit, and numba needs a 64-bit one. Get it from python.org."
    free = shutil.disk_usage(ROOT).free // 10**6
    if free < NEEDED_MB and not VENV.exists():
        return f"Installing needs {NEEDED_MB} MB, and this disk has {free} MB free."
    return None


def long_paths_allowed() -> bool:
    """Say whether Windows' limit on the length of a path has been lifted."""
    if sys.platform != "win32":
        return True
    try:
        import winreg

        where = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, where) as key:
            return winreg.QueryValueEx(key, "LongPathsEnabled")[0] == 1
    except (ImportError, OSError):
        return False


def count_packages(done: threading.Event) -> None:
    """Show progress while pip unpacks, which it does in silence."""
    started, shown = time.monotonic(), None
    while not done.wait(5):
        count = sum(1 for _ in VENV.glob("lib/*/site-packages/*.dist-info"))
        count += sum(1 for _ in VENV.glob("Lib/site-packages/*.dist-info"))
        if shown is not None and count > shown:
            print(f"  {count} packages in place, {time.monotonic() - started:.0f} s", flush=True)
        shown = count


def step(what: str, *command: object) -> None:
    """Run one step of the set-up in plain view, or stop and say what went wrong."""
    print(f"{what}...", flush=True)
    said, done = "", threading.Event()
    threading.Thread(target=count_packages, args=[done], daemon=True).start()
    try:
        # pip draws its progress bars on stdout, so that is left to the terminal.
        words = [str(word) for word in command]
        with subprocess.Popen(words, cwd=ROOT, stderr=subprocess.PIPE, errors="replace") as child:
            for line in child.stderr or ():
                print(line, end="", file=sys.stderr, flush=True)
                said += line
        failed = child.returncode != 0
    except OSError as error:
        failed, said = True, str(error)
        print(said, file=sys.stderr)
    except KeyboardInterrupt:
        sys.exit(f"\n{what} was interrupted. The next start does it again.")
    finally:
        done.set()
    if failed:
        cure = next((cure + " " for sign, cure in CURES.items() if re.search(sign, said)), "")
        sys.exit(f"{what} failed; the reason is above. {cure}The next start tries again.")


def set_up(tests: bool = False) -> None:
    """Install, unless that was completed in this folder with these requirements."""
    pip = [PYTHON, "-m", "pip", "install", "--only-binary=:all:", "--no-compile"]
    pip += ["--disable-pip-version-check"]
    pinned = [*pip, "-r", "requirements.txt"]
    # Each stamp is written last, so an install that stops is done again.
    stamp, wanted = VENV / "epikit-installed", fingerprint("requirements.txt", "pyproject.toml")
    if not (PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted):
        if reason := obstacle():
            sys.exit(reason)
        step("Making the environment", sys.executable, "-m", "venv", "--clear", VENV)
        step("Installing about 120 packages, once", *pinned, "-e", ".")
        stamp.write_text(wanted)
    stamp = VENV / "epikit-tests-installed"
    wanted = fingerprint("requirements-test.txt", "requirements-marking.txt")
    if tests and not (stamp.exists() and stamp.read_text() == wanted):
        step("Installing the test tools", *pinned, "-r", "requirements-test.txt")
        # In a folder of its own, or nbgrader would add its menus and pages to JupyterLab.
        apart = ["--target", VENV / "marking", "--upgrade", "--no-deps"]
        step("Installing nbgrader", *pip, *apart, "-r", "requirements-marking.txt")
        stamp.write_text(wanted)


def fingerprint(*names: str) -> str:
    """Return a text that changes when these files do, or when the folder moves."""
    inputs = b"".join((ROOT / name).read_bytes() for name in names)
    return hashlib.sha256(inputs + os.fsencode(ROOT)).hexdigest()


def main(arguments: "list[str]") -> int:
    """Set up, and hand over to the command or to pytest."""
    first = arguments[0] if arguments else ""
    if first in ("-h", "--help"):
        print(__doc__)
        return 0
    set_up(tests=first == "test")
    if first == "test":
        parallel = ["-n", "auto", "--maxprocesses=4", "--dist=worksteal"]
        child = subprocess.Popen([PYTHON, "-m", "pytest", *parallel, *arguments[1:]], cwd=ROOT)
    else:
        command = arguments if first in COMMANDS else ["lab", *arguments]
        child = subprocess.Popen([PYTHON, "-m", "epikit.cli", *command])
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got it too, and decides whether to stop
            continue


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("epikit needs Python 3.11 or newer. Get one from python.org.")
    sys.exit(main(sys.argv[1:]))
