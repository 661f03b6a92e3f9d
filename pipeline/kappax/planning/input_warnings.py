"""What is doubtful about inputs that can be run all the same."""

from collections.abc import Collection

from kappax.restraints.bulk import BulkRequest
from kappax.systems.bilayer import uncounted_residents
from kappax.systems.contents import contents_of
from kappax.systems.layers import lipid_sized
from kappax.systems.solution import Solution
from kappax.systems.system import System
from kappax.systems.topology import Topology

_MANY_COPIES = 10  # more than the subunits of most receptors
_TRACE_COPIES = 2  # one in each leaflet
_DILUTE_BILAYER, _DILUTE_SOLUTION = 0.05, 0.002  # mole fractions; the second is 0.1 M in water
_UNLIKE_SALT_MOLARITY = 0.05
_COULOMB_14_SCALES = {"amber": 0.8333, "charmm36": 1.0}


def bulk_warnings(name: str, system: System, request: BulkRequest | Solution) -> list[str]:
    residents = (
        uncounted_residents(system, request.bilayer) if isinstance(request, BulkRequest) else []
    )
    return [
        f"{name}: {resident} sits in the bilayer but is not in bulk.lipids, so it does not "
        "count towards the mole fraction. Add it there if it is a lipid."
        for resident in residents
    ]


def host_warnings(name: str, site: System, bulk: System, counted: Collection[str]) -> list[str]:
    """A site among other hosts than the bulk's has another κ, and its x counts too few of them."""
    hosts = [
        {x for x in each.molecules if x in counted} - {site.ligand.name} for each in (site, bulk)
    ]
    absent, added = sorted(hosts[1] - hosts[0]), sorted(hosts[0] - hosts[1])
    common = (name for name, members in site.molecules.items() if len(members) >= _MANY_COPIES)
    added += sorted(set(common) & set(lipid_sized(site)) - {*bulk.molecules, *counted})
    found = [f"lacks {', '.join(absent)}"] * bool(absent) + [f"has {', '.join(added)}"] * bool(
        added
    )
    return [
        f"Unlike the bulk, site {name} {' and '.join(found)}. Its x and its κ are right only if "
        "both have the same hosts, under the same names. Build them alike."
    ] * bool(found)


def charge_warnings(bulk: dict[str, System]) -> list[str]:
    crowded = [name for name, s in bulk.items() if s.ligand.net_charge and len(s.copies) > 1]
    if not crowded:
        return []
    return [
        f"There are several copies of a charged ligand in {', '.join(crowded)}. Their counter-ions "
        "change the activity of the ion that is discharged with the ligand, which biases h⁰, and "
        "κ away from trace. Give all systems the same salt, and enough water that the salt "
        "outnumbers those counter-ions."
    ]


def salt_warnings(systems: dict[str, System]) -> list[str]:
    """For a campaign that changes a charge. The first system is the one to be like."""
    salts = {name: contents_of(system).salt_molarity for name, system in systems.items()}
    known = [(name, salt) for name, salt in salts.items() if salt is not None]
    return [
        f"The box {name!r} has {salt:.2f} M of salt, but {first!r} has {usual:.2f} M. "
        "An ion changes its charge along with the ligand, and its free energy cancels only in the "
        "same salt. Build all systems alike, a site's box at trace among them."
        for first, usual in known[:1]
        for name, salt in known
        if abs(salt - usual) > _UNLIKE_SALT_MOLARITY
    ]


def _dilute_bulk_warnings(bulk: list[tuple[System, BulkRequest | Solution]]) -> list[str]:
    fractions = []
    for system, request in bulk:
        copies = len(system.copies)
        if isinstance(request, Solution):
            x, limit = request.fraction, _DILUTE_SOLUTION
            remedy = "Prepare a solution with one copy, and add it under [[bulk.systems]]."
        else:
            x = copies / (copies + sum(map(len, request.bilayer.hosts.values())))
            limit = _DILUTE_BILAYER
            remedy = (
                "Add a bilayer with one copy in each leaflet under [[bulk.systems]]. "
                "'kappax init' derives one from yours with --fractions 0."
            )
        if copies <= _TRACE_COPIES or x <= limit:
            return []
        fractions.append(x)
    return [
        f"The campaign has no dilute bulk system: its lowest x is {min(fractions):.2g}, "
        f"so κ at trace and P⁰ would be extrapolated. {remedy}"
    ]


def missing_system_warnings(
    bulk: list[tuple[System, BulkRequest | Solution]], *, has_site: bool
) -> list[str]:
    no_site = (
        "The campaign has no site, so it will measure the bulk and give no occupancy. Add a "
        "receptor with its bound ligand under [[sites]], or give its folder to 'kappax init'. "
        "If you do not know where the ligand binds, 'kappax simulate' and 'kappax sites' find out."
    )
    return [no_site] * (not has_site) + _dilute_bulk_warnings(bulk)


def force_field_warnings(preset: str, topology: Topology) -> list[str]:
    """The scale of the 1-4 Coulomb terms tells the all-atom families apart."""
    lines = [line for s in topology.parameters if s.name == "defaults" for line in s.lines]
    try:
        found = float(lines[0].fields[4])
    except (IndexError, ValueError):
        found = 1.0
    if abs(found - _COULOMB_14_SCALES.get(preset, found)) < 1e-3:
        return []
    return [
        f"{topology.path} has fudgeQQ = {found:g}, so its force field is not of the family that "
        f'the cut-offs of preset = "{preset}" are for. Choose its preset, or give its settings '
        "in your own mdp."
    ]
