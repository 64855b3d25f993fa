"""An upload button that outlasts Run All, and knows when a file has failed to arrive."""

from functools import cache
from typing import Any

import ipywidgets as widgets
from traitlets import Any as AnyTrait

from epikit.errors import DataError
from epikit.plotting.html_tables import box
from epikit.plotting.style import BLUE
from epikit.readers.decoding import uploaded_file

_USUAL_LIMIT = 10 * 2**20  # bytes in one message to a Jupyter server, unless it was raised


class _Herald(widgets.Label):
    """Receives the name and size of a chosen file, in a small message that goes ahead of it.

    A file that is too large for the server is dropped, and the kernel hears nothing of it. But the
    browser can copy the button's value here, and it leaves the content out when it sends a copy.
    """

    chosen = AnyTrait().tag(sync=True)


class Upload(widgets.VBox):
    """What `upload` returns: the button, a second that forgets the file, and a sentence."""

    def __init__(self) -> None:
        super().__init__()
        self._file: dict[str, Any] | None = None  # that has arrived
        self._awaited: dict[str, Any] | None = None  # that was chosen, and has not arrived
        self._message = widgets.HTML()
        self._forget = widgets.Button(description="Forget it")
        self._forget.on_click(lambda _: self._reset())
        self._reset()

    def file(self) -> Any:
        """Return the uploaded file, for `read_cases`.

        Raises
        ------
        DataError
            If there is none, as after a restart of the kernel.
        """
        if self._file is None:
            raise DataError(self._sentence())
        return self._file

    def file_or(self, source: Any) -> Any:
        """Return the uploaded file for `read_cases`, or `source` if none was chosen.

        Raises
        ------
        DataError
            If a file was chosen and has not arrived.
        """
        return self.file() if self._file or self._awaited else source

    def _reset(self) -> None:
        self._file = self._awaited = None
        self._new_button()

    def _new_button(self) -> None:
        button = widgets.FileUpload(description="Upload a file", layout={"width": "14em"})
        herald = _Herald(layout={"display": "none"})
        details = "metadata" if button.has_trait("metadata") else "value"  # ipywidgets 7, or 8
        widgets.jsdlink((button, details), (herald, "chosen"))
        herald.observe(self._announced, "chosen")
        button.observe(self._arrived, "value")
        self.children = [widgets.HBox([button, self._forget, herald]), self._message]
        self._show()

    def _announced(self, change: Any) -> None:
        if not change.new:
            return
        chosen = change.new[0]
        if not (self._file and self._is(self._file, chosen)):  # a small file may overtake
            self._file, self._awaited = None, chosen
        if self._awaited and chosen["size"] > _USUAL_LIMIT:
            self._new_button()  # one whose message is dropped never sends another
        self._show()

    def _arrived(self, change: Any) -> None:
        if change.new:
            self._file, self._awaited = uploaded_file(change.new), None
            self._show()

    @staticmethod
    def _is(file: dict[str, Any], chosen: dict[str, Any]) -> bool:
        return (file["name"], len(file["content"])) == (chosen["name"], chosen["size"])

    def _sentence(self) -> str:
        if self._awaited:
            name, size = self._awaited["name"], self._awaited["size"]
            return (
                f"{name} ({_size(size)}) has not arrived. If it is still on its way, wait for it "
                "and run the cells again. If it never comes, it is too large for this server: "
                "drag it into the file list, give its name as SOURCE, and press “Forget it”."
            )
        if self._file:
            name, size = self._file["name"], len(self._file["content"])
            return f"{name} ({_size(size)}) has arrived. It is kept until the kernel restarts."
        return "No file has been uploaded since the kernel started. Press “Upload a file”."

    def _show(self) -> None:
        sentence = self._sentence()
        self._message.value = box(sentence) if self._awaited else box(sentence, BLUE)
        self._forget.disabled = not (self._file or self._awaited)


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e5 else f"{count:,} bytes"


@cache
def upload() -> Upload:
    """Return the kernel's one upload button, which keeps its file when the cell is run again.

    Returns
    -------
    Upload
        Leave it as the last line of a cell. In a later cell, ``file()`` gives the uploaded
        file. It raises a `DataError` if none has arrived, or a restart of the kernel has lost it.
        ``file_or(source)`` gives `source` if none was chosen since the kernel started.

    Examples
    --------
    >>> import epikit as ek
    >>> upload = ek.upload()
    >>> cases = ek.read_cases(upload.file_or(ek.datasets.example_file()))
    """
    return Upload()
