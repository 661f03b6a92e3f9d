"""The keys of a mapping file: which atoms of a crystal's ligand make each Martini bead."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from kappax.campaign.settings import Text
from kappax.campaign.toml import Settings, read_toml, validated


def _spaced(atoms: object) -> object:
    """Atoms may come as a list, or with commas or semicolons between them."""
    if isinstance(atoms, list) and all(isinstance(atom, str) for atom in atoms):
        atoms = " ".join(atoms)
    return " ".join(re.findall(r"[^\s,;]+", atoms)) if isinstance(atoms, str) else atoms


class BeadMapping(Settings):
    molecule: Text
    beads: dict[str, Annotated[Text, BeforeValidator(_spaced)]]


def load_mapping(path: Path) -> BeadMapping:
    return validated(BeadMapping, read_toml(path), path)
