"""The `kappax` command. Exit status: 0 done, 2 bad input, 1 failed."""

import signal
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

import kappax
from kappax.cli import analyses, building, display
from kappax.cli.display import AsJson
from kappax.report import comparing
from kappax.report.wording import Table, run_summary, status_table
from kappax.rounding import rough

app = typer.Typer(
    help="How likely is a protein site to be occupied, at a given concentration of a ligand?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",  # Rich's own markup would swallow [cluster]
)
engine = typer.Typer(help="GROMACS with PLUMED: install it, or try your own.", no_args_is_help=True)
app.add_typer(building.app)
app.add_typer(analyses.app)
app.add_typer(engine, name="engine")

CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign's TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: 'sampling.window=2 ns'."),
]
Cores = Annotated[int | None, typer.Option(min=1, help="How many cores to use; all by default.")]
Where = Annotated[
    str | None,
    typer.Option(
        "--cluster",
        metavar="WHERE",
        help="local, slurm, pbs, lsf or sge; a scheduler's address; or a file with [cluster].",
    ),
]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        display.say(f"kappax {version('kappax')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def _overrides(assignments: list[str] | None) -> dict[str, object]:
    from kappax.campaign.loading import parse_assignment  # here, to keep --help quick

    return dict(map(parse_assignment, assignments or []))


def _finish(results: dict[str, Any], folder: Path, as_json: bool) -> None:
    if as_json:
        display.show_json(results)
    else:
        display.show_results(results)
        for line in comparing.conclusions(results):
            display.say(line, style="bold")
        display.say(f"Curves: {folder / 'report.html'}\nNumbers: {folder / 'results.json'}")


@app.command()
def demo(
    out: Out = Path("demo-output"),
    assignments: Assignments = None,
    cores: Cores = None,
    cluster: Where = None,
    as_json: AsJson = False,
) -> None:
    """Run the whole job on a small, made-up receptor."""
    with display.showing_progress() as progress:
        results = kappax.run_demo(
            out, overrides=_overrides(assignments), cores=cores, cluster=cluster, progress=progress
        )
    _finish(results, out, as_json)


@app.command()
def check(
    campaign: CampaignFile,
    assignments: Assignments = None,
    cluster: Where = None,
    as_json: AsJson = False,
) -> None:
    """Validate a campaign and estimate its cost, simulating nothing."""
    found = kappax.check_campaign(campaign, overrides=_overrides(assignments), cluster=cluster)
    if as_json:
        return display.show_json(found)
    display.show_warnings(found["warnings"])
    rows: list[tuple[str, ...]] = [
        (each["name"], str(each["atoms"]), str(each["copies"]))
        for each in found["systems"] + found["further_systems"]
    ]
    display.show_table(Table(f"{campaign} is valid", ("system", "atoms", "ligands"), rows))
    low, high = (rough(found["core_hours_to_converge"][end]) for end in ("low", "high"))
    cost = f"roughly {rough(found['core_hours'])} core-hours and {rough(found['disk_GB'])} GB"
    if target := found["target_kcal_mol"]:
        display.say(f"\nIt runs to an error of {target:.2g} kcal/mol, or up to {cost}.")
    else:
        display.say(f"\nIn all {found['windows']} windows and {found['nanoseconds']:g} ns: {cost}.")
    return display.say(f"To converge, it is likely to need {low} to {high} core-hours.")


@app.command()
def simulate(
    campaign: CampaignFile,
    structure: Annotated[Path, typer.Argument(metavar="STRUCTURE", help="A .gro or .pdb file.")],
    topology: Annotated[Path, typer.Argument(metavar="TOPOLOGY", help="Its .top file.")],
    out: Out,
    time: Annotated[str, typer.Option(help="The length of each replica: '500 ns'.")],
    every: Annotated[str, typer.Option(help="The time between frames.")] = "50 ps",
    assignments: Assignments = None,
    cores: Cores = None,
    cluster: Where = None,
    as_json: AsJson = False,
) -> None:
    """Run a system with no restraints, under a campaign's settings, to find sites in."""
    with display.showing_progress() as progress:
        found = kappax.simulate(
            campaign,
            structure,
            topology,
            out,
            time=time,
            every=every,
            overrides=_overrides(assignments),
            cores=cores,
            cluster=cluster,
            progress=progress,
        )
    if as_json:
        return display.show_json(found)
    return display.say("\n".join(["Trajectories:", *found["trajectories"]]))


@app.command()
def run(
    campaign: CampaignFile,
    out: Out,
    assignments: Assignments = None,
    cores: Cores = None,
    cluster: Where = None,
    extend: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="If the last run is complete, lengthen the windows."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run, resume or extend a campaign. No work is done twice."""
    with display.showing_progress() as progress:
        results = kappax.run_campaign(
            campaign,
            out,
            overrides=_overrides(assignments),
            cores=cores,
            cluster=cluster,
            extend=extend,
            progress=progress,
        )
    _finish(results, out, as_json)


@app.command()
def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show how much of each leg is stored, and how a run that is going on stands."""
    found = kappax.read_status(folder)
    if as_json:
        return display.show_json(found)
    display.show_table(status_table(found))
    return display.say("\n" + "\n".join(run_summary(found)))


@app.command()
def merge(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Output folders, each of another seed.")
    ],
    out: Out,
    as_json: AsJson = False,
) -> None:
    """Pool the replicas of several runs that measure the same thing, in a new folder."""
    _finish(kappax.merge_outputs(folders, out), out, as_json)


@app.command()
def report(folder: Folder, as_json: AsJson = False) -> None:
    """Write the results and the report from whatever is stored."""
    results = kappax.write_report(folder)
    _finish(results, folder.parent if (folder / "zarr.json").exists() else folder, as_json)


@app.command()
def compare(
    folder: Folder,
    a: Annotated[str, typer.Argument(metavar="A", help="A site, such as the wild type.")],
    b: Annotated[str, typer.Argument(metavar="B", help="Another: a mutant, or another state.")],
    as_json: AsJson = False,
) -> None:
    """Give ΔΔG of site B against site A, and how far the ligand shifts two states."""
    found = kappax.compare_sites(folder, a, b)
    if as_json:
        return display.show_json(found)
    display.show_warnings(found["warnings"])
    if found["curve"]:
        display.show_table(comparing.shift_table(found))
    lines = ["", comparing.named_verdict(found), *comparing.differences(found)]
    return display.say("\n".join(lines), style="bold")


@app.command()
def history(
    folder: Folder,
    last: Annotated[bool, typer.Option("--last", help="Only the latest change.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show what each run changed in the results."""
    runs = kappax.read_history(folder)["runs"][-1 if last else 0 :]
    if as_json:
        return display.show_json({"runs": runs})
    for each in runs:
        display.say(each["file"], style="bold")
        display.say("\n".join(f"  {line}" for line in each["changes"] or ["only small changes"]))
    return None


@app.command()
def clean(folder: Folder, as_json: AsJson = False) -> None:
    """Free the scratch files of stored work. The windows can still be extended."""
    found = kappax.clean_output(folder)
    if as_json:
        return display.show_json(found)
    return display.say(f"Freed {found['freed_GB']:.2g} GB.")


@engine.command("install")
def engine_install(
    gromacs: Annotated[
        str | None,
        typer.Option(metavar="VERSION", help="2026.3 by default; 2025.4; or 2022.5, compiled."),
    ] = None,
    gpu: Annotated[bool, typer.Option("--gpu", help="Take the CUDA build: 2.4 GB.")] = False,
    gromacs_source: Annotated[
        str | None, typer.Option(help="A file or URL of gromacs-2022.5.tar.gz.")
    ] = None,
    plumed_source: Annotated[str | None, typer.Option(help="A file or URL of PLUMED.")] = None,
    plumed_sha256: Annotated[str | None, typer.Option(help="That archive's checksum.")] = None,
    compile_plumed: Annotated[
        bool, typer.Option("--compile-plumed", help="For 2022.5: compile PLUMED too.")
    ] = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Compilers to run at once.")] = None,
    if_needed: Annotated[
        bool, typer.Option("--if-needed", help="Do nothing if a run would find an engine.")
    ] = False,
) -> None:
    """Put GROMACS, PLUMED and gmxapi into your cache. It resumes if interrupted."""
    with display.showing_progress() as progress:
        built = kappax.install_engine(
            gromacs=gromacs,
            gpu=gpu,
            gromacs_source=gromacs_source,
            plumed_source=plumed_source,
            plumed_sha256=plumed_sha256,
            compile_plumed=compile_plumed,
            jobs=jobs,
            if_needed=if_needed,
            progress=progress,
        )
    display.show_engine(built)


@engine.command("check")
def engine_check(
    gmx: Annotated[str | None, typer.Option(help="Your own GROMACS executable.")] = None,
    plumed_kernel: Annotated[Path | None, typer.Option(help="Its libplumedKernel.so.")] = None,
    as_json: AsJson = False,
) -> None:
    """Prove an engine with a few real restrained steps, and say what it lacks."""
    found = kappax.check_engine(gmx=gmx, plumed_kernel=plumed_kernel)
    if as_json:
        display.show_json(found)
    else:
        display.show_engine(found)
        display.say("\n".join(f"Lacks: {x}" for x in found["lacks"]) or "It passed every trial.")
    raise typer.Exit(1 if found["lacks"] else 0)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except (kappax.KappaxError, OSError) as error:
        display.say(f"Error: {error}", display.err, "red")
        sys.exit(2 if isinstance(error, kappax.InputError) else 1)
