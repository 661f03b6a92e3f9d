"""Read mdp files, and refuse what contradicts the campaign or the method."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from kappax.campaign.spelling import plain_text
from kappax.campaign.templates import MDP_LAYERS
from kappax.errors import InputError
from kappax.files import read_text

Options = dict[str, str]

# These two match bare keys.
_OWNED = re.compile(
    r"reft|tcgrps|ldseed|gen(vel|temp|seed)|continuation|init.*|tinit|freeenergy"
    r"|couple(?!intramol).*|.*lambdas|deltalambda|calclambdaneighbors|nstdhdl|nstcalcenergy"
    r"|nstxoutcompressed|compressedx.*|dhdl.*|separatedhdlfile|include"
)
_UNSUPPORTED = re.compile(r"mts.*|energygrps|pull|awh|annealing.*|freeze.*|simulatedtempering")
# The keys that kappax looks at or sets, as it spells them.
_NAMED = (
    "ref-t gen-temp tc-grps tau-t comm-grps nsteps integrator tcoupl dt pbc define pcoupl "
    "pcoupltype tau-p nstpcouple nstenergy sc-alpha couple-intramol coulombtype rcoulomb rvdw"
)
_RENAMED = {  # by GROMACS, which still reads the old names
    "unconstrainedstart": "continuation",
    "foreignlambda": "feplambdas",
    "verletbufferdrift": "verletbuffertolerance",
    "nstxtcout": "nstxoutcompressed",
    "xtcgrps": "compressedxgrps",
    "xtcprecision": "compressedxprecision",
}
_SWITCHED_OFF = ("", "no", "false")
_ONLY_IN = {
    "nsteps": ("minimise", "settle"),
    "integrator": ("minimise", "dynamics"),
    "dt": ("dynamics", "settle"),
    "define": ("common", "minimise"),
}
_LONE_OPTIONS = ("tau-t", "pcoupl", "comm-mode")
_PRESSURE = re.compile(r"pcoupl.*|tau-p|ref-p|compressibility|nstpcouple")
_HOMES = {
    "decouple": re.compile(r"sc-.*|couple-intramol"),
    "dynamics": re.compile(r"integrator|dt|tau-t|tcoupl|refcoord-scaling|comm-mode|nstcomm"),
    "minimise": re.compile(r"emtol|emstep"),
}
_PRESSURE_COUPLING = {"bilayer": "semiisotropic", "solution": "isotropic"}
_MOST_PROBLEMS = 50
_NEEDS_SD = "would not keep a decoupled ligand at temperature. Use sd"


def _bare(word: str) -> str:
    """GROMACS ignores case, hyphens and underscores, in keys and in choices."""
    bare = re.sub("[-_]", "", word.lower())
    return _RENAMED.get(bare, bare)


def _number(value: str) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan


def _problem_anywhere(key: str, value: str) -> str | None:
    if _OWNED.fullmatch(_bare(key)):
        return "kappax sets this itself. Remove it."
    if _UNSUPPORTED.fullmatch(_bare(key)) and value.lower() not in _SWITCHED_OFF:
        return "this cannot be combined with decoupling under PLUMED walls. Remove it."
    return None


def _problem_in_layer(layer: str, key: str, value: str) -> str | None:
    if problem := _problem_anywhere(key, value):
        return problem
    if layer not in _ONLY_IN.get(key, MDP_LAYERS):
        return f"this belongs in {' or '.join(f'{name}.mdp' for name in _ONLY_IN[key])}."
    if layer == "lone" and key not in _LONE_OPTIONS:
        return (
            f"the ligand must be the same in every leg. Set only {', '.join(_LONE_OPTIONS)} here."
        )
    return None


def _contradiction(temperature: float, geometry: str, key: str, value: str) -> str | None:
    word, coupling = value.lower(), _PRESSURE_COUPLING[geometry]
    match key:
        case "ref-t" | "gen-temp":
            if word and all(math.isclose(_number(t), temperature) for t in word.split()):
                return None
            return f"the campaign's temperature is {temperature:g} K. Remove it."
        case "tc-grps" if word == "system":
            return None
        case "tau-t" if len(word.split()) != 1:
            return "the whole system is one temperature group. Give one value."
        case "comm-grps" if word != "system":
            return "kappax has no index groups of yours. Remove it."
        case "nsteps":
            return "the lengths of the runs are under [sampling] in the campaign. Remove it."
        case "integrator" if word != "sd":
            return f"this {_NEEDS_SD}."
        case "tcoupl" if word != "no":
            return "the integrator, sd, is the thermostat. Remove it."
        case "dt" if not 0 < _number(word) < 1:
            return "this is no time step. Give it in ps."
        case "pcoupltype" if _bare(word) != coupling:
            return f"a {geometry} needs {coupling}. Remove it."
        case "pbc" if word != "xyz":
            return "the box must be periodic in all directions. Remove it."
        case "sc-alpha" if not _number(word) > 0:
            return "without a soft core the last windows diverge. Give a value above 0."
    return _problem_anywhere(key, value)


def _slip(key: str, equals: str, value: str) -> str | None:
    if not equals or not re.fullmatch(r"[\w-]+", key):
        return "write 'option = value', or start a title or a comment with ';'."
    if re.fullmatch(r"[-\d\s.e]*\d,\s*-?\d[-\d\s.,e]*", value[:200]):
        return "write numbers with a decimal point, and with spaces between them."
    return None


def _read(
    path: Path, problem_with: Callable[[str, str], str | None], known: Iterable[str] = ()
) -> Options:
    """A key takes the spelling of a `known` one. Others keep theirs, which names stored work."""
    spellings = {_bare(key): key for key in (*known, *_NAMED.split())}
    options: Options = {}
    problems = []
    for number, raw in enumerate(read_text(path, comment=";").split("\n"), 1):
        if not (line := raw.partition(";")[0].strip()):
            continue
        key, equals, value = plain_text(line).partition("=")
        key, value = key.strip().lower().replace("_", "-"), " ".join(value.split())
        key = spellings.setdefault(_bare(key), key)
        problem = _slip(key, equals, value) or problem_with(key, value)
        if key in options:
            problem = f"{key} is set above already. Write 'option = value', once for each option."
        if problem:
            problems.append(f"{path}, line {number} ({line[:200]!r}): {problem}")
        if len(problems) == _MOST_PROBLEMS:
            break
        options[key] = value
    if problems:
        raise InputError("\n".join(problems))
    return options


def read_layer(layer: str, path: Path) -> Options:
    return _read(path, partial(_problem_in_layer, layer))


def own_keys(path: Path, known: Iterable[str]) -> set[str]:
    return set(_read(path, lambda *_: None, known))


def with_option(options: Options, key: str, value: str) -> Options:
    """In place of any spelling of that key."""
    return {k: v for k, v in options.items() if _bare(k) != _bare(key)} | {key: value}


def without_repartitioning(options: Options) -> Options:
    """A factor of 1 changes no mass, and stays."""
    return {
        key: value
        for key, value in options.items()
        if not (_bare(key) == "massrepartitionfactor" and _number(value) > 1)
    }


def with_own_options(
    layers: dict[str, Options], path: Path, temperature: float, geometry: str
) -> dict[str, Options]:
    """Each of the user's options goes to the layer where it acts in every run that it can."""
    layers = {name: dict(options) for name, options in layers.items()}
    homes = _HOMES | {geometry: _PRESSURE}
    known = [key for options in layers.values() for key in options]
    for key, value in _read(path, partial(_contradiction, temperature, geometry), known).items():
        if _OWNED.fullmatch(_bare(key)):
            continue  # it agrees with what kappax sets
        holders = [name for name in ("dynamics", geometry, "decouple") if key in layers[name]]
        home = next((name for name, keys in homes.items() if keys.fullmatch(key)), "common")
        for name in (home, *holders):
            layers[name][key] = value
    return layers


def time_step(dynamics: Options, path: Path) -> float:
    if dynamics.get("integrator", "").lower() != "sd":
        raise InputError(f"{path}: integrator = {dynamics.get('integrator')} {_NEEDS_SD}.")
    if not 0 < (step := _number(dynamics.get("dt", ""))) < 1:
        raise InputError(f"{path}: dt = {dynamics.get('dt')} is no time step. Give it in ps.")
    return step
