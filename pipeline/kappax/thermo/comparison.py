"""Site B against site A, in RT. What their curves share, such as the bulk, cancels."""

from kappax.thermo.propagation import Propagated
from kappax.thermo.titration import Curve
from kappax.units import Floats


def ln_ratio(a: Curve, b: Curve, x: Floats) -> Propagated:
    """ln(κ_B/κ_A)."""
    return b.propagated(x) - a.propagated(x)


def ln_selectivity_ratios(a: Curve, b: Curve, x: Floats) -> dict[str, Propagated]:
    """ln(s_B/s_A) of each lipid that was exchanged."""
    of_a, of_b = a.ln_selectivities(x), b.ln_selectivities(x)
    return {lipid: of_b[lipid] - of_a[lipid] for lipid in of_a}


def state_shift(a: Curve, b: Curve, copies: tuple[int, int], x: Floats) -> Propagated:
    """The change in G_B − G_A that the ligand brings, through that many sites of each state."""
    return a.ln_stabilisation(x).scaled(copies[0]) - b.ln_stabilisation(x).scaled(copies[1])
