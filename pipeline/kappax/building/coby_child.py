"""The program that packs lipids and water with COBY, which seeds and prints globally."""

import json
import sys
from pathlib import Path
from typing import Any

_LIBRARIES = ("default", "LTF")  # the lipids of Martini 3.0.0, and the later ones


def _pack(name: str, seed: int = 1, **arguments: Any) -> None:
    import COBY

    COBY.COBY(
        out_gro=f"{name}.gro", out_top=f"{name}.top", backup=False, randseed=seed, **arguments
    )


def _library_with(lipid: str, beads: list[str]) -> str | None:
    """COBY knows shapes by name, and the force field may mean other beads by that name."""
    for library in _LIBRARIES:
        membrane = f"lipid:{lipid}:1:params:{library}:charge:lib optimize_run:no"
        try:
            _pack("trial", box=[3, 3, 12], membrane=membrane, verbose=0)
        except (AssertionError, KeyError):
            continue
        lines = Path("trial.gro").read_text().split("\n")[2:]
        first = [line for line in lines if line[:10] == lines[0][:10]]
        if [line[10:15].strip() for line in first] == beads:
            return library
    return None


def main() -> None:
    order = json.loads(Path("order.json").read_text())
    libraries = {name: _library_with(name, beads) for name, beads in order["lipids"].items()}
    imports, options = [], ["lipid_optim:abs_val"]
    # COBY would place a wide molecule first, and leave the others mere strips of the box.
    if not order["is_first_attempt"] or libraries[order["ligand"]] is None:
        options.append("grid_maker_grouping_algorithm:no_groups")
    if libraries[ligand := order["ligand"]] is None and "ligand_shape" in order:
        libraries[ligand] = "own"
        imports.append(f"{order['ligand_shape']} name:{ligand} params:own library_types:lipid")
    if unknown := [name for name, library in libraries.items() if library is None]:
        sys.exit(f"UNKNOWN {unknown[0]}")
    for name, system in order["systems"].items():
        membrane = [*options, f"cz:{system.pop('midplane'):f}"]
        for side, counts in zip(("upper", "lower"), system.pop("leaflets"), strict=True):
            membrane.append(f"leaflet:{side}")
            membrane += [
                f"lipid:{x}:{n}:params:{libraries[x]}:charge:lib" for x, n in counts.items()
            ]
        _pack(name, order["seed"], membrane=" ".join(membrane), molecule_import=imports, **system)


if __name__ == "__main__":
    main()
