"""A Jupyter server extension that lets through any upload that `read_cases` would accept.

Tornado closes the kernel's connection on a message of over 10 MiB. As an option, the limit would
replace all of a user's or Binder's own ``tornado_settings``.
"""

from typing import Any

from epikit.readers.decoding import MAX_BYTES


def _load_jupyter_server_extension(server: Any) -> None:
    server.web_app.settings.setdefault("websocket_max_message_size", MAX_BYTES + 2**20)
