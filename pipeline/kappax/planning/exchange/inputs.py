"""The hybrids of a campaign, checked, and a system with one of them in the ligand's place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kappax.campaign.settings import Campaign
from kappax.errors import InputError
from kappax.planning.tagged import TaggedSystem, Tagger
from kappax.restraints.ions import IonWall, ion_wall
from kappax.systems.bilayer import find_bilayer, heights
from kappax.systems.exchange.bonded import read_lipid
from kappax.systems.exchange.hybrid import Hybrid, are_exchangeable
from kappax.systems.exchange.matching import common_core, phospholipid_core
from kappax.systems.exchange.substitution import Substitution
from kappax.systems.exchange.topology import Discharged, discharged_ions, hybrid_text
from kappax.systems.ions import CounterIons, choose_counter_ions
from kappax.systems.ligand import CHARGE_TOLERANCE, Ligand, require_one_hamiltonian
from kappax.systems.symmetry import topology_relabellings
from kappax.systems.system import MINIMISATION_TOPOLOGY, STRUCTURE, TOPOLOGY, System
from kappax.systems.topology import Topology
from kappax.units import Indices

_SHARE_IN_TAILS = 2 / 3  # of a lipid's atoms

Cores = dict[str, Indices]
"""By lipid, the atoms that stand for the site's DBC atoms: a row for each core that it has."""


@dataclass(frozen=True)
class Substituted:
    tagged: TaggedSystem
    substitution: Substitution
    hybrid: Hybrid


def _require_present(systems: Sequence[System], names: Sequence[str]) -> None:
    for system in systems:
        if absent := [name for name in names if name not in system.molecules]:
            raise InputError(
                f"{system.topology.path} has no {absent[0]}, which ligand.replaces or "
                f"ligand.competitors names. Its molecules are {', '.join(system.molecules)}. "
                "Every system needs every lipid of the exchange."
            )
        if system.topology.intermolecular:
            raise InputError(
                f"{system.topology.path} has [ intermolecular_interactions ], whose atom numbers "
                "an exchange would shift. Join those molecules into one type."
            )


def _gain(hybrid: Hybrid, ligand: Ligand) -> tuple[int, int]:
    """Of charge over the ligand's, in the states A and B."""
    gains = [lipid.charge - ligand.net_charge for lipid in (hybrid.first, hybrid.second)]
    if any(abs(gain - round(gain)) > 2 * CHARGE_TOLERANCE for gain in gains):
        raise InputError(
            f"The charges of {ligand.name}, {hybrid.first.name} and {hybrid.second.name} do not "
            "differ by whole numbers, so no ions can keep an exchange neutral. Correct them."
        )
    return round(gains[0]), round(gains[1])


def ion_of_sign(topology: Topology, named: str | None, sign: float) -> str | None:
    """The campaign's counter_ion, unless it has the other sign."""
    if named not in topology.types:
        return named
    return named if sign * topology.atoms(named)[0].charge > 0 else None


def _ions(systems: Sequence[System], gains: list[int], named: str | None) -> dict[int, str]:
    """By their charge. They are the same in every system, so that their free energy cancels."""
    topologies, chosen = [system.topology for system in systems], {}
    for sign in (1, -1):
        if (most := max(sign * gain for gain in gains)) > 0:
            change = replace(systems[0].ligand, net_charge=-sign * most)
            ions = choose_counter_ions(topologies, change, ion_of_sign(topologies[0], named, sign))
            assert ions
            if ions.count != most:
                raise InputError(
                    f"An exchange needs ions with a charge of {sign:+d}, which {ions.molecule} "
                    "is not. Put some into every system, and name them in ligand.counter_ion."
                )
            chosen[sign] = ions.molecule
    return chosen


@dataclass(frozen=True)
class Exchanger:
    tag: Tagger
    host: str
    hybrids: dict[str, Hybrid]  # by the lipid that each begins as; the host's own changes nothing
    ions: dict[int, str]

    @classmethod
    def of(cls, systems: Sequence[System], tag: Tagger) -> "Exchanger":
        keys, first = tag.campaign.ligand, systems[0]
        assert keys.replaces
        _require_present(systems, names := [*keys.exchanged, keys.replaces])
        for name in names[1:]:
            require_one_hamiltonian([system.topology for system in systems], name)
        topology = tag.simulated(first).topology
        host = read_lipid(topology, keys.replaces)
        hybrids = {name: Hybrid.of(read_lipid(topology, name), host) for name in names}
        gains = [gain for hybrid in hybrids.values() for gain in _gain(hybrid, first.ligand)]
        return cls(tag, keys.replaces, hybrids, _ions(systems, gains, keys.counter_ion))

    @property
    def _own(self) -> Hybrid:
        return self.hybrids[self.tag.campaign.ligand.molecule]

    @property
    def core(self) -> list[int]:
        """The ligand's DBC atoms, unless a site names them."""
        return list(common_core(self._own.first, self._own.second))

    def cores(self, site: str, dbc_atoms: list[int], topology: Topology) -> Cores:
        found = {}
        for name, hybrid in self.hybrids.items():
            back = {b: a for a, b in hybrid.matching.items()}
            atoms = {atom: back.get(self._own.matching.get(atom, -1), -1) for atom in dbc_atoms}
            if unshared := [self._own.first.names[a] for a, own in atoms.items() if own < 0]:
                shared = " ".join(self._own.first.names[atom] for atom in self.core)
                raise InputError(
                    f"site {site!r}: the DBC atoms {' '.join(unshared)} are not common to "
                    f"{', '.join(self.hybrids)}. Every lipid must be able to fill the well, so "
                    f"define it on shared atoms, as in dbc_atoms = 'name {shared}'."
                )
            moves = topology_relabellings(topology, name)
            images = {tuple(move.get(atom, atom) for atom in atoms.values()) for move in moves}
            if hybrid.is_all_atom and len(images) > 1:
                moved = [
                    a for a, own in atoms.items() if any(m.get(own, own) != own for m in moves)
                ]
                raise InputError(
                    f"site {site!r}: the DBC atoms "
                    f"{' '.join(self._own.first.names[atom] for atom in moved)} can trade places "
                    "with like atoms, so an exchange would count one lipid twice. Leave them out "
                    "of dbc_atoms."
                )
            found[name] = np.array(list(dict.fromkeys([tuple(atoms.values()), *sorted(images)])))
        return found

    def _unburied(self, system: System, atoms: Indices) -> Indices:
        """An ion cannot pass the head groups, so guards among the tails would only cost time."""
        if not (lipids := self.tag.campaign.bulk.lipids):
            return atoms
        frame, midplane = system.structure.frame, find_bilayer(system, lipids, None).midplane
        of_host, of_atoms = (
            np.abs(heights(frame, frame.at(each), midplane))[0]
            for each in (system.molecules[self.host], atoms)
        )
        outer: Indices = atoms[of_atoms > np.quantile(of_host, _SHARE_IN_TAILS)]
        return outer

    def _ion_wall(
        self, system: System, copy: int, ions: list[Discharged], swap: Substitution
    ) -> IonWall | None:
        restraints, chained = self.tag.campaign.restraints, None
        for each in (each for each in ions if each.changing):
            counter, k = CounterIons(each.molecule, each.changing), restraints.force_constant
            wall = ion_wall(system, copy, counter, self.tag.solvent, restraints.ion_distance, k)
            hybrid = swap.tagged[0] + np.arange(len(swap.names))
            exposed = self._unburied(system, np.setdiff1d(wall.guards, swap.tagged))
            guards = np.union1d(swap.moved(exposed), hybrid)
            candidates = swap.moved(wall.candidates)
            chained = replace(wall, candidates=candidates, guards=guards, other_type=chained)
        return chained

    def substituted(self, parent: TaggedSystem, copy: int, lipid: str) -> Substituted:
        system, hybrid, ligand = parent.system, self.hybrids[lipid], parent.system.ligand
        ions = discharged_ions(self.ions, _gain(hybrid, ligand))
        swap = Substitution.of(system, copy, self._own, hybrid)
        soft = system.minimisation_topology
        flexible = Hybrid(read_lipid(soft, lipid), read_lipid(soft, self.host), hybrid.matching)
        topology = self.tag.simulated(system).topology
        files = {
            STRUCTURE: swap.gro_text(system),
            TOPOLOGY: hybrid_text(topology, ligand.name, copy, hybrid, ions),
            MINIMISATION_TOPOLOGY: hybrid_text(soft, ligand.name, copy, flexible, ions),
        }
        tagged = replace(parent, files=files, ion_wall=self._ion_wall(system, copy, ions, swap))
        return Substituted(tagged, swap, hybrid)


def _advice(topology: Topology, rival: str, host: str) -> str:
    if are_exchangeable(topology.types[rival], topology.types[host]):
        return "Add it there to learn its share."
    return f"It cannot be exchanged for {host}, so its share stays unknown."


def uncounted_rivals(system: System, campaign: Campaign) -> list[str]:
    """Warnings of phospholipids that could fill the site, and are no part of the exchange."""
    host = campaign.ligand.replaces
    assert host
    listed = (*campaign.ligand.exchanged, host)
    return [
        f"{name} is not among ligand.competitors, so a site that it fills counts as empty. "
        + _advice(system.topology, name, host)
        for name in system.molecules
        if name not in listed and phospholipid_core([a.name for a in system.topology.atoms(name)])
    ]
