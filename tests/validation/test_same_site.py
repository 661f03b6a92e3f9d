"""Campaigns that differ in their seed must define the same site."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import kappax
from figures import record
from helpers import shared_data
from kappax.scheduling import driver
from kappax.store.samples import Store

SEEDS = (1, 2, 3, 4)


def defined(campaign, folder, seed, monkeypatch):
    """Only the site's own surveys are run, and the choice that follows them."""

    def up_to_the_choice(legs, plan):
        own = [leg for leg in legs if leg.kind == "restraint"]
        tasks = missing_tasks(own, plan)
        return [task for task in tasks if task.prepares]

    missing_tasks = driver.missing_tasks
    with monkeypatch.context() as patch:
        patch.setattr(driver, "missing_tasks", up_to_the_choice)
        kappax.run_campaign(campaign, folder, overrides={"seed": seed})
    store = Store.open(folder)
    return store.leg(store.plan().sites[0].restraint_legs[0].id)["walls"]


def apart(first, second):
    """The RMSD of two reference poses, after a fit on the receptor atoms that both use."""

    def shared(kind):
        atoms = [
            sorted({a for path in pose["fit_paths"] for a in path})
            if kind == "fit"
            else pose["dbc_atoms"]
            for pose in (first, second)
        ]
        _, *rows = np.intersect1d(*atoms, return_indices=True)
        return [
            np.array(p[f"{kind}_positions_nm"])[r]
            for p, r in zip((first, second), rows, strict=True)
        ]

    fits, ligands = shared("fit"), shared("dbc")
    centres = [fit.mean(axis=0) for fit in fits]
    turn, _ = Rotation.align_vectors(fits[0] - centres[0], fits[1] - centres[1])
    gaps = turn.apply(ligands[1] - centres[1]) - (ligands[0] - centres[0])
    return np.sqrt((gaps**2).sum(axis=1).mean())


@pytest.mark.slow
def test_four_seeds_define_one_site(engine, kept, monkeypatch):
    campaign = shared_data("martini3-mor/campaign.toml")
    sites = [defined(campaign, kept / f"opioid-{seed}", seed, monkeypatch) for seed in SEEDS]
    walls, enclosing = (
        10 * np.array([s[k] for s in sites]) for k in ("dbc_wall_nm", "enclosing_wall_nm")
    )
    widest = 10 * max(apart(a["pose"], b["pose"]) for a, b in combinations(sites, 2))
    record(
        "same-site",
        "[the μ-opioid site](#the-same-site-twice), defined from four seeds",
        "walls within 15 %, and poses within half a wall",
        f"walls of {walls.min():.1f} to {walls.max():.1f} Å, and poses at most {widest:.1f} Å "
        f"apart; with no widest wall, {enclosing.min():.1f} to {enclosing.max():.1f} Å",
        is_met=walls.max() <= 1.15 * walls.min() and widest <= walls.min() / 2,
    )
