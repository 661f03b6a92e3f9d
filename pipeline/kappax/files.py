"""Reading text as people save it, writing atomically, and naming things by their content."""

import codecs
import hashlib
import json
import os
import re
import unicodedata
import uuid
from pathlib import Path
from typing import Any

from kappax.errors import InputError

MEGABYTE = 10**6
SETTINGS_LIMIT = 10 * MEGABYTE  # campaigns, tables, mdp files and templates
SYSTEM_LIMIT = 1000 * MEGABYTE  # a structure of some 20 million atoms, or one topology file


def read_text(path: Path, *, comment: str | None = None, limit: int = SETTINGS_LIMIT) -> str:
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as stream:  # a pipe has no size
                size = len(raw := stream.read(size or limit + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if size > limit:
        raise InputError(
            f"{path}: it is over {limit // MEGABYTE} MB, the limit for such a file. "
            "Is it the right one?"
        )
    return decode_text(raw, path, comment=comment)


def decode_text(raw: bytes, path: Path, *, comment: str | None = None) -> str:
    """Decode a user's file. Undecodable bytes pass only behind the `comment` character."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\ufffd" in text or "\0" in text:
        for number, line in enumerate(text.split("\n"), 1):
            content = line.partition(comment)[0] if comment else line
            if "\ufffd" in content or "\0" in content:
                raise InputError(f"{path}, line {number}: not UTF-8 text. Save the file as UTF-8.")
    return text


def write_atomically(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with partial.open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def flush(folder: Path) -> None:
    """Or a power cut could keep the rename and lose the data."""
    for path in folder.rglob("*"):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_json(path: Path, content: object) -> None:
    text = json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False)
    write_atomically(path, text + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def plain_name(text: str) -> str:
    """Any text as a name that is safe in a path: "β2 / Site" becomes "beta2-site"."""
    spelt = (
        unicodedata.name(letter).split()[-1] if "α" <= letter <= "ω" else letter
        for letter in unicodedata.normalize("NFKD", text).lower()
        if not unicodedata.combining(letter)
    )
    return "-".join(re.findall(r"[a-z0-9]+", "".join(spelt).lower()))[:60] or "unnamed"


def content_key(*parts: object) -> str:
    """A short name that changes whenever any of the JSON-like parts does."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]
