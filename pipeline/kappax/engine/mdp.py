"""Compose a run's mdp from the preset's layers and the options that kappax must control."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kappax.campaign.templates import MDP_LAYERS, Templates
from kappax.errors import InputError
from kappax.files import read_text

Options = dict[str, str]
State = tuple[float, float]
"""How far the charges and then Lennard-Jones are switched off."""

DECOUPLED: State = (1.0, 1.0)
RECORDED_GROUP = "recorded"

_OWNED = re.compile(
    r"ref-t|tc-grps|ld-seed|gen-.*|continuation|init-.*|tinit|free-energy|couple-(?!intramol).*"
    r"|.*-lambdas|delta-lambda|calc-lambda-neighbors|nstdhdl|nstcalcenergy|nstxout-compressed"
    r"|compressed-x-.*|dhdl-.*|separate-dhdl-file|include"
)
_UNSUPPORTED = re.compile(r"mts.*|energygrps|pull|awh|annealing.*|freeze.*|simulated-tempering")
_SWITCHED_OFF = ("", "no", "false")
_ONLY_IN = {
    "nsteps": ("minimise", "settle"),
    "integrator": ("minimise", "dynamics"),
    "dt": ("dynamics", "settle"),
    "define": ("common", "minimise"),
}
_LONE_OPTIONS = ("tau-t", "pcoupl", "comm-mode")


def _problem(layer: str, key: str, value: str) -> str | None:
    if _OWNED.fullmatch(key):
        return "kappax sets this itself. Remove it."
    if _UNSUPPORTED.fullmatch(key) and value.lower() not in _SWITCHED_OFF:
        return "this cannot be combined with decoupling under PLUMED walls. Remove it."
    if layer not in _ONLY_IN.get(key, MDP_LAYERS):
        return f"this belongs in {' or '.join(f'{name}.mdp' for name in _ONLY_IN[key])}."
    if layer == "lone" and key not in _LONE_OPTIONS:
        return (
            f"the ligand must be the same in every leg. Set only {', '.join(_LONE_OPTIONS)} here."
        )
    return None


def _read_layer(layer: str, path: Path) -> Options:
    options: Options = {}
    for number, raw in enumerate(read_text(path, comment=";").split("\n"), 1):
        if not (line := raw.partition(";")[0].strip()):
            continue
        key, equals, value = line.partition("=")
        key, value = key.strip().lower().replace("_", "-"), " ".join(value.split())
        problem = _problem(layer, key, value)
        if not equals or key in options:
            problem = "write 'option = value', once for each option."
        if problem:
            raise InputError(f"{path}, line {number} ({line!r}): {problem}")
        options[key] = value
    return options


def _time_step(dynamics: Options, path: Path) -> float:
    if dynamics.get("integrator") != "sd":
        raise InputError(
            f"{path}: integrator = {dynamics.get('integrator')} would not keep a decoupled "
            "ligand at temperature. Use sd."
        )
    try:
        step = float(dynamics["dt"])
    except (KeyError, ValueError):
        step = math.nan
    if not 0 < step < 1:
        raise InputError(f"{path}: dt = {dynamics.get('dt')} is no time step. Give it in ps.")
    return step


def mdp_text(options: Options) -> str:
    # The topology is already preprocessed, and grompp objects to a macro that it does not use.
    return "".join(f"{key} = {value}\n" for key, value in options.items() if key != "define")


def index_text(groups: Mapping[str, Iterable[int]]) -> str:
    """An index file, for groups of atoms counted from 0."""
    return "".join(
        f"[ {name} ]\n{textwrap.fill(' '.join(str(atom + 1) for atom in atoms))}\n"
        for name, atoms in groups.items()
    )


def macros(options: Options) -> dict[str, str]:
    return dict(re.findall(r"-D(\w+)=?(\S*)", options.get("define", "")))


@dataclass(frozen=True)
class Protocol:
    layers: dict[str, Options]
    temperature: float
    time_step: float

    @classmethod
    def load(cls, templates: Templates, temperature: float) -> "Protocol":
        layers = {layer: _read_layer(layer, templates.mdp(layer)) for layer in MDP_LAYERS}
        return cls(layers, temperature, _time_step(layers["dynamics"], templates.mdp("dynamics")))

    def steps(self, time: float) -> int:
        return round(time / self.time_step)

    def minimisation(self) -> Options:
        common, own = self.layers["common"], self.layers["minimise"]
        return common | own | {"define": f"{common.get('define', '')} {own.get('define', '')}"}

    def dynamics(self, *layers: str) -> Options:
        options = self.layers["common"] | self.layers["dynamics"]
        for layer in layers:
            options |= self.layers[layer]
        return options | {"tc-grps": "System", "ref-t": f"{self.temperature:.10g}"}

    def seeded(self, seed: int, *, continued: bool) -> Options:
        if continued:
            return {"ld-seed": str(seed), "continuation": "yes"}
        velocities = {"gen-vel": "yes", "gen-temp": f"{self.temperature:.10g}"}
        return {"ld-seed": str(seed), "gen-seed": str(seed)} | velocities


def decoupling(molecule: str, states: Sequence[State], state: State, stride: int) -> Options:
    """One window, recording ΔH to all the states every `stride` steps."""
    return {
        "free-energy": "yes",
        "couple-moltype": molecule,
        "couple-lambda0": "vdw-q",
        "couple-lambda1": "none",
        "coul-lambdas": " ".join(f"{coul:g}" for coul, _ in states),
        "vdw-lambdas": " ".join(f"{vdw:g}" for _, vdw in states),
        "init-lambda-state": str(states.index(state)),
        "calc-lambda-neighbors": "-1",
        "nstcalcenergy": str(stride),
        "nstdhdl": str(stride),
    }
