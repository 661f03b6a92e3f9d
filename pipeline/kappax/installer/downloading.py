"""Download from an address that may need a login, and from the indexes that pip is set to use."""

import ast
import base64
import html
import netrc
import os
import re
import shutil
import ssl
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

_TIMEOUT_S = 180
_PIP_SECTIONS = ("global", "install", "download", ":env:")  # the last one counts


def without_login(text: str) -> str:
    """With the user names and passwords taken out of its URLs."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


class _Login(urllib.request.BaseHandler):
    """urllib takes a login for part of the host's name. It is sent to that host and no other."""

    def __init__(self, url: str) -> None:
        parts, self._origin = urlsplit(url), urlsplit(without_login(url))[:2]
        user, password = unquote(parts.username or ""), unquote(parts.password or "")
        with suppress(OSError, netrc.NetrcParseError):
            saved = netrc.netrc(os.environ.get("NETRC")).authenticators(parts.hostname or "")
            if saved and not password and user in ("", saved[0]):
                user, _, password = saved
        self._login = f"{user}:{password}" if user or password else ""

    def http_request(self, request: urllib.request.Request) -> urllib.request.Request:
        if self._login and urlsplit(request.full_url)[:2] == self._origin:
            token = base64.b64encode(self._login.encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        return request

    https_request = http_request


def _opener(url: str, certificates: str | None = None) -> urllib.request.OpenerDirector:
    context = ssl.create_default_context()
    if certificates:
        path = Path(certificates).expanduser()
        context.load_verify_locations(*((None, path) if path.is_dir() else (path,)))
    return urllib.request.build_opener(_Login(url), urllib.request.HTTPSHandler(context=context))


def _save(opener: urllib.request.OpenerDirector, url: str, target: Path) -> None:
    with opener.open(without_login(url), timeout=_TIMEOUT_S) as response, target.open("wb") as file:
        shutil.copyfileobj(response, file)


def from_url(url: str, target: Path) -> None:
    _save(_opener(url), url, target)


def output_of(command: list[str], folder: Path | None = None) -> str:
    environment = os.environ | {"COLUMNS": "1000", "PIP_QUIET": "0"}
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    if result.returncode != 0:
        raise OSError(result.stderr.strip()[-300:])
    return result.stdout


def _pip_settings() -> dict[str, str]:
    """pip's help hides a password, so it is asked only for the default index."""
    pip = [sys.executable, "-m", "pip"]
    rows = re.findall(r"^([^.=]+)\.([\w-]+)=(.+)", output_of([*pip, "config", "list"]), re.M)
    settings = {
        key: ast.literal_eval(value)
        for wanted in _PIP_SECTIONS
        for section, key, value in rows
        if section == wanted
    }
    if not settings.get("index-url"):
        usage = output_of([*pip, "download", "--help"])
        if not (index := re.search(r"--index-url <url>.*?\(default\s+(\S+?)\)", usage, re.S)):
            raise OSError("pip does not say which index it uses")
        settings["index-url"] = index[1]
    return settings


def from_package_index(project: str, filename: str, target: Path) -> None:
    """Straight from pip's indexes: 'pip download' would run the package's own build."""
    settings, problems = _pip_settings(), []
    for index in (settings["index-url"], *settings.get("extra-index-url", "").split()):
        page = without_login(f"{index.rstrip('/')}/{project}/")
        try:
            opener = _opener(index, settings.get("cert"))
            with opener.open(page, timeout=_TIMEOUT_S) as response:
                base, text = response.url, response.read().decode()
            if not (link := re.search(rf'href="([^"#]*{re.escape(filename)})', text)):
                raise OSError(f"it does not list {filename}")
            return _save(opener, urljoin(base, html.unescape(link[1])), target)
        except OSError as error:
            problems.append(f"{page}: {error}")
    raise OSError("; ".join(problems))
