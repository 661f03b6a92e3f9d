"""Compose a run's mdp from the preset's layers and the options that kappax must control."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kappax.campaign.templates import GEOMETRIES, MDP_LAYERS, Templates
from kappax.engine.mdp_rules import Options, read_layer, time_step, with_own_options

State = tuple[float, ...]
"""λ. In a decoupling, how far the charges and then Lennard-Jones are switched off."""

DECOUPLED: State = (1.0, 1.0)
RECORDED_GROUP = "recorded"
VACUUM_CUTOFF_NM = 3.0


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
    geometry: str
    usual_step: float | None = (
        None  # that the force field's masses suit, if it runs at a longer one
    )

    @classmethod
    def load(
        cls, templates: Templates, temperature: float, geometry: str, own: Path | None = None
    ) -> "Protocol":
        used = [layer for layer in MDP_LAYERS if layer == geometry or layer not in GEOMETRIES]
        layers = {layer: read_layer(layer, templates.mdp(layer)) for layer in used}
        if own:
            layers = with_own_options(layers, own, temperature, geometry)
        step = time_step(layers["dynamics"], templates.mdp("dynamics"))
        return cls(layers, temperature, step, geometry)

    def with_long_step(self, options: Options, path: Path) -> "Protocol":
        """A lone ligand keeps the usual pair list, since GROMACS would give it no buffer."""
        usual = self.dynamics()
        kept = {key: usual[key] for key in options if key != "dt" and key in usual}
        changed = {
            "dynamics": self.layers["dynamics"] | options,
            "lone": kept | self.layers["lone"],
        }
        step = time_step(changed["dynamics"], path)
        return replace(
            self, layers=self.layers | changed, time_step=step, usual_step=self.time_step
        )

    def steps(self, time: float) -> int:
        return round(time / self.time_step)

    @property
    def cutoff(self) -> float:
        """The longest, with the pair list's where the mdp fixes it."""
        options = self.dynamics()
        return max(float(options.get(key, 0)) for key in ("rlist", "rvdw", "rcoulomb")) or 1.0

    @property
    def has_mesh(self) -> bool:
        return self.dynamics().get("coulombtype", "").lower() == "pme"

    @property
    def decouples_internal_pairs(self) -> bool:
        return self.dynamics("decouple").get("couple-intramol", "no").lower() in ("yes", "true")

    def minimisation(self) -> Options:
        common, own = self.layers["common"], self.layers["minimise"]
        return common | own | {"define": f"{common.get('define', '')} {own.get('define', '')}"}

    def dynamics(self, *layers: str) -> Options:
        """Of a whole system."""
        return self._layered(self.geometry, *layers)

    def lone(self, *, charged: bool) -> Options:
        """Of the ligand by itself, in a large box where a fine mesh would take all the time."""
        options = self._layered("decouple", "lone")
        if not self.has_mesh:
            return options
        if charged:  # the same accuracy, with more of the sum done in real space
            return options | {"rcoulomb": f"{VACUUM_CUTOFF_NM:g}", "fourierspacing": "0.36"}
        return options | {"coulombtype": "cut-off", "rcoulomb": options.get("rvdw", "1")}

    def _layered(self, *layers: str) -> Options:
        options = self.layers["common"] | self.layers["dynamics"]
        for layer in layers:
            options |= self.layers[layer]
        return options | {"tc-grps": "System", "ref-t": f"{self.temperature:.10g}"}

    def seeded(self, seed: int, *, continued: bool) -> Options:
        if continued:
            return {"ld-seed": str(seed), "continuation": "yes"}
        velocities = {"gen-vel": "yes", "gen-temp": f"{self.temperature:.10g}"}
        return {"ld-seed": str(seed), "gen-seed": str(seed)} | velocities


def exchanging(states: Sequence[State], state: State, stride: int) -> Options:
    """One window of a topology that has its own B state. All its terms change with one λ."""
    return {
        "free-energy": "yes",
        "fep-lambdas": " ".join(f"{value:g}" for (value,) in states),
        "init-lambda-state": str(states.index(state)),
        "calc-lambda-neighbors": "-1",
        "nstcalcenergy": str(stride),
        "nstdhdl": str(stride),
    }


def moving(window: Options, begin: float, per_step: float) -> Options:
    """The same run, with λ passing through the window's states in place of staying in one.

    `begin` and `per_step` are shares of the whole list, whose entries take equal times.
    """
    rest = {key: value for key, value in window.items() if key != "init-lambda-state"}
    if "fep-lambdas" in rest:
        # With one moving component, GROMACS writes an old header that alchemlyb cannot read.
        rest["bonded-lambdas"] = rest["fep-lambdas"]
    return rest | {"init-lambda": f"{begin:.15f}", "delta-lambda": f"{per_step:.15e}"}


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
