"""What a campaign of another receptor spends on a bulk that an earlier one has run."""

from collections.abc import Iterator
from pathlib import Path

import opioid
from helpers import shared_data
from kappax.store.samples import Store
from releases import TODAY
from timing import logged_seconds

_SITE = ("--chain", "A", "--residues", "48-400", "--ligand", "CLR 1203", "--name", "5-HT2B")


def _bulk_runs(out: Path) -> list[Path]:
    """The logs of all that ran in the bilayer, from its minimisation on."""
    store = Store.open(out)
    legs = [leg.id for system in store.plan().bulk for leg in system.legs]
    folders = {*legs, *(store.leg(leg)["survey"] for leg in legs)}
    return [log for folder in folders for log in out.glob(f"runs/{folder}/**/md.log")]


def measure(kept: Path) -> Iterator[str]:
    first, folder, out = opioid.todays(kept, 1), kept / "serotonin/build", kept / "serotonin/out"
    TODAY.build(folder, shared_data("structures") / "4nc3.pdb", *_SITE, *opioid.AT_TRACE)
    results = TODAY.run(folder / "campaign.toml", out, opioid.TODAYS_KEYS, kept / opioid.LIBRARY)
    for name, each in (("the first", first.out), ("the second", out)):
        logs = _bulk_runs(each)
        yield f"{name} campaign made {len(logs)} runs of the bulk, in {logged_seconds(logs):.0f} s"
    origin, error = (
        results["bulk"]["points"][0]["taken_from"],
        results["precision"]["error_kcal_mol"],
    )
    yield f"it took its bulk from {origin}, and ended at {error:.2f} kcal/mol; the target is no run"
