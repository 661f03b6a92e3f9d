"""What a build writes into the campaign file."""

from kappax.building.destination import BILAYERS
from kappax.building.layout import Layout
from kappax.building.system_files import numbered
from kappax.campaign import writing

SITE, TRACE, UNBOUND = "site", "trace", "unbound"


def counted(leaflet: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in leaflet.items())


def bulk_text(
    layouts: dict[str, Layout],
    lipids: list[str],
    exchange: dict[str, object],
    temperature: str,
    seed: int,
) -> str:
    text = writing.head(temperature, "martini3", lipids[0], "Written by 'kappax build'.", seed=seed)
    text += writing.keys(**exchange) + writing.table(
        "[sampling]",
        ["The systems are as packed, so they need longer to settle than the default allows."],
        equilibration="2 ns",
    )
    if exchange:
        text += writing.comment("An exchange counts nothing in its surveys, so they can be short.")
        text += writing.keys(survey="2 ns", bulk_survey="0.2 ns")
    text += writing.table("[bulk]", geometry="bilayer", lipids=lipids)
    for name, layout in layouts.items():
        upper, lower = map(counted, layout.leaflets)
        text += writing.table(
            "[[bulk.systems]]",
            [f"Each leaflet: {upper}." if upper == lower else f"Above: {upper}; below: {lower}."],
            **files_of(BILAYERS, name),
        )
    return text


def files_of(folder: str, stem: str, forms: int = 1) -> dict[str, object]:
    """The keys that name a system, whose receptor has that many forms."""
    own, *others = (f"{folder}/{numbered(stem, number)}.top" for number in range(1, forms + 1))
    keys: dict[str, object] = {"structure": f"{folder}/{stem}.gro", "topology": own}
    return keys | ({"equivalent_topologies": others} if others else {})


def trace_text(folder: str, ligand: str, forms: int) -> str:
    return writing.table(
        "[[sites.further_systems]]",
        [f"The same site with no other {ligand}, which gives κ at trace."],
        **files_of(folder, TRACE, forms),
    )
