"""Read what a run wrote, and refuse anything short of exactly the planned samples."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from alchemlyb.parsing import gmx
from alchemlyb.postprocessors.units import R_kJmol

from kappax.engine.mdp import State
from kappax.errors import InputError, SimulationError
from kappax.units import Floats

_HOPELESS_FORCE = 1e7  # kJ/mol/nm: it would throw an atom most of a nanometre in one step
# alchemlyb calls eval on parts of these lines, so only GROMACS's own forms may reach it.
_VECTOR = r"(\(\d\.\d+, \d\.\d+\)|\d\.\d+)"
_HEADER = re.compile(
    rf'@ subtitle "T = (?P<temperature>[\d.]+) \(K\) (\\xl\\f\{{\}} state \d+: '
    rf'(\(coul-lambda, vdw-lambda\)|fep-lambda) = {_VECTOR})?"'
    rf'|@ s\d+ legend "(dH/d\\xl\\f\{{\}} (coul|vdw|fep|bonded)-lambda = \d\.\d+'
    rf'|\\xD\\f\{{\}}H \\xl\\f\{{\}} to {_VECTOR}|pV \(kJ/mol\))"'
    r"|@ *(title|xaxis|yaxis|TYPE|view|legend) .*"
)


def _unusable(path: Path, problem: str) -> SimulationError:
    return SimulationError(f"{path} cannot be used: {problem}. Run the same command to redo it.")


def _complete_lines(path: Path) -> list[str]:
    if not path.exists():
        raise _unusable(path, "the run did not write it")
    text = path.read_text(errors="replace")
    if not text.endswith("\n"):
        raise _unusable(path, "its last line is cut short")
    return text.splitlines()


def _require_times(path: Path, found: Floats, planned: Floats) -> None:
    # Engines keep the time step in single precision.
    if len(found) != len(planned) or not np.allclose(found, planned, rtol=1e-6, atol=1e-3):
        raise _unusable(
            path,
            f"it holds {len(found)} samples, and not the {len(planned)} planned from "
            f"{planned[0]:g} to {planned[-1]:g} ps",
        )


def _require_known_header(path: Path, temperature: float) -> None:
    for line in _complete_lines(path):
        if not line.lstrip().startswith("@"):
            continue
        match = _HEADER.fullmatch(line.strip())
        if match is None:
            raise _unusable(path, f"its header line {line!r} is not one that GROMACS writes")
        if match["temperature"] and abs(float(match["temperature"]) - temperature) > 0.01:
            raise _unusable(path, f"it is for {match['temperature']} K, not {temperature:g} K")


def _parsed(path: Path, temperature: float, parse: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    """In kJ/mol."""
    try:
        return parse(str(path), temperature, filter=False) * R_kJmol * temperature
    except (ValueError, KeyError) as error:
        raise _unusable(path, str(error)) from None


def read_slopes(path: Path, temperature: float, components: int, times: Floats) -> Floats:
    """dH/dλ, by sample and component, in kJ/mol."""
    _require_known_header(path, temperature)
    slopes = _parsed(path, temperature, gmx.extract_dHdl)
    _require_times(path, slopes.index.get_level_values("time").to_numpy(float), times)
    found: Floats = (
        slopes.to_numpy(float).sum(axis=1, keepdims=True)  # GROMACS may part one λ into several
        if components == 1
        else slopes[["coul", "vdw"]].to_numpy(float)
    )
    if not np.isfinite(found).all():
        raise _unusable(path, "some energies are missing or not numbers")
    return found


def read_dhdl(
    path: Path, temperature: float, states: Sequence[State], state: State, times: Floats
) -> dict[str, Floats]:
    """ΔH from the sampled state to every state, and dH/dλ of each component, in kJ/mol."""
    slopes = read_slopes(path, temperature, len(state), times)
    potentials = _parsed(path, temperature, gmx.extract_u_nk)
    columns = [each if isinstance(each, tuple) else (each,) for each in potentials.columns]
    if columns != list(states) or potentials.index[0][1:] != state:
        raise _unusable(path, "its λ states are not the planned ones")
    energies = potentials.to_numpy(float)
    delta_h = energies - energies[:, [states.index(state)]]  # pV is in every column
    if np.isnan(delta_h).any():
        raise _unusable(path, "some energies are missing or not numbers")
    return {"delta_h": delta_h, "dh_dlambda": slopes}


def read_colvar(path: Path, times: Floats) -> dict[str, Floats]:
    """PLUMED's columns by name, with the cell as `box`."""
    lines = _complete_lines(path)
    try:
        table = np.loadtxt(lines, ndmin=2)
        columns = dict(zip(lines[0].split()[2:], table.T, strict=True))
        cell = [columns.pop(f"cell.{vector}{axis}") for vector in "abc" for axis in "xyz"]
    except (ValueError, KeyError) as error:
        raise _unusable(path, f"its columns are not the expected ones ({error})") from None
    _require_times(path, columns.pop("time"), times)
    if not np.isfinite(table).all():
        raise _unusable(path, "some values are not numbers")
    return columns | {"box": np.stack(cell, axis=1).reshape(-1, 3, 3)}


def require_no_overlap(log: Path) -> None:
    """From a minimisation's log, which ends without complaint however large the forces are."""
    found = re.search(r"Maximum force\s+=\s+(\S+) on atom (\d+)", log.read_text(errors="replace"))
    if found and not float(found[1]) < _HOPELESS_FORCE:
        raise InputError(
            f"Molecules of the structure overlap, and minimisation cannot part them: the force on "
            f"atom {found[2]} is still {found[1]} kJ/mol/nm. Rebuild the system, or remove the "
            f"molecules round that atom. Log: {log}"
        )
