"""Windows that were run after the first set, with a longer λ vector."""

import math

import numpy as np
import pytest

import kappax
from helpers import RT

OLD, EXTRA = [0, 0.1, 0.2, 0.4, 0.6, 0.8, 1], [0.025, 0.05, 0.3]
EXACT = 1.5 * math.log(16)


def write(path, schedule, state, *, reach=99, stiffening=15, split=False):
    """A 3D oscillator with k = 1 + 15 λ. With `split`, two components each take half of λ."""

    def shown(x):
        return f"({min(1, 2 * x):.4f}, {max(0, 2 * x - 1):.4f})" if split else f"{x:.4f}"

    rng, own = np.random.default_rng(round(1000 * state)), schedule.index(state)
    slope = stiffening / 2 * RT * rng.chisquare(3, 1000) / (1 + stiffening * state)
    targets = schedule[max(0, own - reach) : own + reach + 1]
    names = ["coul-lambda", "vdw-lambda"] if split else ["fep-lambda"]
    legends = [rf"dH/d\xl\f{{}} {name} = 0.0000" for name in names]
    legends += [rf"\xD\f{{}}H \xl\f{{}} to {shown(x)}" for x in targets]
    components = f"({', '.join(names)})" if split else names[0]
    header = [rf'@ subtitle "T = 300 (K) \xl\f{{}} state {own}: {components} = {shown(state)}"']
    header += [f'@ s{i} legend "{text}"' for i, text in enumerate(legends)]
    columns = [slope / len(names)] * len(names) + [(x - state) * slope for x in targets]
    np.savetxt(
        path, np.c_[np.arange(1000), *columns], "%.6f", header="\n".join(header), comments=""
    )
    return path


def batches(folder, old, new, **options):
    files = [write(folder / f"old{x}.xvg", old, x, **options) for x in old]
    return files + [write(folder / f"new{x}.xvg", new, x, **options) for x in new if x not in old]


@pytest.mark.parametrize(
    ("old", "new", "options", "sign"),
    [
        (OLD, OLD + EXTRA, {}, 1),
        (OLD, sorted(OLD + EXTRA), {}, 1),
        (OLD, sorted(OLD + EXTRA), {"reach": 1}, 1),
        (OLD[::-1], OLD[::-1] + EXTRA, {}, -1),
        (sorted([*OLD, 0.5]), sorted([*OLD, 0.5]) + EXTRA, {"split": True}, 1),
        (OLD + EXTRA, [], {}, 1),
    ],
)
def test_every_estimator_follows_lambda(tmp_path, old, new, options, sign):
    found = kappax.estimate_free_energy(batches(tmp_path, old, new, **options))
    for name in ("ti", "bar") if "reach" in options else ("ti", "bar", "mbar"):
        # The trapezoids on this schedule are 0.07 too high, and an error is about 0.04.
        assert found["dG_kT"][name]["value"] == pytest.approx(sign * EXACT, abs=0.2)
    said = " ".join(found["warnings"])
    assert "in the order of λ" in said
    assert ("leave out" in said) == bool(new)


def test_two_legs_are_not_taken_for_added_windows(tmp_path):
    files = batches(tmp_path, OLD, [])
    files += [write(tmp_path / f"b{x}.xvg", [0, 0.4, 1], x, stiffening=5) for x in (0, 0.4, 1)]
    with pytest.raises(kappax.InputError, match="other energies at λ = 0"):
        kappax.estimate_free_energy(files)
