"""Write the demo's force field, systems and campaign file."""

from itertools import combinations_with_replacement
from pathlib import Path

from kappax.demo import beads, lipids, receptor
from kappax.demo.assembly import Assembly, assemble
from kappax.errors import InputError
from kappax.files import write_atomically

_GRID = 5
_CHOLESTEROLS_PER_LEAFLET = (1, 6, 11)
_POPC_AREA_NM2, _CHOLESTEROL_AREA_NM2 = 0.66, 0.36
_RING_TYPES = ("SC4", "SC3", "TC2")
_MASS_BY_SIZE = {"S": 54, "T": 36}

_CAMPAIGN = """\
note = "This is the demo: real simulation, but a made-up receptor whose site is sticky on \
purpose, in tiny boxes, for far too short a time. Its x50 can be off tenfold or more, and \
its h⁰ means little."
temperature = "300 K"
preset = "martini3"
replicas = 1
seed = 1

[ligand]
molecule = "CHOL"

[bulk]
geometry = "bilayer"
lipids = ["POPC", "CHOL"]
{systems}
[[sites]]
name = "sticky-groove"
structure = "site.gro"
topology = "site.top"
ligand = "resname CHOL and resid {residue}"

[sampling]
equilibration = "200 ps"
survey = "300 ps"
window = "150 ps"
restraint_window = "300 ps"
"""


def _force_field() -> str:
    sigma, epsilon = beads.pair_table(beads.SIGMA_NM), beads.pair_table(beads.EPSILON_KJ_MOL)
    model = {name: name for name, _ in sigma} | {receptor.STICKY_TYPE: receptor.STICKY_LIKE}
    lines = [
        "; Martini 3 bead types: Souza et al., Nature Methods 18, 382 (2021).",
        f"; {receptor.STICKY_TYPE} is made up for this demo.",
        "[ defaults ]\n1 2\n\n[ atomtypes ]",
        *(f"{name} {_MASS_BY_SIZE.get(like[0], 72)} 0 A 0 0" for name, like in model.items()),
        "\n[ nonbond_params ]",
    ]
    for first, second in combinations_with_replacement(model, 2):
        sticky = second == receptor.STICKY_TYPE and first in _RING_TYPES
        pair = model[first], model[second]
        depth = epsilon[pair] * (receptor.STICKY_EPSILON_FACTOR if sticky else 1)
        lines.append(f"{first} {second} 1 {sigma[pair]:g} {depth:g}")
    return "\n".join([*lines, ""])


def _files() -> dict[str, str]:
    popc, cholesterol, protein = lipids.popc(), lipids.cholesterol(), receptor.receptor()
    files = {"martini3.itp": _force_field()}
    files |= {f"{m.name}.itp": m.itp() for m in (lipids.WATER, popc, cholesterol, protein)}
    includes = list(files)
    systems: dict[str, Assembly] = {}
    for count in _CHOLESTEROLS_PER_LEAFLET:
        hosts = _GRID**2 - count
        area = hosts * _POPC_AREA_NM2 + count * _CHOLESTEROL_AREA_NM2
        leaflet = [cholesterol] * count + [popc] * hosts
        systems[f"bulk_{count:02d}"] = assemble(leaflet, round(area**0.5, 2), _GRID)
    entries = "".join(
        f'\n[[bulk.systems]]\nstructure = "{name}.gro"\ntopology = "{name}.top"\n'
        for name in systems
    )
    embedded = [(protein, protein.shape), (cholesterol, cholesterol.shape + receptor.GROOVE)]
    systems["site"] = assemble([cholesterol] * 4 + [popc] * 22, 4.4, 6, embedded)
    for name, system in systems.items():
        files[f"{name}.gro"] = system.gro(f"kappax demo: {name}")
        files[f"{name}.top"] = system.top(f"kappax demo: {name}", includes)
    bound = protein.beads[-1].number + 1
    return files | {"campaign.toml": _CAMPAIGN.format(systems=entries, residue=bound)}


def write_demo(folder: Path) -> Path:
    """Returns the campaign file. Files that someone has changed are never overwritten."""
    files = _files()
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise InputError(
                f"{folder / name} is not the demo's own file. To run your version, give its "
                "campaign file to 'kappax run'; for the demo, choose another --out."
            )
    for name, text in files.items():
        write_atomically(folder / name, text)
    return folder / "campaign.toml"
