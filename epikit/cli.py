"""Read the ``epikit`` command line. `course/commands.py` does the work."""

import argparse
import io
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from epikit import __version__
from epikit.course import commands, lessons
from epikit.errors import DataError, DataUnavailable


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="epikit", description="Lessons on epidemic models.")
    parser.add_argument("--version", action="version", version=__version__)
    subcommands = parser.add_subparsers(dest="command", required=True)
    opener = subcommands.add_parser(
        "lab",
        help="open the notebooks in JupyterLab",
        epilog="Other options go to JupyterLab, written as --no-browser or --port=9000.",
    )
    where = f"where to keep your copies (default: {commands.OWN_COPY}, or a clone's notebooks)"
    opener.add_argument("folder", nargs="?", type=Path, metavar="DIR", help=where)

    starter = subcommands.add_parser(
        "new", help="start an analysis of your own with a lesson's method"
    )
    starter.add_argument("lesson", metavar="LESSON", help="its number, such as 4")
    starter.add_argument("file", type=Path, metavar="FILE", help="such as austria.ipynb")

    exporter = subcommands.add_parser(
        "export", help="write handouts, slides, a site or work for students"
    )
    exporter.add_argument("folder", type=Path, metavar="DIR", help="where to write them")
    which = "their numbers, such as 0 2 6 (default: all)"
    exporter.add_argument("--lessons", nargs="+", action="extend", metavar="LESSON", help=which)
    exporter.add_argument("--frames", type=int, default=lessons.MOST_FRAMES, help=argparse.SUPPRESS)
    exporter.add_argument("--solutions", action="store_true", help="include the solutions")
    kind = exporter.add_mutually_exclusive_group()
    kind.add_argument("--students", action="store_true", help="notebooks to work in")
    kind.add_argument("--slides", action="store_true", help="a deck for each lesson")
    kind.add_argument("--assignments", action="store_true", help="work to mark with nbgrader")
    secret = "sets the assignments' data: a dozen random digits, kept from the students"
    exporter.add_argument("--seed", type=int, metavar="N", help=secret)
    kind.add_argument("--site", action="store_true", help="the course and manual as static pages")
    hosted = "the address for the site's Binder and Colab buttons (default: that of `epikit host`)"
    exporter.add_argument("--repository", metavar="URL", help=hosted)

    host = subcommands.add_parser("host", help="tell a clone's notebooks where the kit is public")
    host.add_argument("address", metavar="URL", help="such as https://github.com/you/epikit")

    subcommands.add_parser("download", help="fill the data folder (EPIKIT_DATA) for use offline")
    return parser


def _another_clone() -> Path | None:
    """Return the clone whose top folder or notebooks the user is in, unless it is running."""
    here = Path.cwd().resolve()
    for clone in [here, *(top for top in here.parents if here.is_relative_to(top / "notebooks"))]:
        own = clone / "epikit" / "cli.py"
        if own.exists() and (clone / "notebooks").is_dir() and not own.samefile(__file__):
            return clone
    return None


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may not fit a code page
    parser = _parser()
    arguments, others = parser.parse_known_args(argv)
    if others and arguments.command != "lab":
        meant_lessons = arguments.command == "export" and others[0].isdigit()
        cure = ". Put --lessons before the lessons' numbers." if meant_lessons else ""
        parser.error(f"unrecognized arguments: {' '.join(others)}{cure}")
    if arguments.command == "lab" and others and str(arguments.folder).isdigit():
        parser.error("write JupyterLab's options with =, as in --port=9000")
    if arguments.command == "export" and arguments.assignments != (arguments.seed is not None):
        parser.error("--assignments and --seed N go together. For N, choose a dozen random digits.")
    if arguments.command == "export" and arguments.repository is not None and not arguments.site:
        parser.error("--repository goes with --site")
    if arguments.command in ("export", "host") and (clone := _another_clone()):
        print(f"Using the lessons and the library of {clone}", flush=True)
        command = [sys.executable, "-P", "-m", "epikit.cli", *(argv or sys.argv[1:])]
        search = os.pathsep.join(filter(None, [str(clone), os.environ.get("PYTHONPATH")]))
        return subprocess.call(command, env=os.environ | {"PYTHONPATH": search})
    try:
        if arguments.command == "host":
            return commands.host(arguments.address)
        if arguments.command == "lab":
            return commands.lab(arguments.folder, others)
        if arguments.command == "new":
            return commands.new(arguments.lesson, arguments.file)
        if arguments.command == "download":
            return commands.download()
        chosen = sorted(set(map(lessons.find, arguments.lessons or []))) or lessons.notebooks()
        export = arguments.folder, chosen, arguments.solutions
        if arguments.assignments:
            return commands.export_assignments(*export, arguments.seed)
        if arguments.site:
            return commands.export_site(*export, arguments.repository, arguments.frames)
        if arguments.students:
            return commands.export_for_students(*export)
        return commands.export_pages(*export, slides=arguments.slides, frames=arguments.frames)
    except (DataError, DataUnavailable) as error:
        return commands.fail(str(error))
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}"
        return commands.fail(f"{cause}. Choose a folder that you can write to.")


if __name__ == "__main__":
    sys.exit(main())
