"""Ask Grid Engine for a job's GPUs, which some sites count for each job and some for each slot."""

import re
import shutil
from pathlib import Path

from kappax.campaign.cluster import Cluster
from kappax.engine.tools import run_tool
from kappax.errors import InputError


def _refusal(settings: Cluster, reason: str) -> InputError:
    return InputError(
        f"cluster.gpus = {settings.gpus}, but {reason}. Add the request that your site "
        'documents to cluster.directives, such as "-l gpu=1".'
    )


def gpu_requests(settings: Cluster, slots: int) -> list[str]:
    """None where the user's own directives ask for the GPUs."""
    own = " ".join(line for line in settings.directives if re.search(r"(^| )-l ", line))
    if not (gpus := settings.gpus) or re.search(r"\bgpu=", own):
        return []
    if not shutil.which("qsub"):  # the script is only to be shown
        return [f"gpu={gpus}"]
    answered, table = run_tool(["qconf", "-sc"], Path()) if shutil.which("qconf") else (False, "")
    if not answered:
        raise _refusal(settings, "'qconf -sc' does not say how this site counts them")
    # The columns are name, shortcut, type, relation, requestable and consumable.
    row = next((row for row in map(str.split, table.splitlines()) if "gpu" in row[:2]), None)
    if row is None:
        if re.search("gpu|cuda", own, re.I):
            return []
        raise _refusal(settings, "this site has no resource named gpu")
    if row[5] != "YES":  # the only kind that is multiplied by the slots
        return [f"gpu={gpus}"]
    if gpus % slots and row[2] != "DOUBLE":
        raise _refusal(
            settings, f"this site counts whole GPUs for each of the job's {slots} cores (slots)"
        )
    return [f"gpu={gpus * 10**6 // slots / 10**6:g}"]  # rounded down, to fit into the node
