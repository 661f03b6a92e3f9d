"""Write a commented campaign file, or add a site to one and leave the rest as it is."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError

from kappax.errors import InputError
from kappax.files import read_text


def comment(*paragraphs: str) -> str:
    """Whatever a file is called, its name stays within the comment."""
    printable = ("".join(c if c.isprintable() else "?" for c in text) for text in paragraphs)
    lines = (line for text in printable for line in textwrap.wrap(text, 98, subsequent_indent="  "))
    return "".join(f"# {line}\n" for line in lines)


def keys(**values: object) -> str:
    return str(tomlkit.dumps(values))


def table(heading: str, remarks: Iterable[str] = (), /, **values: object) -> str:
    return f"\n{heading}\n{comment(*remarks)}{keys(**values)}"


def head(temperature: str, preset: str, ligand: str, *remarks: str, **more: object) -> str:
    return (
        comment(*remarks, "'kappax check' validates this file and estimates the cost.")
        + keys(temperature=temperature, preset=preset, **more)
        + table("[ligand]", molecule=ligand)
    )


def require_room_for_sites(path: Path) -> None:
    try:
        tomlkit.parse(f"{read_text(path, comment='#')}\n[[sites]]\n")
    except TOMLKitError:
        raise InputError(
            f"{path} lists its sites in one line, so none can be appended. "
            "Write each as a [[sites]] table."
        ) from None
