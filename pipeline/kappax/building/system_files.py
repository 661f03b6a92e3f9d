"""The GROMACS files of packed systems."""

from collections.abc import Sequence
from dataclasses import dataclass

from kappax.building.force_field import ForceField
from kappax.building.packing import SOLVENT, Packed, gro_text
from kappax.building.receptor import RECEPTOR
from kappax.systems.topology import MoleculeType

MOLECULES = "molecules.itp"


@dataclass(frozen=True)
class Family:
    """Of force fields."""

    table: str  # the name of the file of parameters
    solvent: tuple[str, ...]
    credit: str


MARTINI = Family(
    "martini3.itp",
    SOLVENT,
    "; Martini 3: Souza et al., Nature Methods 18, 382 (2021).\n"
    "; Its cholesterol: Borges-Araujo et al., J. Chem. Theory Comput. 19, 7387 (2023).\n",
)


def numbered(stem: str, number: int) -> str:
    return stem if number == 1 else f"{stem}-{number}"


def system_files(
    systems: dict[str, Packed],
    force_field: ForceField,
    lipids: list[str],
    receptors: Sequence[MoleculeType] = (),
    title: str | None = None,
    family: Family = MARTINI,
) -> dict[str, str]:
    """Each system gets a topology for each form of the receptor.

    Each folder has its own tables, so that a new receptor changes no finished system.
    """
    small = [*lipids, *family.solvent]
    credit = f"; Cut down from the force field that the build was given.\n{family.credit}"
    parameters = force_field.parameters_text([*map(force_field.molecule, small), *receptors])
    common = {
        family.table: credit + parameters,
        MOLECULES: credit + force_field.molecules_text(small),
    }
    forms = [
        {f"{numbered('receptor', number)}.itp": receptor.text(RECEPTOR)}
        for number, receptor in enumerate(receptors, 1)
    ]
    files = common | {f"{name}.gro": gro_text(title or name, x) for name, x in systems.items()}
    for number, form in enumerate(forms or [{}], 1):
        files |= form
        includes = "".join(f'#include "{name}"\n' for name in common | form)
        for name, system in systems.items():
            counts = "".join(f"{molecule} {count}\n" for molecule, count in system.counts)
            text = f"{includes}\n[ system ]\n{name}\n\n[ molecules ]\n{counts}"
            files[f"{numbered(name, number)}.top"] = text
    return files
