"""Every system of a campaign, with each hybrid in it."""

from dataclasses import dataclass

from kappax.errors import InputError
from kappax.planning.exchange.inputs import Cores, Exchanger, Substituted
from kappax.planning.site_inputs import SiteInput
from kappax.planning.tagged import TaggedSystem
from kappax.systems.surroundings import Surroundings, surroundings_of

_UNLIKE_SHARES = 0.15  # of one host among the hosts; small boxes miss a ratio by less


@dataclass(frozen=True)
class ExchangedSystem:
    around: Surroundings
    by_lipid: dict[str, list[Substituted]]  # one for each equivalent copy of a site


@dataclass(frozen=True)
class ExchangeInputs:
    host: str
    systems: dict[str, ExchangedSystem]  # by the ordinary system's key
    cores: dict[str, Cores]  # by site
    warnings: list[str]

    @property
    def tagged(self) -> list[TaggedSystem]:
        forms = (each for system in self.systems.values() for each in system.by_lipid.values())
        return [substituted.tagged for each in forms for substituted in each]


def _shares(tagged: TaggedSystem, around: Surroundings, lipids: list[str]) -> dict[str, float]:
    counts = around.host_counts(tagged.system.structure.frame)
    if absent := [name for name in lipids if not counts.get(name)]:
        raise InputError(
            f"{tagged.system.structure.path} has no {absent[0]} in the ligand's leaflet, so it "
            "could not take the ligand's place. Correct ligand.replaces or ligand.competitors."
        )
    return {name: count / sum(counts.values()) for name, count in counts.items()}


def _unlike_hosts(shares: dict[str, dict[str, float]]) -> list[str]:
    (first, usual), *others = shares.items()
    return [
        f"{lipid} is {own.get(lipid, 0):.0%} of the hosts in {name}, but {usual.get(lipid, 0):.0%} "
        f"in {first}. The result takes all systems to have the same hosts, so build them alike."
        for name, own in others
        for lipid in sorted(usual | own)
        if abs(own.get(lipid, 0) - usual.get(lipid, 0)) > _UNLIKE_SHARES
    ]


def exchange_inputs(
    exchanger: Exchanger, bulk: list[TaggedSystem], sites: list[SiteInput]
) -> ExchangeInputs:
    keys, lipids = exchanger.tag.campaign, list(exchanger.hybrids)
    systems, shares, cores = {}, {}, {}

    def add(forms: list[TaggedSystem], copy: int, around: Surroundings, names: list[str]) -> None:
        shares[forms[0].name] = _shares(forms[0], around, lipids[1:])
        by_lipid = {x: [exchanger.substituted(each, copy, x) for each in forms] for x in names}
        systems[forms[0].key] = ExchangedSystem(around, by_lipid)

    for tagged in bulk:
        counted = keys.bulk.lipids or keys.bulk.solvent or exchanger.tag.solvent
        around = surroundings_of(tagged.system, 0, [], counted, in_bilayer=bool(keys.bulk.lipids))
        add([tagged], 0, around, lipids[:-1])
    for site in sites:
        (own, *_), name = site.poses[0], site.site.name
        cores[name] = exchanger.cores(name, own.request.dbc_atoms, own.tagged.system.topology)
        for each in site.poses[0]:
            assert each.surroundings
            add([each.tagged, *each.equivalents], each.request.tagged, each.surroundings, lipids)
    return ExchangeInputs(exchanger.host, systems, cores, _unlike_hosts(shares))
