"""The file that defines a site, so that two campaigns can mean the very same one."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomlkit
from pydantic import Field, model_validator

from kappax.campaign.quantities import Length, Stiffness
from kappax.campaign.toml import Settings, read_toml, validated
from kappax.campaign.writing import comment

Number = Annotated[int, Field(ge=1, strict=True)]
Coordinate = Annotated[float, Field(allow_inf_nan=False)]


class LigandAtom(Settings):
    atom: Number  # within its molecule
    name: str
    position_nm: tuple[Coordinate, Coordinate, Coordinate]


class AtomName(Settings):
    """Of a receptor's atom: by its residue, or by its number within its molecule."""

    chain: str | None = None
    residue: Annotated[int, Field(strict=True)] | None = None
    residue_name: str | None = None
    molecule: str | None = None
    number: Number | None = None  # of that molecule among those of its type
    atom: Number | None = None
    name: str
    occurrence: Number = 1  # a .gro file has no insertion codes, so its residue numbers may repeat

    @model_validator(mode="after")
    def _in_one_way(self) -> Self:
        ways = [{"chain", "residue", "residue_name"}, {"molecule", "number", "atom"}]
        if self.model_fields_set & set.union(*ways) not in ways:
            raise ValueError("give chain, residue and residue_name, or molecule, number and atom")
        return self

    def __str__(self) -> str:
        if self.residue is None:
            return f"atom {self.atom} ({self.name}) of {self.molecule} number {self.number}"
        return f"{self.name} of {self.chain}/{self.residue_name} {self.residue}"


class ReceptorAtom(AtomName):
    position_nm: tuple[Coordinate, Coordinate, Coordinate]


class DefinedPose(Settings):
    dbc_wall: Length
    force_constant: Stiffness
    dbc_atoms: Annotated[tuple[LigandAtom, ...], Field(min_length=1)]
    fit_atoms: Annotated[tuple[ReceptorAtom, ...], Field(min_length=3)]


class Definition(Settings):
    format: Literal[1, 2]  # the second may name atoms by their residue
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
    by_residue = any("residue" in atom for pose in poses for atom in pose["fit_atoms"])
    text += f"format = {2 if by_residue else 1}\n"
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
