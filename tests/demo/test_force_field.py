import numpy as np
import pytest

from helpers import shared_data
from kappax.demo import beads, lipids
from kappax.systems.topology import read_topology


@pytest.fixture(scope="module")
def published():
    return read_topology(shared_data("martini3-mor") / "bulk_07.top", {})


def terms(topology, name):
    sections = topology.types[name].sections[2:]
    return {(s.name, *map(float, line.fields)) for s in sections for line in s.lines}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["W", "POPC", "CHOL"])
def test_the_molecules_are_the_published_ones(demo_campaign, published, name):
    own = read_topology(demo_campaign.with_name("bulk_06.top"), {})
    assert own.atoms(name) == published.atoms(name)
    assert terms(own, name) == terms(published, name)


@pytest.mark.slow
def test_the_bead_pairs_are_the_published_ones(published):
    sigma, epsilon = beads.pair_table(beads.SIGMA_NM), beads.pair_table(beads.EPSILON_KJ_MOL)
    (section,) = (s for s in published.parameters if s.name == "nonbond_params")
    rows = [line.fields for line in section.lines if tuple(line.fields[:2]) in sigma]
    assert len(rows) == 17 * 18 // 2
    assert all((sigma[a, b], epsilon[a, b]) == (float(s), float(e)) for a, b, _, s, e in rows)


def test_cholesterol_starts_with_its_constraints_met():
    molecule = lipids.cholesterol()
    places = dict(zip((bead.name for bead in molecule.beads), molecule.shape, strict=True))
    for first, second, length in molecule.rigid:
        assert np.linalg.norm(places[first] - places[second]) == pytest.approx(length)
