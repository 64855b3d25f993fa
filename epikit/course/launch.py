"""The buttons that open a notebook of a public repository on Binder or Colab."""

import re
from urllib.parse import quote

_HOST, _PATH = r"(?P<host>[a-z\d-]+(?:\.[a-z\d-]+)+)", r"(?P<path>[\w.~-]+(?:/[\w.~-]+)+)"
_END = r"/?(?:[?#].*)?"
_REMOTES = [  # a name and a password stand before the @
    rf"https?://(?:[^/]*@)?{_HOST}(?P<port>:\d+)?/{_PATH}{_END}",
    rf"(?:ssh|git)://(?:[^/]*@)?{_HOST}(?::\d+)?/{_PATH}{_END}",
    rf"[\w.-]+@{_HOST}:{_PATH}{_END}",
]


def web_address(remote: str) -> str:
    """Return the address of a Git remote without its credentials, or '' if it is not on the web."""
    for pattern in _REMOTES:
        if found := re.fullmatch(pattern, remote.strip(), re.IGNORECASE):
            host = found["host"].lower().removeprefix("www.")
            port, path = found.groupdict().get("port") or "", found["path"].removesuffix(".git")
            return f"https://{host}{port}/{path}"
    return ""


def buttons(repository: str, notebook: str, first: str, note: str = "") -> str:
    """Return a row of links as HTML: `first`, and those that run a notebook, given by its path."""
    links = [first]
    if repository:
        on_github = repository.removeprefix("https://github.com/")
        is_github = on_github != repository
        spec = f"gh/{on_github}" if is_github else f"git/{quote(repository, safe='')}"
        binder = f"https://mybinder.org/v2/{spec}/HEAD?urlpath=lab/tree/{notebook}"
        links.append(f'<a href="{binder}">Run on Binder</a>')
        if is_github:  # Colab reads no other host
            colab = f"https://colab.research.google.com/github/{on_github}/blob/HEAD/{notebook}"
            links.append(f'<a href="{colab}">Run on Colab</a>')
    return f'<div class="epikit-buttons">{"".join(links)}<small>{note}</small></div>\n'
