"""The legs of one system: an exchange for each lipid and, at a site, the hosts' own way in."""

from dataclasses import dataclass

from kappax.planning.environments.base import Environment
from kappax.planning.environments.site import AtSite
from kappax.planning.exchange.environments import AmongHosts, FreeInBilayer, FreeInSolution, InWell
from kappax.planning.exchange.inputs import Substituted
from kappax.planning.exchange.preparation import Preparation
from kappax.planning.exchange.systems import ExchangeInputs
from kappax.planning.exchange.transformations import Exchange, Holding
from kappax.planning.exchange.well import Well
from kappax.planning.leg import Leg, Origin
from kappax.planning.samplers import Windows, sampler_of
from kappax.planning.survey import Survey
from kappax.planning.tagged import TaggedSystem
from kappax.store.plan import bulk_label, lipid_label, site_label, well_label


@dataclass(frozen=True)
class _Change:
    """Of one lipid, in one system."""

    surveys: list[Survey]
    forms: list[Substituted]
    change: Exchange | Holding

    def preparation(self, label: str, well: Well | None) -> Preparation:
        survey, swap = self.surveys[0], self.forms[0].substitution
        keys, atoms = tuple(form.tagged.key for form in self.forms), survey.atoms + swap.growth
        common = survey.workspace, label, keys, atoms, survey.seed, 1, None
        return Preparation(
            *common, ordinary=survey, substitution=swap, change=self.change, well=well
        )

    def legs(self, label: str, place: Environment) -> list[Leg]:
        origin = Origin.of(self.forms[0].tagged.system)
        space, is_exchange = place.space, isinstance(self.change, Exchange)
        sampler = sampler_of(space, "exchange") if is_exchange else Windows.of_system(space)
        first = Leg(label, self.change, place, sampler, origin)
        return [first.as_replica(survey.replica) for survey in self.surveys]


def _changes(
    inputs: ExchangeInputs, tagged: TaggedSystem, surveys: list[Survey]
) -> dict[str, _Change]:
    space, changes = surveys[0].workspace, {}
    for lipid, forms in inputs.systems[tagged.key].by_lipid.items():
        hybrid = forms[0].hybrid
        exchange = Exchange(space, forms[0].tagged.ion_wall, hybrid.has_dummies, hybrid.is_all_atom)
        changes[lipid] = _Change(
            surveys, forms, Holding(space, None) if lipid == inputs.host else exchange
        )
    return changes


def bulk_legs(inputs: ExchangeInputs, tagged: TaggedSystem, surveys: list[Survey]) -> list[Leg]:
    around, legs = inputs.systems[tagged.key].around, []
    place = FreeInBilayer if around.bilayer else FreeInSolution
    for lipid, change in _changes(inputs, tagged, surveys).items():
        label = lipid_label(bulk_label(tagged.name), lipid, tagged.system.ligand.name)
        legs += change.legs(label, place(change.preparation(label, None), around))
    return legs


def site_legs(inputs: ExchangeInputs, tagged: TaggedSystem, replicas: list[AtSite]) -> list[Leg]:
    around, site, legs = inputs.systems[tagged.key].around, replicas[0], []
    for lipid, change in _changes(inputs, tagged, [each.survey for each in replicas]).items():
        swap, cores = change.forms[0].substitution, inputs.cores[site.site.name]
        well = Well.of(site, swap, tagged.system, cores)
        label = lipid_label(site_label(tagged.name), lipid, tagged.system.ligand.name)
        label, place = (
            (well_label(tagged.name), AmongHosts) if lipid == inputs.host else (label, InWell)
        )
        legs += change.legs(label, place(change.preparation(label, well), around, well))
    return legs
