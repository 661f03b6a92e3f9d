"""The keys of a mapping file: which atoms of a crystal's ligand make each Martini bead."""

from pathlib import Path

from kappax.campaign.settings import Text
from kappax.campaign.toml import Settings, read_toml, validated


class BeadMapping(Settings):
    molecule: Text
    beads: dict[str, Text]


def load_mapping(path: Path) -> BeadMapping:
    return validated(BeadMapping, read_toml(path), path)
