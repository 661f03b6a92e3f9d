"""Reading text as people save it, writing atomically, and naming things by their content."""

import bz2
import codecs
import gzip
import hashlib
import io
import json
import lzma
import os
import re
import unicodedata
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kappax.errors import InputError

MEGABYTE = 10**6
SETTINGS_LIMIT = 10 * MEGABYTE  # campaigns, tables, mdp files and templates
SYSTEM_LIMIT = 1000 * MEGABYTE  # a structure of some 20 million atoms, a topology or a dhdl.xvg

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook, a Word document or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a Word document",
    b"{\\rtf": "rich text",
    b"%PDF": "a PDF document",
}


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: it is over {limit // MEGABYTE} MB, the limit for such a file. "
        "Is it the right one?"
    )


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        if (size := path.stat().st_size) <= limit:
            with path.open("rb") as stream:  # a pipe has no size
                size = len(raw := stream.read(size or limit + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if size > limit:
        raise _too_large(path, limit)
    return raw


def read_text(path: Path, *, comment: str | None = None, limit: int = SETTINGS_LIMIT) -> str:
    return decode_text(_read_bytes(path, limit), path, comment=comment)


def read_packed_text(path: Path, *, comment: str, limit: int = SYSTEM_LIMIT) -> str:
    """Plain, or compressed with gzip, bzip2 or xz. The limit holds for the unpacked text too."""
    raw = _read_bytes(path, limit)
    if unpack := next((f for magic, f in _UNPACKERS.items() if raw.startswith(magic)), None):
        parts = []
        try:
            with unpack(io.BytesIO(raw)) as stream:
                while part := stream.read(MEGABYTE):
                    parts.append(part)
                    if len(parts) * MEGABYTE > limit:
                        raise _too_large(path, limit)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}). Get the file again.") from None
        raw = b"".join(parts)
    return decode_text(raw, path, comment=comment)


def decode_text(raw: bytes, path: Path, *, comment: str | None = None) -> str:
    """Decode a user's file. Undecodable bytes pass only behind the `comment` character."""
    for magic, kind in _NOT_TEXT.items():
        if raw.startswith(magic):
            raise InputError(f"{path}: this is {kind}. Save it as plain text, or a table as CSV.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    # Files that were joined keep the marks of their starts.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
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
