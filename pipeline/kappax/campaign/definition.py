"""The file that defines a site, so that two campaigns can mean the very same one."""

from pathlib import Path
from typing import Annotated, Any, Literal

import tomlkit
from pydantic import Field

from kappax.campaign.quantities import Length, Stiffness
from kappax.campaign.toml import Settings, read_toml, validated
from kappax.campaign.writing import comment

Number = Annotated[int, Field(ge=1, strict=True)]
Coordinate = Annotated[float, Field(allow_inf_nan=False)]


class LigandAtom(Settings):
    atom: Number  # within its molecule
    name: str
    position_nm: tuple[Coordinate, Coordinate, Coordinate]


class ReceptorAtom(LigandAtom):
    molecule: str
    number: Number  # of that molecule among those of its type


class DefinedPose(Settings):
    dbc_wall: Length
    force_constant: Stiffness
    dbc_atoms: Annotated[tuple[LigandAtom, ...], Field(min_length=1)]
    fit_atoms: Annotated[tuple[ReceptorAtom, ...], Field(min_length=3)]


class Definition(Settings):
    format: Literal[1]
    poses: Annotated[tuple[DefinedPose, ...], Field(min_length=1)]


def load_definition(path: Path) -> Definition:
    return validated(Definition, read_toml(path), path)


def definition_text(site: str, poses: list[dict[str, Any]]) -> str:
    """`poses` hold the keys of `DefinedPose`, with quantities as text."""
    text = comment(
        f"The site {site}. It is occupied when the RMSD of a ligand's dbc_atoms from these "
        "positions, after a fit on the fit_atoms, is under dbc_wall.",
        "To use it, name this file as the site's definition in a campaign.",
    )
    text += "format = 1\n"
    for pose in poses:
        table = tomlkit.table()
        for key, value in pose.items():
            table[key] = value if isinstance(value, str) else _one_to_a_line(value)
        text += f"\n[[poses]]\n{tomlkit.dumps(table)}"
    return text


def _one_to_a_line(atoms: list[dict[str, Any]]) -> Any:
    rows = tomlkit.array().multiline(True)
    for atom in atoms:
        (row := tomlkit.inline_table()).update(atom)
        rows.append(row)
    return rows
