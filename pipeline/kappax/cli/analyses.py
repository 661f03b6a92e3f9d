"""The commands that analyse what was simulated elsewhere."""

from pathlib import Path
from statistics import median
from typing import Annotated

import typer

import kappax
from kappax.cli import display
from kappax.cli.display import AsJson
from kappax.plurals import counted
from kappax.report.wording import Table, plus_minus

app = typer.Typer()


@app.command()
def titrate(
    terms: Annotated[Path, typer.Argument(metavar="TERMS", help="A TOML file of free energies.")],
    as_json: AsJson = False,
) -> None:
    """Give the curves for free energies obtained elsewhere."""
    results = kappax.titrate(terms)
    if as_json:
        display.show_json(results)
    else:
        display.show_results(results)


@app.command()
def estimate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Each window's dhdl.xvg.")],
    all_samples: Annotated[
        bool, typer.Option("--all-samples", help="Neither trim nor decorrelate.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Estimate ΔG from existing dhdl.xvg files, plain or compressed, in any order."""
    found = kappax.estimate_free_energy(files, all_samples=all_samples)
    if as_json:
        return display.show_json(found)
    display.show_warnings(found["warnings"])
    title = "At {temperature_K:g} K, from {samples_used} of {samples} samples".format_map(found)
    rows: list[tuple[str, ...]] = [(k.upper(), plus_minus(v)) for k, v in found["dG_kT"].items()]
    return display.show_table(Table(title, ("estimator", "ΔG (kT)"), rows))


@app.command()
def dbc(
    structure: Annotated[Path, typer.Argument(metavar="STRUCTURE")],
    trajectory: Annotated[Path, typer.Argument(metavar="TRAJECTORY")],
    reference: Annotated[Path, typer.Option(help="A structure with the bound pose.")],
    ligand: Annotated[str, typer.Option(help="Selects the ligand's DBC atoms.")],
    fit: Annotated[str, typer.Option(help="Selects the receptor atoms to fit on.")],
    symmetry: Annotated[bool, typer.Option(help="Take the least over equivalent orders.")] = True,
    as_json: AsJson = False,
) -> None:
    """Measure the DBC along a trajectory, and suggest a wall."""
    found = kappax.measure_dbc(
        structure, trajectory, reference=reference, ligand=ligand, fit=fit, symmetry=symmetry
    )
    if as_json:
        return display.show_json(found)
    display.show_warnings(found["warnings"])
    values, wall = found["dbc_A"], found["suggested_wall_A"]
    return display.say(
        f"DBC over {len(values)} frames and "
        f"{counted(found['equivalent_orders'], 'atom order')}: median "
        f"{median(values):.2f} Å, from {min(values):.2f} to {max(values):.2f} Å.\n"
        f"Suggested wall: {f'{wall:g} Å' if wall else 'none'}"
    )


@app.command()
def sites(
    structure: Annotated[Path, typer.Argument(metavar="STRUCTURE")],
    trajectories: Annotated[list[Path], typer.Argument(metavar="TRAJECTORY...")],
    ligand: Annotated[str, typer.Option(help="Selects all its copies: 'resname CHOL'.")],
    receptor: Annotated[str, typer.Option(help="Selects the receptor: 'protein'.")],
    wall: Annotated[str, typer.Option(help="The DBC up to which a site is occupied.")] = "3 A",
    add_to: Annotated[
        Path | None, typer.Option(metavar="CAMPAIGN", help="A campaign file to add sites to.")
    ] = None,
    topology: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The structure's .top file, for that.")
    ] = None,
    choose: Annotated[
        list[int] | None, typer.Option(help="The number of a site to add; 1 by default.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find where the ligand dwells in plain trajectories."""
    found = kappax.find_sites(
        structure,
        trajectories,
        ligand=ligand,
        receptor=receptor,
        wall=wall,
        add_to=add_to,
        topology=topology,
        choose=choose or (1,),
    )
    if as_json:
        return display.show_json(found)
    display.show_warnings(found["warnings"])
    rows: list[tuple[str, ...]] = [
        (
            str(rank),
            *(plus_minus(site[key]) for key in ("occupancy", "residence_ns")),
            str(site["copies"]),
            ", ".join(site["residues"][:4]),
        )
        for rank, site in enumerate(found["sites"], 1)
    ]
    header = ("site", "occupancy", "residence (ns)", "copies", "nearest residues")
    display.show_table(Table(f"With a DBC wall of {wall}", header, rows))
    if found["added"]:
        display.say(f"Added to {add_to}: {', '.join(found['added'])}.")
    return None
