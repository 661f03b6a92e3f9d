"""From a plain run of the demo's receptor to a campaign, whose curve must give the count."""

import math
import re

import pytest

import kappax
from figures import budget, effort, ln_kappa_at, plus_minus, record
from kappax.demo.campaign import write_demo
from kappax.demo.receptor import SEQUENCE

PLAIN = {"sampling.equilibration": "0.5 ns"}
PLAIN_TIME = "15 ns"


def campaign_without_a_site(folder):
    """With the bilayer that is most like the receptor's, and one replica from each end."""
    if not (path := folder / "found.toml").exists():
        text = write_demo(folder).read_text().partition("[[sites]]")[0]
        text = re.sub(r'\[\[bulk.systems]]\nstructure = "bulk_(01|11).*\n.*\n', "", text)
        sampling = '[sampling]\nsurvey = "1 ns"\ntarget_error = "0.35 kcal/mol"\n'
        path.write_text("replicas = 2\n" + re.sub(r"(note|replicas) = .*\n", "", text) + sampling)
    return path


@pytest.mark.slow
def test_the_planted_site_is_found_and_its_count_is_on_the_curve(engine, kept):
    campaign = campaign_without_a_site(folder := kept / "found-site")
    structure, topology = folder / "site.gro", folder / "site.top"
    runs = kappax.simulate(
        campaign, structure, topology, folder / "plain", time=PLAIN_TIME, overrides=PLAIN
    )
    keys = {"ligand": "resname CHOL", "receptor": "protein"}
    if "[[sites]]" not in campaign.read_text():
        keys |= {"add_to": campaign, "topology": topology}
    best = kappax.find_sites(structure, runs["trajectories"], **keys)["sites"][0]
    print(best)
    nearest = [SEQUENCE[(int(name.split()[1]) - 1) % len(SEQUENCE)] for name in best["residues"]]
    assert nearest[:4].count("X") >= 2
    results = kappax.run_campaign(campaign, folder / "out", overrides=budget("KAPPAX_FOUND_BUDGET"))
    (site,) = results["sites"].values()
    free = site["systems"][0]["x"]
    ln_kappa, error = ln_kappa_at(site, free)
    predicted = ln_kappa + math.log(free), math.hypot(error, site["systems"][0]["x_error"] / free)
    share, spread = best["occupancy"].values()
    counted = math.log(share / (1 - share)), spread / share / (1 - share)
    record(
        "found-site",
        "ln(odds) of [a site that `kappax sites` finds](#a-found-site), against its count",
        "within 2 errors",
        f"{plus_minus(*predicted)} against {plus_minus(*counted)}, from {effort(results)}",
        is_met=abs(predicted[0] - counted[0]) <= 2 * math.hypot(predicted[1], counted[1]),
    )
