"""What was done, as a paragraph for a paper and as a record. All of it comes from the store."""

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import PurePath

from kappax.campaign.sampling import HOLDING_CONSTANTS
from kappax.reduction.equilibration import LONGEST_STEP_OF_ATOMS
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.results import Reduction
from kappax.reduction.values import Json
from kappax.report.references import Citations
from kappax.report.wording import Table
from kappax.rounding import rough
from kappax.store.plan import bulk_label, site_label
from kappax.systems.contents import Contents

_POOLED_ERRORS = (
    " That scatter was pooled over legs of one kind, and any gap between the two ends was added."
)
_AT_TRACE = (
    "κ at trace is from a system with no other copies of the ligand, and was interpolated to any "
    "other systems of the site."
)
_MASSES = (
    "For that step, mass was repartitioned to the hydrogens (3.024 u, unless already heavy).",
    "For that step, stiff molecules and small beads were made heavier.",
)
_PRESETS = {"martini3": "Martini 3", "charmm36": "CHARMM36", "amber": "Amber force fields"}


def _span(values: Iterable[float]) -> str:
    ordered = sorted(f"{value:.3g}" for value in values)
    low, high = min(ordered, key=float), max(ordered, key=float)
    return low if low == high else f"{low} to {high}"


def _versions(legs: list[ReducedLeg], program: str) -> str:
    found = {(run["versions"] or {}).get(program) for leg in legs for run in leg.profile.runs}
    return " and ".join(sorted(filter(None, found))) or "(version not recorded)"


def _dynamics(reduction: Reduction, mdp: Json, cite: Citations) -> str:
    preset, legs = reduction.plan.settings["preset"], reduction.legs
    text = (
        f"Simulations used GROMACS {_versions(legs, 'gromacs')} {cite('abraham2015')} and PLUMED "
        f"{_versions(legs, 'plumed')} {cite('tribello2014')}, with settings for "
    )
    credit = f" {cite('souza2021')}" if preset == "martini3" else ""
    text += (
        f"{_PRESETS.get(preset, preset)}{credit}: stochastic dynamics at "
        f"{reduction.plan.temperature_K:g} K with a step of {1000 * float(mdp['dt']):g} fs and a "
        f"coupling time of {mdp.get('tau-t')} ps, {mdp.get('coulombtype', 'cut-off')} "
        f"electrostatics, and a Lennard-Jones cut-off of {mdp.get('rvdw', 1)} nm."
    )
    if reduction.plan.settings["sampling"].get("long_step"):
        text += " " + _MASSES[float(mdp["dt"]) > LONGEST_STEP_OF_ATOMS]
    if mdp.get("pcoupl", "no").lower() != "no":
        text += (
            f" The pressure was held at {mdp.get('ref-p', '1').split()[0]} bar "
            f"({mdp['pcoupl']}, {mdp.get('pcoupltype', 'isotropic')})."
        )
    return text


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def _models(systems: list[Contents], preset: str, cite: Citations) -> Iterator[str]:
    """Of the user's own all-atom systems, the topology does not tell which release it is."""
    is_built = any(each.is_built for each in systems)
    if preset == "martini3":
        for year in sorted({each.lipid_year for each in systems if each.lipid_year}):
            paper = cite("pedersen2025" if year == 2025 else "souza2021")
            yield f"The phospholipids were the Martini 3 models of {year} {paper}."
        if any(each.has_sterol_model for each in systems):
            yield f"Cholesterol was the model of 2023 {cite('borgesaraujo2023')}."
        if is_built:
            yield (
                f"The protein was coarse-grained with Vermouth {cite('kroon2024')}, and the "
                f"membranes were packed with COBY {cite('andreasen2025')}."
            )
    elif is_built:
        text = f"The protein was CHARMM36m {cite('huang2017')}, with TIP3P water and CHARMM36 "
        text += f"lipids {cite('klauda2010')}"
        if any("CHL1" in each.molecules for each in systems):
            text += f" and cholesterol {cite('lim2012')}"
        yield (
            f"{text}. The membranes were packed as beads with COBY {cite('andreasen2025')}, and "
            f"converted to atoms with CG2AT2 {cite('vickery2021')}."
        )


def _systems(reduction: Reduction, cite: Citations) -> Iterator[str]:
    """A store of format 3 or earlier has no record of them."""
    plan, records = reduction.plan, {leg.label: leg.record for leg in reduction.legs}
    labels = [site_label(system.name) for site in plan.sites for system in site.systems]
    labels += [bulk_label(system.name) for system in plan.bulk]
    found = {x: records[x].contents for x in labels if x in records}
    if not (known := {label: each for label, each in found.items() if each}):
        return
    for site in (site for site in plan.sites if site_label(site.name) in known):
        own = known[site_label(site.name)]
        yield f"Site {site.name} was from {own.source}, in a box of {_listed(own.molecules)}."
        if own.network and plan.settings["preset"] == "martini3":
            count, longest, stiffness = own.network
            yield (
                f"Its backbone had an elastic network of {count} bonds of up to {longest:.2g} nm "
                f"and {stiffness:g} kJ/mol/nm²."
            )
    if bulk := [each for label, each in known.items() if records[label].is_in_bulk]:
        yield f"The bulk held {'; or '.join(_listed(each.molecules) for each in bulk)}."
    if ions := list(dict.fromkeys(name for each in known.values() for name in each.ions)):
        salt = [round(x.salt_molarity, 2) for x in known.values() if x.salt_molarity]
        yield f"The ions were {' and '.join(ions)}" + (
            f", with {_span(salt)} M of salt beyond those that neutralise the box." if salt else "."
        )
    yield from _models(list(known.values()), plan.settings["preset"], cite)


def _windows(reduction: Reduction, legs: list[ReducedLeg], cite: Citations) -> str:
    lengths = [n * leg.profile.interval / 1000 for leg in legs for n in leg.profile.samples]
    text = f"had {_span(len(leg.profile.names) for leg in legs)} windows of {_span(lengths)} ns."
    if reduction.plan.goal:
        text += (
            " Windows were placed by thermodynamic length, and lengthened according to their "
            "variance and cost."
        )
    if len({leg.record.start for leg in legs}) > 1:
        text += (
            " Each window started from its neighbour: from λ = 0 in odd replicas, and from λ = 1 "
            "in even ones."
        )
    text += f" Their free energies are from MBAR {cite('shirts2008')}, after discarding "
    if discard := reduction.plan.settings["sampling"].get("discard"):
        text += f"the first {discard / 1000:g} ns of each window."
    else:
        text += f"each window's equilibration, found as in {cite('chodera2016')}."
    text += (
        " Their errors are the larger of that from the correlated samples and that from the "
        "scatter of the replicas."
    )
    return text + _POOLED_ERRORS * (reduction.plan.revision > 1)


def _switches(legs: list[ReducedLeg], cite: Citations) -> str:
    walkers = [leg.walked.walker for leg in legs if leg.walked]
    routes, ns = [x.route for w in walkers for x in w.walks], legs[0].profile.interval / 1000
    return (
        f"was switched to the other end and back {_span(len(w.works) for w in walkers)} times, in "
        f"{_span(ns * route.switch_samples for route in routes)} ns each way, with rests of "
        f"{_span(ns * route.rest_samples for route in routes)} ns. The works of all replicas were "
        f"pooled in Bennett's equation {cite('bennett1976')} {cite('crooks1999')}. Its error "
        "allows for correlation along each replica, for drift, and for ends that had not settled."
    )


def _samplers(reduction: Reduction, legs: list[ReducedLeg], cite: Citations) -> Iterator[str]:
    for sampler in dict.fromkeys(leg.record.sampler for leg in legs):
        own = [leg for leg in legs if leg.record.sampler == sampler]
        kinds = " and ".join(dict.fromkeys(leg.label.partition(" ")[0] for leg in own))
        how = _switches(own, cite) if sampler == "switches" else _windows(reduction, own, cite)
        yield f"Each replica of the {kinds} legs {how}"


def _sampling(reduction: Reduction, legs: list[ReducedLeg], cite: Citations) -> str:
    sampling, mdp = reduction.plan.settings["sampling"], legs[0].record.mdp
    labels, target = [leg.label for leg in legs], reduction.results["precision"]["target_kcal_mol"]
    replicas = "replica" if len(set(labels)) == len(labels) else "replicas"
    aim = f", and sampled for a target error of {target:.2g} kcal/mol" if target else ""
    survey = sampling["survey"]
    of_bulk = sampling.get("bulk_survey") or survey
    in_bulk = f" ({of_bulk / 1000:g} ns in the bulk)" * (of_bulk != survey)
    form = mdp.get("sc-function", "beutler").lower()
    core = f"α = {mdp.get('sc-alpha')} {cite('beutler1994')}" if form == "beutler" else form
    plan, change = reduction.plan, "The ligand was decoupled"
    if plan.host:
        change = f"One molecule of {' or '.join([plan.ligand, *plan.competitors])} was turned into "
        change += plan.host
    ions = {name: count for leg in legs for name, count in leg.record.counter_ions.items()}
    neutral = f" The charge of {_listed(ions)} changed with it, to keep the box neutral."
    held = "".join(f" {sentence}" for sentence in _holding(reduction))
    return (
        f"Each system had {_span(map(labels.count, labels))} independent {replicas}, equilibrated "
        f"for {sampling['equilibration'] / 1000:g} ns and then run unrestrained for "
        f"{survey / 1000:g} ns{in_bulk}.{held} {change} with a soft core ({core}){aim}."
        f"{neutral if ions else ''}"
    )


def _holding(reduction: Reduction) -> Iterator[str]:
    held = reduction.plan.settings["sampling"].get("held_equilibration")
    if held and any(leg.record.environment == "site" for leg in reduction.legs):
        *stiffer, last = (f"{constant:g}" for constant in HOLDING_CONSTANTS)
        yield (
            "Before that equilibration, the receptor's backbone and the bound ligand's heavy atoms "
            f"were restrained to the input structure for {held / 1000:g} ns, in equal stages with "
            f"force constants of {', '.join(stiffer)} and {last} kcal/mol/Å²."
        )


def _restraints(results: Json) -> str:
    points = results["bulk"]["points"]
    text = f"The bulk was a {results['geometry']}"
    if points:
        text += " at x = " + ", ".join(f"{point['x']:.2g}" for point in points)
    if walls := [point["walls"] for point in points if "walls" in point]:
        text += (
            f", where flat-bottomed walls kept the ligand in a slab of half-width "
            f"{_span(w['z_wall_A'] for w in walls)} Å and a cone of half-angle "
            f"{_span(w['tilt_wall_deg'] for w in walls)}°"
        )
    text += "."
    for name, site in results["sites"].items():
        for pose in site.get("poses", [site]):
            if wall := pose["walls"]:
                text += (
                    f" Site {pose.get('name', name)} was defined by a distance from the bound "
                    f"configuration (DBC) of at most {wall['dbc_wall_A']:g} Å on "
                    f"{len(wall['dbc_atoms'])} {'atoms' if wall['dbc_atoms'][1:] else 'atom'} "
                    f"(k = {wall['k_kcal_mol_A2']:.3g} kcal/mol/Å²)."
                )
    if not results["sites"]:
        return text
    if host := results["replaces"]:
        return text + (
            f" How often {host} fills the site came from switching the DBC wall on for one of its "
            "molecules, with the ligand kept out."
        )
    return text + (
        " Any other copies were kept out of the site, and the DBC wall's free energy came from "
        "switching it on for the lone ligand."
    )


def methods(reduction: Reduction) -> tuple[str, Citations]:
    """The paragraph and its references. Both are empty until a leg is finished."""
    cite, settings = Citations(), reduction.plan.settings
    legs = [x for x in reduction.legs if x.record.environment != "lone"]
    if not (legs and settings):
        return "", cite
    is_fitted = bool(reduction.bulk.solution and reduction.bulk.solution.concentrations > 1)
    sentences = [
        f"The occupancy by {reduction.plan.ligand} was computed with kappax "
        f"{_versions(legs, 'kappax')}, by the method of Salari et al. {cite('salari2018')}.",
        _dynamics(reduction, legs[0].record.mdp, cite),
        *_systems(reduction, cite),
        _sampling(reduction, legs, cite),
        _restraints(reduction.results),
        *_samplers(reduction, legs, cite),
        *["The bulk was fitted as a regular solution."] * is_fitted,
        "Each ± is one standard error.",
        *["95 % intervals are from Student's t."] * (reduction.plan.revision > 1),
        *[_AT_TRACE] * bool(reduction.plan.revision > 1 and reduction.plan.sites),
    ]
    return " ".join(sentences), cite


def provenance(reduction: Reduction) -> list[Table]:
    legs, cost = reduction.legs, reduction.results["cost"]
    runs = [run for leg in legs for run in leg.profile.runs]
    surveys = cost["survey_core_hours"]
    facts = {
        "GROMACS": _versions(legs, "gromacs"),
        "PLUMED": _versions(legs, "plumed"),
        "kappax, for the runs": _versions(legs, "kappax"),
        "kappax, for this report": version("kappax"),
        "driver and vector instructions": ", ".join(
            sorted({f"{run['driver']} ({run['simd']})" for run in runs if run["driver"]})
        ),
        "seed": ", ".join(map(str, reduction.plan.seeds)),
        "time in windows and switches": f"{cost['window_ns']:.4g} ns",
        "core-hours in windows and switches": rough(cost["window_core_hours"], 3),
        "core-hours in surveys": "not recorded" if surveys is None else rough(surveys, 3),
    }
    hashes = {k: v for leg in legs for k, v in leg.record.input_sha256.items()}
    # Not whole paths: a report is passed on, and they name the user's account.
    files = [("/".join(PurePath(path).parts[-2:]), digest[:16]) for path, digest in hashes.items()]
    return [
        Table("Software and cost", ("item", "value"), [row for row in facts.items() if row[1]]),
        Table("Input files", ("file", "SHA-256 begins"), sorted(files)),
    ]
