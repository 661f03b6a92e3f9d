import math

import numpy as np
import pytest

from helpers import RT, phenol
from kappax.thermo.cycle import sphere_volume
from kappax.thermo.integration import well_volume

SOFTNESS = math.sqrt(RT / (200 * 418.4))


def test_a_points_well_is_a_sphere():
    found = well_volume(np.zeros((3, 1, 3)), np.zeros((1, 3)), [[0]], 0.2, 0.03)
    assert found.value == pytest.approx(sphere_volume(0.2, 0.03), rel=1e-4)


def test_phenol_has_its_published_cost_and_its_symmetry_is_worth_rt_ln_2():
    """2.5 ± 0.1 kcal/mol in the SAFEP tutorial of Hénin, Brannigan and co-workers."""
    heavy = {name: place / 10 for name, place in phenol().items() if name[0] != "H"}
    names, shape = list(heavy), np.array(list(heavy.values()))
    flipped = [names.index(name.translate(str.maketrans("12", "21"))) for name in names]

    def cost(*orders):
        well = well_volume(shape[None], shape, orders, 0.15, SOFTNESS)
        assert well.error / well.value < 0.005
        return RT / 4.184 * math.log(sphere_volume(0.25, SOFTNESS) / well.value)

    symmetric = cost(range(7), flipped)
    assert symmetric == pytest.approx(2.5, abs=0.1)
    assert cost(range(7)) - symmetric == pytest.approx(RT / 4.184 * math.log(2), abs=0.012)
