"""The keys under [cluster]: where the work runs. No result depends on them."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from kappax.campaign.quantities import Memory, Walltime
from kappax.campaign.toml import Settings

QUEUES = ("slurm", "pbs", "lsf", "sge")
KINDS = ("local", "scheduler", *QUEUES)
_OF_QUEUES = (
    "jobs",
    "walltime",
    "memory",
    "queue",
    "account",
    "interface",
    "host",
    "directives",
    "prologue",
)


def _matching(pattern: str, remedy: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(remedy)
        return text

    return AfterValidator(check)


def _without_password(url: str) -> str:
    if re.match(r"[^/]*//[^/]*@", url):
        raise ValueError("must hold no credentials, which would be logged. Use the environment")
    return url


Count = Annotated[int, Field(ge=1, le=100_000, strict=True)]
# These reach a job script unquoted.
Word = Annotated[str, _matching(r"\w[\w.@:,+/-]*", "must be one word, with no shell characters")]
ScriptLine = Annotated[str, _matching(r"[ -~]+", "must be one line of ASCII text")]
Address = Annotated[str, _matching(r"(tls|tcp)://[\w.:\[\]-]+", 'write "tls://HOST:PORT"')]
Url = Annotated[
    str,
    _matching(r"[a-z]\w+://\S+", 'write a URL, such as "s3://bucket/folder"'),
    AfterValidator(_without_password),
]


class Cluster(Settings):
    kind: Literal["local", "scheduler", "slurm", "pbs", "lsf", "sge"] = "local"
    """[Where the work runs](clusters.md)."""
    address: Address | None = None
    """Of a scheduler."""
    cores: Count | None = None
    """Of this machine, where it is all by default, or of each job, where it is required. Also
    `--cores`."""
    cores_per_run: Count = 1
    """mdrun's threads."""
    gpus: Count | None = None
    """Of this machine, or of each job. The runs share them, and take none without this key. It
    needs [an engine for GPUs](engine.md#gpus)."""
    retries: Annotated[int, Field(ge=0, le=20, strict=True)] = 2
    """Further attempts at a run that crashes, each with a new seed."""
    relay: Url | None = None
    """[A store between workers that share no folder](clusters.md#workers-that-share-no-folder)."""
    jobs: Count | None = None
    """Required for jobs: the most at once."""
    walltime: Walltime | None = None
    """Required for jobs, such as `"4 h"` or `"04:00:00"`."""
    memory: Memory | None = None
    """Required for jobs, such as `"32 GB"` or `"32G"`."""
    queue: Word | None = None
    """One word."""
    account: Word | None = None
    """One word."""
    interface: Word | None = None
    """The network of the workers. By default Dask's choice."""
    host: Word | None = None
    """The address that the driver listens on. By default Dask's choice."""
    directives: tuple[ScriptLine, ...] = ()
    """Options of the batch system: lines of the job script, taken as written."""
    prologue: tuple[ScriptLine, ...] = ()
    """Shell commands for the job script, taken as written."""

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        needed: tuple[str, ...]
        if self.kind in QUEUES:
            needed, foreign = ("cores", "jobs", "walltime", "memory"), ["address"]
        elif self.kind == "scheduler":
            needed, foreign = ("address",), [*_OF_QUEUES, "cores", "gpus"]
        else:
            needed, foreign = (), [*_OF_QUEUES, "address"]
        if lacking := [key for key in needed if not getattr(self, key)]:
            raise ValueError(f'kind = "{self.kind}" needs {", ".join(lacking)}. Add them')
        if unused := [key for key in foreign if getattr(self, key)]:
            raise ValueError(f'{unused[0]} has no meaning for kind = "{self.kind}". Remove it')
        if self.cores and self.cores < self.cores_per_run:
            raise ValueError(
                f"cores_per_run = {self.cores_per_run} is more than cores = {self.cores}. Lower it"
            )
        return self

    def runs_at_once(self, cores: int) -> int:
        """On a worker with that many cores."""
        return cores // self.cores_per_run
