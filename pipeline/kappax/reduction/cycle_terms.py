"""κ at trace as a product of terms, and each term's part in its error."""

from kappax.reduction.curves import FittedBulk
from kappax.reduction.values import Json, log10
from kappax.thermo.estimate import Estimate


def cycle_terms(of_site: dict[str, Estimate], bulk: FittedBulk) -> list[Json]:
    """`of_site` holds the logarithms that add up to that of the site's volume.

    The density inside the bulk walls is the most dilute system's, as in P⁰. Its small error is in
    the fit, and so in the bulk's term.
    """
    if not (of_site and bulk.solution and bulk.ln_partition):
        return []
    density = Estimate(bulk.ln_partition.value + bulk.solution.offset.value)
    terms = of_site | {"bulk": bulk.solution.at_trace - density}
    terms["volumes"] = terms.pop("volumes", Estimate(0)) + density
    total = sum(term.error**2 for term in terms.values())
    return [
        {"term": name, "log10_factor": log10(term), "variance_share": term.error**2 / total}
        for name, term in terms.items()
    ]
