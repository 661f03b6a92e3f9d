"""An entry of the Protein Data Bank, by its ID."""

import http.client
import os
import re
import urllib.request

from kappax.errors import InputError
from kappax.files import SYSTEM_LIMIT

_ARCHIVE = "https://files.rcsb.org/download"
_TIMEOUT_S = 60


def is_entry_id(text: str) -> bool:
    return re.fullmatch(r"[1-9][a-z0-9]{3}|pdb_[a-z0-9]{8}", text.lower()) is not None


def download_entry(entry: str) -> bytes:
    """As mmCIF, the only format that every entry has."""
    url = f"{os.environ.get('KAPPAX_PDB_URL', _ARCHIVE).rstrip('/')}/{entry.lower()}.cif"
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            content: bytes = response.read(SYSTEM_LIMIT)
            if getattr(response, "length", 0):
                raise OSError("the download was cut short")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"{entry} is no file here, and {url} could not be downloaded ({error}). Check the ID, "
            "give a file instead, or name a mirror in KAPPAX_PDB_URL."
        ) from None
    return content
