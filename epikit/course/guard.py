"""The one way in which a command writes into a user's folder. It never replaces their work."""

import hashlib
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

_PICTURES = (".png", ".webp")


class Folder:
    """A folder to write into, in which a file is replaced only if it is as the kit left it.

    Each kind of export keeps the checksums of its files in a hidden record. With no `kind` there is
    no record, and nothing is ever replaced. Files are named by their paths within the folder.
    """

    def __init__(self, path: Path, kind: str | None = None) -> None:
        self.path = path
        self.written: list[Path] = []
        self.kept: list[Path] = []
        self._record = path / f".epikit-{kind}.json" if kind else None
        self._checksums: dict[str, str] = {}
        if self._record:
            with suppress(FileNotFoundError, TypeError, ValueError):  # then all files are kept
                self._checksums = dict(json.loads(self._record.read_bytes()))

    def is_free(self, name: str) -> bool:
        """Say whether there is no such file, or only one that is as an export left it."""
        file = self.path / name
        if file.is_symlink() or file.is_dir():
            return False
        return not file.exists() or checksum(file.read_bytes()) == self._checksums.get(name)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write each file whose name is free, and keep the others as they are."""
        try:
            for name, content in files.items():
                file = self.path / name
                if self.is_free(name):
                    file.parent.mkdir(parents=True, exist_ok=True)
                    file.write_bytes(content)
                    self._checksums[name] = checksum(content)
                    self.written.append(file)
                elif not (file.is_file() and file.read_bytes() == content):
                    self.kept.append(file)
        finally:
            if self._record and self.written:
                self._record.write_text(json.dumps(self._checksums, indent=0))

    def remove_all_but(self, wanted: Collection[str]) -> None:
        """Remove the other files of earlier exports, but no edited one, nor its pictures."""
        there = [file.relative_to(self.path).as_posix() for file in sorted(self.path.rglob("*"))]
        earlier = [name for name in there if name in self._checksums]
        edited = [name for name in earlier if not self.is_free(name)]
        self.kept += [self.path / name for name in edited if name not in wanted]
        pages = b"".join((self.path / name).read_bytes() for name in edited if ".html" in name)
        for name in set(earlier) - set(edited) - set(wanted):
            if not (name.endswith(_PICTURES) and Path(name).name.encode() in pages):
                (self.path / name).unlink()
                del self._checksums[name]


def checksum(content: bytes) -> str:
    """Return the SHA-256 of a file's content."""
    return hashlib.sha256(content).hexdigest()
