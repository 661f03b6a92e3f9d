"""Whether a campaign can run at its preset's long time step."""

from dataclasses import replace

from kappax.campaign.sampling import is_multiple
from kappax.campaign.settings import Campaign
from kappax.campaign.templates import LONG_STEP, Templates
from kappax.engine.mdp import Protocol
from kappax.engine.mdp_rules import own_keys, read_layer, without_repartitioning

# Someone who sets these has fitted them to the usual step.
_TIED_TO_THE_STEP = ("dt", "nstlist", "rlist", "verlet-buffer-tolerance", "constraints")


def _obstacle(campaign: Campaign, templates: Templates, step: float) -> str | None:
    own = own_keys(campaign.mdp, _TIED_TO_THE_STEP) if campaign.mdp else set()
    if tied := [key for key in _TIED_TO_THE_STEP if key in own]:
        return f"{campaign.mdp} sets {', '.join(tied)}"
    replaced = [layer for layer in ("common", "dynamics") if templates.is_own(layer)]
    if replaced and not templates.is_own(LONG_STEP):
        return f"your templates hold {replaced[0]}.mdp, but no {LONG_STEP}.mdp"
    if not is_multiple(interval := campaign.sampling.interval, step):
        return f"sampling.interval = {interval:g} ps is no multiple of it"
    return None


def _with_masses_changed_once(longer: Protocol, campaign: Campaign) -> tuple[Protocol, list[str]]:
    """grompp would repartition the masses that kappax has adapted already."""
    layers = {name: without_repartitioning(options) for name, options in longer.layers.items()}
    if layers == longer.layers:
        return longer, []
    key = "mass-repartition-factor"
    is_in_own = campaign.mdp and key in own_keys(campaign.mdp, [key])
    return replace(longer, layers=layers), [
        f"The {key} of {campaign.mdp if is_in_own else 'your templates'} is not used, because "
        f"kappax adapts the masses to its step of {1000 * longer.time_step:g} fs itself. Remove "
        "that line, or set sampling.long_step = false to run with your own masses and step."
    ]


def choose_step(
    campaign: Campaign, templates: Templates, usual: Protocol
) -> tuple[Protocol, list[str]]:
    """With a warning, if the long step is wanted and cannot be had, or overrides an option."""
    if not campaign.sampling.long_step:
        return usual, []
    path = templates.mdp(LONG_STEP)
    longer = usual.with_long_step(read_layer("dynamics", path), path)
    if (obstacle := _obstacle(campaign, templates, longer.time_step)) is None:
        return _with_masses_changed_once(longer, campaign)
    if longer.time_step <= usual.time_step:
        return usual, []
    return usual, [
        f"The time step is {1000 * usual.time_step:g} fs, and not the cheaper "
        f"{1000 * longer.time_step:g} fs, because {obstacle}. Change that, or set "
        "sampling.long_step = false to drop this warning."
    ]
