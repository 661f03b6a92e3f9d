"""Write campaign files, with their systems or for systems prepared elsewhere."""

import os
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

from kappax.building.destination import Destination
from kappax.building.request import MembraneOrder, host_shares
from kappax.campaign.quantities import parse_molarity, parse_temperature
from kappax.campaign.toml import known_spelling
from kappax.drafting.draft import draft
from kappax.engine.discovery import find_engine
from kappax.engine.installation import cached_engine, include_folders
from kappax.errors import InputError, KappaxError
from kappax.files import write_atomically
from kappax.progress import Progress, ignore_progress

PathLike = str | os.PathLike[str]
_EXTRAS = {"build": ("COBY", "gemmi", "mdtraj", "vermouth"), "atoms": ("cg2at2",)}
_PRESETS = ("martini3", "charmm36")


def _require_extra(extra: str) -> None:
    for package in _EXTRAS[extra]:
        try:
            distribution(package)
        except PackageNotFoundError:
            raise KappaxError(
                f"The builder needs {package}. In kappax's clone: pip install '.[{extra}]'"
            ) from None


def _preset(asked: str | None, destination: Destination) -> str:
    had = destination.preset
    preset = known_spelling(asked or had or _PRESETS[0], _PRESETS)
    if preset not in _PRESETS:
        raise InputError(
            f"--preset {preset}: kappax builds {' and '.join(_PRESETS)}. For another force field, "
            "prepare the systems elsewhere and use 'kappax init'."
        )
    if had not in (None, preset):
        raise InputError(
            f"--preset {preset} is not the {had} of {destination.campaign}. Leave the flag out, "
            "or choose another --out."
        )
    return preset


def build_campaign(
    structure: PathLike,
    out: PathLike,
    *,
    ligand: str | None = None,
    chain: str | None = None,
    residues: str | None = None,
    keep: Sequence[str] = (),
    name: str | None = None,
    oriented: bool = False,
    host: str = "POPC",
    fractions: Sequence[float] | None = None,
    site_fraction: float = 0.3,
    lipids_per_leaflet: int | None = None,
    salt: str = "0.15 M",
    temperature: str | None = None,
    force_field: PathLike | None = None,
    mapping: PathLike | None = None,
    as_lipid: str | None = None,
    assembly: bool = False,
    other_leaflet: str | None = None,
    seed: int = 1,
    mutate: Sequence[str] = (),
    pose_from: str | None = None,
    preset: str | None = None,
    cores: int | None = None,
    progress: Progress = ignore_progress,
) -> dict[str, Any]:
    """Build systems from a PDB or mmCIF file, or a PDB ID, into the folder `out`.

    If `out` holds an earlier build, the site joins that campaign and shares its bilayers. The
    arguments are as the flags of `kappax build`, with `as_lipid` for `--as`. Returns the
    `campaign` file, the `site`'s name, the receptor's `structure` and `topology`, and `notes` on
    all that was left out, rebuilt or decided.
    With neither `ligand` nor `pose_from`, `site` is None.
    """
    _require_extra("build")
    from kappax.building.martini import SiteOrder, build_martini
    from kappax.building.mutations import read_mutations

    if as_lipid and mapping:
        raise InputError(f"--as {as_lipid} and --mapping both name the molecule. Give only one.")
    if pose_from is not None and (ligand is not None or keep or mapping):
        raise InputError(
            f"--pose-from {pose_from!r} places the ligand, so --ligand, --keep and --mapping have "
            "no use. Leave them out, or else --pose-from."
        )
    has_site = ligand is not None or pose_from is not None
    if not (has_site or as_lipid):
        raise InputError(
            "Name the bound residue, as in --ligand 'CLR 404'. If the structure has none, name the "
            "Martini lipid to look for sites of, as in --as CHOL, or another site in --pose-from."
        )
    if not 1 <= seed < 10**8:
        raise InputError(f"--seed {seed}: give a whole number from 1 to 99999999.")
    if cores is not None and cores < 1:
        raise InputError(f"--cores {cores}: give a whole number of 1 or more.")
    source = os.fspath(structure)
    membrane = MembraneOrder(
        host_shares(host),
        lipids_per_leaflet,
        None if fractions is None else sorted(fractions),
        site_fraction,
        parse_molarity(salt, "--salt"),
        None if other_leaflet is None else host_shares(other_leaflet, "--other-leaflet"),
    )
    mutations = read_mutations([mutate] if isinstance(mutate, str) else mutate)
    usual_name = "-".join([Path(source).name.split(".")[0], *map(str, mutations)])
    destination = Destination(Path(out), name or usual_name, temperature)
    copies = [keep] if isinstance(keep, str) else keep
    beads = None if mapping is None else Path(mapping)
    order = SiteOrder(
        source,
        ligand,
        chain,
        residues,
        copies,
        oriented,
        beads,
        as_lipid,
        assembly,
        seed,
        mutations,
        pose_from,
    )
    own = None if force_field is None else Path(force_field)
    if _preset(preset, destination) == "martini3":
        product = build_martini(order, membrane, own, destination, progress).product
        product.publish(destination)
    else:
        _require_extra("atoms")
        from kappax.building.atoms.build import build_atoms
        from kappax.installer.choosing import EngineChoice
        from kappax.scheduling.clusters.local import usable_cores

        cores = cores or usable_cores()
        choice = EngineChoice(find_engine(), None, cores, progress)
        product = build_atoms(order, membrane, own, destination, choice, cores, progress)
    files = destination.folder / destination.site_folder / product.stem
    return {
        "campaign": str(destination.campaign),
        "site": destination.name if has_site else None,
        "structure": f"{files}.gro",
        "topology": f"{files}.top",
        "notes": product.all_notes,
    }


def init_campaign(
    folders: Sequence[PathLike],
    out: PathLike = "campaign.toml",
    *,
    ligand: str | None = None,
    temperature: str | None = None,
    bound: Sequence[str] = (),
    fractions: Sequence[float] = (),
) -> dict[str, Any]:
    """Write the campaign file `out` for folders from CHARMM-GUI, each with one system.

    Those with a protein become sites, and the others the bulk. `bound` selects the bound copy in
    each of the sites. For each of the ligand's mole `fractions` that no folder has, a bilayer is
    derived from one that was given; 0 is a trace. Returns the `campaign` file, and `notes` on what
    was found.
    """
    paths = [Path(folders)] if isinstance(folders, str | os.PathLike) else list(map(Path, folders))
    if (campaign := Path(out)).exists():
        raise InputError(f"--out {campaign} is there already. Name a new file, such as new.toml.")
    if temperature is not None:
        parse_temperature(temperature, "--temperature")
    copies = [bound] if isinstance(bound, str) else bound
    library = include_folders(cached_engine())
    text, notes = draft(paths, campaign, ligand, temperature, copies, library, fractions)
    write_atomically(campaign, text)
    return {"campaign": str(campaign), "notes": notes}
