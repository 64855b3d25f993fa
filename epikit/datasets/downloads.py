"""Pinned, checksummed downloads, kept in the folder that EPIKIT_DATA names."""

import csv
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import pooch
import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from epikit.arguments import one_of
from epikit.errors import DataUnavailable, warn
from epikit.plotting.progress import progress_bar
from epikit.resources import DATA

TIMEOUT_SECONDS = 5.0
_LONGEST_WAIT = 20  # seconds before each of three further tries at a busy server
_BUSY = (429, 502, 503, 504)
# Older data folders lack these, and still serve.
_OPTIONAL = ("icosari-sari.csv", "_school.csv")

TRY_AGAIN = "To try again, run `ek.datasets.download()` in a cell"
CURE = (
    f"{TRY_AGAIN}, or `epikit download` in a terminal (`python start.py download` in a clone). "
    "Without a network, set EPIKIT_DATA to a folder that was filled elsewhere, or use bundled "
    "data: ek.datasets.pakistan(), or ek.datasets.jhu with vintage '2020-03-29' or '2023-02-18'."
)


class Source(NamedTuple):
    """One file to download, and the data set that it belongs to."""

    set: str
    name: str
    url: str
    sha256: str


@cache
def sources() -> list[Source]:
    """Return every file that can be downloaded."""
    with (DATA / "downloads.csv").open(encoding="utf-8", newline="") as file:
        return [Source(**row) for row in csv.DictReader(file)]


def set_names() -> list[str]:
    """Return the name of every data set that can be downloaded."""
    return list(dict.fromkeys(source.set for source in sources()))


def data_folder() -> Path:
    """Return the download folder: EPIKIT_DATA, or the user's cache."""
    return Path(os.environ.get("EPIKIT_DATA") or pooch.os_cache("epikit")).expanduser()


def available(*names: str, otherwise: str | None = None) -> bool:
    """Say whether downloaded data sets can be used, fetching them first if that is allowed.

    Parameters
    ----------
    *names : str
        Data sets, as in `download`.
    otherwise : str, optional
        A sentence on what you will use in their place. If they cannot be had, it is shown as a
        `FitWarning`, with the reason and the cure.

    Returns
    -------
    bool
        True if all of them are now in the data folder.

    Examples
    --------
    >>> import epikit as ek
    >>> later = ek.datasets.available("jhu-2020-05-09", otherwise="This run ends in March.")
    >>> vintage = "2020-05-09" if later else "2020-03-29"
    """
    reason = next((remark for _, ok, remark in fetch_sets(names) if not ok), None)
    if reason and otherwise is not None:
        warn(f"{otherwise} The reason: {reason} {TRY_AGAIN}, and then run all cells.")
    return reason is None


def download(*names: str) -> Path:
    """Fill the data folder, checking the files that are already in it.

    The mirror that EPIKIT_MIRROR names is tried first. A busy server is tried again for up to a
    minute. A set that fails does not stop the others.

    Parameters
    ----------
    *names : str
        Data sets, any of ``"jhu-2020-05-09"``, ``"jhu-2021-05-30"``, ``"hasan-2021"``,
        ``"thailand"``, ``"flusight"``, ``"contacts"``, ``"respinow"``, ``"mers-2015"`` and
        ``"tristan-1971"``. The default is all.

    Returns
    -------
    Path
        The data folder.

    Raises
    ------
    DataUnavailable
        With the reason for each set that could not be had.

    Examples
    --------
    >>> import epikit as ek
    >>> folder = ek.datasets.download()  # doctest: +SKIP
    """
    reasons = [remark for _, ok, remark in fetch_sets(names or set_names()) if not ok]
    if reasons:
        raise DataUnavailable("\n".join([*reasons, CURE]))
    return data_folder()


def fetch(source: Source) -> Path:
    """Return the path of a verified copy of `source`, downloading it if need be."""
    try:
        _obtain(source, {})
    except DataUnavailable as reason:
        raise DataUnavailable(f"{reason} {CURE}") from None
    return data_folder() / source.set / source.name


def fetch_set(name: str) -> dict[str, Path]:
    """Return the verified files of one data set, by file name."""
    folder = download(name) / name
    return {source.name: folder / source.name for source in sources() if source.set == name}


def fetch_sets(names: Iterable[str]) -> Iterator[tuple[str, bool, str]]:
    """Fetch each set in turn. Yield its name, whether it can be used, and what went amiss."""
    given_up: dict[str, str] = {}
    for name in [one_of("The data set", name, set_names()) for name in names]:
        ok, remark = True, ""
        for source in (source for source in sources() if source.set == name):
            try:
                remark = _obtain(source, given_up) or remark
            except DataUnavailable as reason:
                ok, remark = source.name.endswith(_OPTIONAL), str(reason)
            if not ok:
                break
        yield name, ok, remark


def _obtain(source: Source, given_up: dict[str, str]) -> str:
    """Look in the data folder, then at the mirror, then at the file's origin.

    Return what the mirror did, if it had to be passed over. `given_up` gathers the servers that
    are down or busy, so that none is waited for twice.
    """
    label = f"{source.set}/{source.name}"
    path = data_folder() / label
    mirror = os.environ.get("EPIKIT_MIRROR", "").strip().rstrip("/")
    servers = {"the mirror": f"{mirror}/{quote(label)}"} if mirror else {}
    servers[urlsplit(source.url).netloc] = source.url
    try:
        if path.is_file() and pooch.file_hash(str(path)) == source.sha256:
            return ""
        if os.environ.get("EPIKIT_OFFLINE", "").lower() not in ("", "0", "false", "no"):
            state = "fails its checksum" if path.exists() else "is not in the data folder"
            even = ", even from the mirror" if mirror else ""
            reason = f"{state}, and EPIKIT_OFFLINE forbids downloads{even}"
        else:
            failures: list[str] = []
            for server, url in servers.items():
                did = given_up.get(server) or _ask(url, source, server, given_up)
                if not did:
                    return "".join(failures)
                failures.append(f"{server} {did}")
            reason = f"could not be downloaded: {', and '.join(failures)}"
    except OSError as error:
        reason = (
            f"cannot be kept in the data folder ({error.strerror or 'Permission denied'}): set "
            "EPIKIT_DATA to a folder that you can read and write"
        )
    raise DataUnavailable(f"{label} {reason}.")


def _ask(url: str, source: Source, server: str, given_up: dict[str, str]) -> str:
    """Return '' once the file is in place, or else what the server did."""
    pooch.get_logger().setLevel("WARNING")
    folder = data_folder() / source.set
    try:  # pooch moves a temporary file into place once its checksum holds
        pooch.retrieve(url, source.sha256, source.name, folder, downloader=_stream)
    except requests.HTTPError as error:
        status = getattr(error.response, "status_code", None)
        if status not in _BUSY:
            return f"refused it or does not have it (HTTPError {status})"
        busy = "is limiting requests from this network" if status == 429 else "is busy or down"
        given_up[server] = f"{busy} (HTTPError {status})"
        return given_up[server]
    except (requests.ConnectionError, requests.Timeout) as error:
        given_up[server] = f"could not be reached ({type(error).__name__})"
        return given_up[server]
    except (requests.exceptions.MissingSchema, requests.exceptions.InvalidSchema):
        return "needs an address that begins with http:// or https://"
    except requests.RequestException as error:
        return f"broke off ({type(error).__name__})"
    except ValueError:
        return "sent something that fails its checksum, such as a network's sign-in page"
    (folder / source.name).chmod(0o644)  # temporary files are private; a class shares these
    return ""


class _Impatient(Retry):
    """urllib3's own would wait for hours, if a server asked it to."""

    def parse_retry_after(self, retry_after: str) -> float:
        return min(super().parse_retry_after(retry_after), _LONGEST_WAIT)


def _stream(url: str, file: str, *_: object) -> None:
    """Write an address to a file, for pooch, whose own downloader takes no Retry."""
    retry = _Impatient(
        total=3, connect=0, read=False, other=0, status_forcelist=_BUSY, raise_on_status=False
    ).new(backoff_factor=2, backoff_jitter=2)  # so that a class does not return all at once
    bar = progress_bar(url.rpartition("/")[2], total=0, unit="B", unit_scale=True)
    with requests.Session() as session, bar, Path(file).open("wb") as output:
        for scheme in "http://", "https://":
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        response = session.get(url, stream=True, timeout=TIMEOUT_SECONDS)
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            bar.update(output.write(chunk))
