"""A finished build: its files, and what it writes into the campaign file."""

from collections.abc import Mapping
from dataclasses import dataclass

from kappax.building.destination import BILAYERS, Destination
from kappax.building.layout import Layout
from kappax.building.system_files import numbered
from kappax.campaign import writing

SITE, TRACE, UNBOUND = "site", "trace", "unbound"


def _counted(leaflet: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in leaflet.items())


def _files_of(folder: str, stem: str, forms: int = 1) -> dict[str, object]:
    """The keys that name a system, whose receptor has that many forms."""
    own, *others = (f"{folder}/{numbered(stem, number)}.top" for number in range(1, forms + 1))
    keys: dict[str, object] = {"structure": f"{folder}/{stem}.gro", "topology": own}
    return keys | ({"equivalent_topologies": others} if others else {})


@dataclass(frozen=True)
class Product:
    preset: str
    lipids: list[str]  # the ligand is the first
    route: dict[str, object]  # the keys of an exchange
    sampling: str  # the lines of that table
    seed: int
    bilayers: dict[str, Layout]  # none if the folder has them already
    bilayer_files: dict[str, str]
    recipe: dict[str, object]
    systems: dict[str, Layout]  # the receptor's
    files: dict[str, str]
    forms: int
    bound_number: int | None  # of the bound copy's residue
    site_keys: Mapping[str, object]
    origin: str
    notes: list[str]
    sources: list[str]

    @property
    def stem(self) -> str:
        return next(iter(self.systems))

    @property
    def all_notes(self) -> list[str]:
        upper, lower = map(_counted, self.systems[self.stem].leaflets)
        return [*self.notes, f"Around it, above: {upper}; below: {lower}.", *self.sources]

    def _bulk_text(self, temperature: str) -> str:
        remark = "Written by 'kappax build'."
        text = writing.head(temperature, self.preset, self.lipids[0], remark, seed=self.seed)
        text += writing.keys(**self.route) + writing.table("[sampling]") + self.sampling
        text += writing.table("[bulk]", geometry="bilayer", lipids=self.lipids)
        for name, layout in self.bilayers.items():
            upper, lower = map(_counted, layout.leaflets)
            both = (
                f"Each leaflet: {upper}." if upper == lower else f"Above: {upper}; below: {lower}."
            )
            text += writing.table("[[bulk.systems]]", [both], **_files_of(BILAYERS, name))
        return text

    def _site_text(self, name: str, folder: str) -> str:
        ligand = self.lipids[0]
        if self.bound_number is None:
            purpose = f"{folder}/{self.stem}.gro has no bound {ligand}. "
            purpose += "'kappax sites' can add its sites."
            return "\n" + writing.comment(purpose, self.origin, *self.all_notes)
        text = writing.table(
            "[[sites]]",
            [self.origin, *self.all_notes],
            name=name,
            **_files_of(folder, self.stem, self.forms),
            ligand=f"resname {ligand[:5]} and resid {self.bound_number}",
            **self.site_keys,
        )
        return text + (TRACE in self.systems) * writing.table(
            "[[sites.further_systems]]",
            [f"The same site with no other {ligand}, which gives κ at trace."],
            **_files_of(folder, TRACE, self.forms),
        )

    def publish(self, destination: Destination) -> None:
        if destination.is_new:
            text = self._bulk_text(destination.temperature)
            destination.start(self.bilayer_files, self.recipe, text)
        destination.add_site(self.files, self._site_text(destination.name, destination.site_folder))
