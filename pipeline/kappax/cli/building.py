"""The commands that write a campaign file."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import kappax
from kappax.cli import display
from kappax.cli.display import AsJson

app = typer.Typer()


def _numbers(text: str, flag: str) -> list[float]:
    from kappax.campaign.quantities import percentage  # here, to keep --help quick

    try:
        return [float(str(percentage(part))) for part in text.split(",")]
    except ValueError:
        raise kappax.InputError(f"{flag} {text!r}: write numbers, as in 0,0.1,0.2.") from None


@contextmanager
def _explaining_a_stop() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise kappax.KappaxError(
            "Stopped. Run the same command again. A Martini build keeps no unfinished work, and "
            "an all-atom build goes on from its last finished step."
        ) from None


def _finish(found: dict[str, Any], as_json: bool) -> None:
    if as_json:
        return display.show_json(found)
    display.say("\n".join(f"- {note}" for note in found["notes"]))
    command = ["kappax", "check", found["campaign"]]
    if "topology" in found and found["site"] is None:
        command = ["kappax", "simulate", *(found[k] for k in ("campaign", "structure", "topology"))]
        command += ["--time", "500 ns", "--out", "plain"]
    return display.say(f"\nNext: {shlex.join(command)}")


@app.command()
def build(
    structure: Annotated[str, typer.Argument(help="A PDB or mmCIF file, or a PDB ID.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or a build to add to.")],
    ligand: Annotated[
        str | None, typer.Option(help="The bound residue: 'CLR 404'. With none, give --as.")
    ] = None,
    chain: Annotated[
        str | None, typer.Option(help="The receptor's chain, or several: A,B.")
    ] = None,
    residues: Annotated[
        str | None, typer.Option(help="Its residues: 29-230,263-342, or A:29-230,B:1-80.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(help="Another bound copy that stays: 'CLR 403'.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="The site's name; by default the file's, with any mutations.")
    ] = None,
    oriented: Annotated[
        bool, typer.Option("--oriented", help="The file has the midplane at z = 0 already.")
    ] = False,
    host: Annotated[str, typer.Option(help="The other lipids: POPC, or POPC:3,POPE:1.")] = "POPC",
    fractions: Annotated[
        str | None,
        typer.Option(
            help="The ligand's share of each bilayer. By default 0, a trace, and the site's."
        ),
    ] = None,
    site_fraction: Annotated[float, typer.Option(help="Its share round the receptor.")] = 0.3,
    lipids_per_leaflet: Annotated[
        int | None, typer.Option(help="In each bilayer. By default 36 for a sterol, else 70.")
    ] = None,
    salt: Annotated[str, typer.Option(help="NaCl.")] = "0.15 M",
    temperature: Annotated[str | None, typer.Option(help="300 K by default.")] = None,
    force_field: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Martini 3 .itp files, or a CHARMM36 .ff folder."),
    ] = None,
    mapping: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Beads for a ligand that is no usual lipid.")
    ] = None,
    as_lipid: Annotated[
        str | None, typer.Option("--as", help="The Martini lipid that is the ligand: POPG.")
    ] = None,
    assembly: Annotated[
        bool, typer.Option("--assembly", help="Build the file's biological assembly.")
    ] = False,
    other_leaflet: Annotated[
        str | None, typer.Option(help="The lipids opposite the site, with no ligand: POPC.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the packing, and for a new campaign.")] = 1,
    mutate: Annotated[
        list[str] | None, typer.Option(help="A mutation: R64A in every subunit, or A:R64A in one.")
    ] = None,
    pose_from: Annotated[
        str | None, typer.Option(metavar="NAME", help="A site in --out whose pose to carry over.")
    ] = None,
    preset: Annotated[
        str | None, typer.Option(help="martini3 (beads), the default, or charmm36 (atoms).")
    ] = None,
    cores: Annotated[
        int | None, typer.Option(help="For an all-atom build. By default all that it may use.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Build systems and their campaign file from a crystal structure."""
    with display.showing_progress() as progress, _explaining_a_stop():
        found = kappax.build_campaign(
            structure,
            out,
            ligand=ligand,
            chain=chain,
            residues=residues,
            keep=keep or (),
            name=name,
            oriented=oriented,
            host=host,
            fractions=None if fractions is None else _numbers(fractions, "--fractions"),
            site_fraction=site_fraction,
            lipids_per_leaflet=lipids_per_leaflet,
            salt=salt,
            temperature=temperature,
            force_field=force_field,
            mapping=mapping,
            as_lipid=as_lipid,
            assembly=assembly,
            other_leaflet=other_leaflet,
            seed=seed,
            mutate=mutate or (),
            pose_from=pose_from,
            preset=preset,
            cores=cores,
            progress=progress,
        )
    _finish(found, as_json)


@app.command()
def init(
    folders: Annotated[list[Path], typer.Argument(help="CHARMM-GUI folders, one system in each.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")] = Path("campaign.toml"),
    ligand: Annotated[str | None, typer.Option(help="Its name in the topology.")] = None,
    temperature: Annotated[str | None, typer.Option(help="Else that of the mdp files.")] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(help="Selects the bound copy: 'resid 284'. Give it once for each site."),
    ] = None,
    fractions: Annotated[
        str | None,
        typer.Option(help="Derive bilayers with these shares of the ligand: 0,0.1. 0 is a trace."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented campaign file for systems prepared elsewhere."""
    found = kappax.init_campaign(
        folders,
        out,
        ligand=ligand,
        temperature=temperature,
        bound=bound or (),
        fractions=() if fractions is None else _numbers(fractions, "--fractions"),
    )
    _finish(found, as_json)
