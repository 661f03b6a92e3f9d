"""The folder that a build writes to. Nothing in it is ever overwritten."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kappax.campaign.quantities import parse_temperature
from kappax.campaign.toml import read_toml
from kappax.campaign.writing import require_room_for_sites
from kappax.errors import InputError
from kappax.files import plain_name, read_json, read_text, write_atomically

BILAYERS, CAMPAIGN = "bilayers", "campaign.toml"
_RECIPE = "recipe.json"
_DEFAULT_TEMPERATURE = "300 K"


class Destination:
    def __init__(self, folder: Path, name: str, temperature: str | None) -> None:
        self.folder, self.campaign, self.name = folder, folder / CAMPAIGN, name
        self.temperature = temperature or _DEFAULT_TEMPERATURE
        self.is_new = not self.campaign.exists()
        kelvin = parse_temperature(self.temperature, "--temperature")
        if not name.strip() or not name.isprintable():
            raise InputError(f"--name {name!r} must be one line of visible text.")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out {folder} is a file. Give a folder.")
        if self.is_new and (folder / BILAYERS).exists():
            raise InputError(
                f"{folder / BILAYERS} is there, but no {CAMPAIGN} beside it. Restore that file, "
                "or choose another --out."
            )
        if not self.is_new:
            self._require_room(kelvin if temperature else None)
            self.temperature = str(read_toml(self.campaign).get("temperature"))
        stem = f"sites/{plain_name(name)}"
        free = (stem + (f"-{number}" if number > 1 else "") for number in range(1, 10**6))
        self.site_folder = next(path for path in free if not (folder / path).exists())

    def _require_room(self, kelvin: float | None) -> None:
        content = read_toml(self.campaign)
        if not (self.folder / BILAYERS / _RECIPE).exists():
            raise InputError(
                f"{self.campaign} is not from 'kappax build', so no site can be added to it. "
                "Choose another --out."
            )
        require_room_for_sites(self.campaign)
        if any(site.get("name") == self.name for site in content.get("sites", [])):
            raise InputError(
                f"{self.campaign} has a site named {self.name!r} already. Give another --name, or "
                "delete that entry to build it anew."
            )
        had = content.get("temperature")
        if kelvin and kelvin != parse_temperature(str(had), f"{self.campaign}: temperature"):
            raise InputError(
                f"--temperature {self.temperature!r} is not the {had!r} of {self.campaign}. "
                "Leave the flag out, or choose another --out."
            )

    @property
    def recipe(self) -> dict[str, Any]:
        """Of the bilayers that are there already."""
        return {} if self.is_new else dict(read_json(self.folder / BILAYERS / _RECIPE))

    @property
    def preset(self) -> str | None:
        """Of the systems that are there already."""
        return None if self.is_new else str(self.recipe.get("preset", "martini3"))

    @property
    def is_of_an_exchange(self) -> bool:
        return "replaces" in read_toml(self.campaign).get("ligand", {})

    def require_same_bilayers(self, recipe: Mapping[str, object]) -> None:
        if self.is_new:
            return
        built = self.recipe
        for key, value in recipe.items():
            if key == "force_field" and built.get(key) != value:
                raise InputError(
                    f"The bilayers in {self.folder} were built with other parameters or lipid "
                    "models, and a campaign must not mix them. Give --force-field as in the first "
                    "build, or choose another --out."
                )
            if built.get(key) != value:
                raise InputError(
                    f"The bilayers in {self.folder} were built with {key} = {built.get(key)}, not "
                    f"{value}. Repeat the first build's flags, or choose another --out."
                )

    def _publish(self, name: str, files: Mapping[str, str]) -> None:
        (target := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
            for file, text in files.items():
                write_atomically(Path(scratch, "files", file), text)
            Path(scratch, "files").rename(target)

    def start(self, files: Mapping[str, str], recipe: Mapping[str, object], text: str) -> None:
        self._publish(BILAYERS, {**files, _RECIPE: json.dumps(recipe, indent=2) + "\n"})
        write_atomically(self.campaign, text)

    def add_site(self, files: Mapping[str, str], text: str) -> None:
        self._publish(self.site_folder, files)
        write_atomically(self.campaign, read_text(self.campaign).rstrip("\n") + "\n" + text)
