"""Downloads, against a server of our own on the loopback address."""

import hashlib
import threading
import time
import warnings
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import epikit as ek
from epikit import cli
from epikit.datasets import downloads

BODY = b"0123456789" * 5000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        folder = self.path.split("/")[1]
        if folder == "silent":
            self.server.done.wait(30)
            return
        if refusals := self.server.refusals.get(self.path):
            status, wait = refusals.pop(0)
            self.send_response(status)
            if wait is not None:
                self.send_header("Retry-After", wait)
            self.end_headers()
            return
        self.send_response(404 if folder == "gone" else 200)
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write({"cut": BODY[:20_000], "wrong": BODY[::-1]}.get(folder, BODY))

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    monkeypatch.setenv("EPIKIT_OFFLINE", "0")
    monkeypatch.delenv("EPIKIT_MIRROR", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.done = [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.refusals, server.waits = {}, []  # by path, each status and Retry-After to send first
        clock = SimpleNamespace(sleep=server.waits.append, time=time.time)
        monkeypatch.setattr("urllib3.util.retry.time", clock)

        def source(path, data_set="set"):
            checksum = hashlib.sha256(BODY).hexdigest()
            return downloads.Source(data_set, "file.csv", f"{server.url}/{path}", checksum)

        server.source = source
        monkeypatch.setattr(downloads, "sources", lambda: [source("ok")])
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.done.set()
        server.shutdown()


def files(folder):
    return [path.name for path in folder.rglob("*") if path.is_file()]


def test_a_download_shows_progress_and_is_cached(server, tmp_path, capsys):
    assert cli.main(["download"]) == 0
    assert "ok: " in capsys.readouterr().err
    assert downloads.fetch(server.source("ok")).read_bytes() == BODY
    assert (server.requests, files(tmp_path)) == (["/ok"], ["file.csv"])


@pytest.mark.parametrize(
    ("path", "cause"),
    [("wrong", "checksum"), ("cut", "broke off"), ("silent", "Timeout"), ("gone", "HTTPError")],
)
def test_a_failure_names_the_cure_and_leaves_no_file(server, tmp_path, monkeypatch, path, cause):
    if path == "silent":
        monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 0.3)
    with pytest.raises(ek.DataUnavailable, match=f"{cause}.*epikit download"):
        downloads.fetch(server.source(path))
    assert files(tmp_path) == []


@pytest.mark.parametrize(
    ("refusals", "waits", "reason"),
    [
        ([(429, "7"), (503, None), (502, None)], [7, 5, 9], None),
        ([(429, "3600")] * 9, [20, 20, 20], "limiting requests.*429"),
        ([(503, "0")] * 9, [5, 9], "busy or down.*503"),
        ([(403, None)], [], "refused.*403"),
    ],
)
def test_a_busy_server_is_asked_again_when_it_says_within_a_bound(server, refusals, waits, reason):
    server.refusals["/ok"] = list(refusals)
    if reason:
        with pytest.raises(ek.DataUnavailable, match=reason):
            ek.datasets.download()
    else:
        assert (ek.datasets.download() / "set" / "file.csv").read_bytes() == BODY
    assert server.waits == pytest.approx(waits, abs=1)


def test_retry_after_may_be_a_date(server):
    server.refusals["/ok"] = [(503, formatdate(time.time() + 18, usegmt=True))]
    assert ek.datasets.available("set") and 5 < server.waits[0] <= 18


def test_a_server_that_stays_busy_is_waited_for_once(server, monkeypatch):
    monkeypatch.setattr(downloads, "sources", lambda: [server.source("ok", name) for name in "ab"])
    server.refusals["/ok"] = [(429, "60")] * 99
    with pytest.raises(ek.DataUnavailable, match="a/file.csv.*429.*\nb/file.csv.*429"):
        ek.datasets.download()
    assert sum(server.waits) == 60 and len(server.requests) == 4


@pytest.mark.parametrize(
    ("mirror", "remark"),
    [("room/", ""), ("wrong", "fails its checksum"), ("gone", "404"), ("cut", "broke off")],
)
def test_the_mirror_is_tried_first_and_held_to_the_checksum(
    server, tmp_path, monkeypatch, capsys, mirror, remark
):
    monkeypatch.setenv("EPIKIT_MIRROR", f"{server.url}/{mirror}")
    assert cli.main(["download"]) == 0 and remark in capsys.readouterr().out
    assert server.requests == [f"/{mirror.strip('/')}/set/file.csv", *["/ok"] * bool(remark)]
    assert (tmp_path / "set" / "file.csv").read_bytes() == BODY


def test_a_silent_mirror_is_waited_for_once(server, monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 1)
    monkeypatch.setattr(downloads, "sources", lambda: [server.source("ok", name) for name in "ab"])
    monkeypatch.setenv("EPIKIT_MIRROR", f"{server.url}/silent")
    assert ek.datasets.available("a", "b")
    assert server.requests == ["/silent/a/file.csv", "/ok", "/ok"]


@pytest.mark.parametrize(
    ("offline", "reason", "asked"),
    [
        ("1", "EPIKIT_OFFLINE forbids downloads, even from the mirror", []),
        ("0", "the mirror needs an address that begins with http.*, and 127.*404", ["/gone"]),
    ],
)
def test_a_lesson_that_falls_back_gives_the_reason(server, monkeypatch, offline, reason, asked):
    monkeypatch.setattr(downloads, "sources", lambda: [server.source("gone")])
    monkeypatch.setenv("EPIKIT_MIRROR", server.url.removeprefix("http://"))
    monkeypatch.setenv("EPIKIT_OFFLINE", offline)
    with pytest.warns(ek.FitWarning, match=rf"^We use March\..*{reason}.*ek\.datasets\.download"):
        assert not ek.datasets.available("set", otherwise="We use March.")
    assert server.requests == asked
    with warnings.catch_warnings(action="error", category=ek.FitWarning):
        assert not ek.datasets.available("set")


def test_a_set_that_fails_does_not_stop_the_others(server, tmp_path, monkeypatch, capsys):
    listed = [server.source("gone", "a"), server.source("ok", "b"), server.source("wrong", "c")]
    monkeypatch.setattr(downloads, "sources", lambda: listed)
    with pytest.raises(ek.DataUnavailable, match="a/file.csv.*404.*\nc/file.csv.*checksum"):
        ek.datasets.download()
    assert (tmp_path / "b" / "file.csv").exists()
    assert cli.main(["download"]) == 1 and "Still missing: a, c." in capsys.readouterr().err


def test_a_damaged_copy_is_refused_offline_and_replaced_online(server, monkeypatch):
    path = downloads.fetch(server.source("ok"))
    path.write_bytes(b"damaged")
    monkeypatch.setenv("EPIKIT_OFFLINE", "1")
    with pytest.raises(ek.DataUnavailable, match="fails its checksum, and EPIKIT_OFFLINE"):
        downloads.fetch(server.source("ok"))
    assert not ek.datasets.available("set") and cli.main(["download"]) == 1
    assert len(server.requests) == 1
    monkeypatch.delenv("EPIKIT_OFFLINE")
    assert downloads.fetch(server.source("ok")).read_bytes() == BODY


def test_a_read_only_folder_serves_what_it_has_and_refuses_the_rest(server, tmp_path, monkeypatch):
    downloads.fetch(server.source("ok"))

    def refuse(*args, **options):  # file modes would not stop root, or work on Windows
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.NamedTemporaryFile", refuse)
    assert ek.datasets.available("set")
    with pytest.raises(ek.DataUnavailable, match="Permission denied.*EPIKIT_DATA"):
        downloads.fetch(server.source("ok")._replace(name="other.csv"))
    assert files(tmp_path) == ["file.csv"]


def test_the_library_never_swaps_in_other_data(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIKIT_DATA", str(tmp_path))
    for load in (
        ek.datasets.thai_provinces,
        lambda: ek.datasets.jhu("Italy"),
        lambda: ek.datasets.hasan("UAE"),
    ):
        with pytest.raises(ek.DataUnavailable, match="epikit download"):
            load()
