"""The mdp options that GROMACS ties to the time step and to one another.

None of them changes the ensemble, so they are fitted when a run is compiled, and are no part of
the name of any work. A value from a template or the user is kept wherever grompp accepts it.
"""

import math

from kappax.engine.installation import Engine
from kappax.engine.mdp_rules import Options

_GROMACS_DEFAULTS = {"nstcalcenergy": 100, "nstenergy": 1000, "nstpcouple": -1, "tau-p": 5}


def _number(options: Options, key: str) -> float:
    return float(options.get(key, _GROMACS_DEFAULTS[key]))


def _energy_output(options: Options) -> Options:
    """Energies are computed once for each sample, and can be written only at such a step."""
    computed, written = (int(_number(options, key)) for key in ("nstcalcenergy", "nstenergy"))
    if computed <= 0 or written % computed == 0:
        return {}
    return {"nstenergy": str(math.ceil(written / computed) * computed)}


def _barostat(options: Options, engine: Engine) -> Options:
    """The barostat must act so many times within its coupling time, tau-p."""
    if options.get("pcoupl", "no").lower() == "no":
        return {}
    fewest = 25 if engine.release >= (2023, 0) else 10
    step = float(options["dt"])
    longest = math.floor(_number(options, "tau-p") / (fewest * step) + 1e-9)
    if longest < 1:
        return {"nstpcouple": "1", "tau-p": f"{fewest * step:g}"}
    return {"nstpcouple": str(longest)} if _number(options, "nstpcouple") > longest else {}


def with_couplings(options: Options, engine: Engine) -> Options:
    try:
        return options | _energy_output(options) | _barostat(options, engine)
    except ValueError:  # a value that is no number, which grompp names better than we could
        return options
