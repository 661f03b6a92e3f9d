"""Submit, list and cancel the jobs of a batch system, each where it went."""

import getpass
import os
import re
from contextlib import suppress
from typing import Any, NamedTuple

from distributed.deploy.spec import ProcessInterface

# Given a user's name, each lists that user's jobs, a job's number first on its line.
_LISTINGS = {
    "slurm": ["squeue", "--all", "--noheader", "--format=%i %t %P %r", "--user"],
    "pbs": ["qstat", "-u"],
    "lsf": ["bjobs", "-u"],
    "sge": ["qstat", "-u"],
}
# A site's banner may come first, with numbers of its own. The short form is that of --parsable.
_SLURM_ANSWERS = (r"Submitted batch job (\d+)(?: on cluster (\S+))?", r"^(\d+)(?:;(\S+))?$")
_ORDINARY_WAITS = ("", "None", "Priority", "Resources", "Prolog", "WaitingForScheduling")
# Limits on one job, which no waiting satisfies, unlike those on all of a user's jobs.
_ENDLESS_WAITS = re.compile(
    r"PartitionTimeLimit|BadConstraints|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|QOSMin\w+|(Assoc|QOS)Max\w+Per(Job|Node)\w*"
)


class Listed(NamedTuple):
    """A job that has not ended."""

    obstacle: str = ""  # in the batch system's words, unless it runs or waits for its turn
    is_stuck: bool = False


def _unfiltered() -> dict[str, str]:
    """These variables would make squeue and scancel pass over some jobs."""
    return {k: text for k, text in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}


def _listed(kind: str, columns: list[str]) -> Listed | None:
    """From the columns after the job's number. None for a job that has ended."""
    reason = " ".join(columns[2:])
    if kind == "slurm" and columns[:1] == ["PD"] and reason not in _ORDINARY_WAITS:
        # Of a job in several partitions, the reason is only that of one.
        return Listed(reason, "," not in columns[1] and bool(_ENDLESS_WAITS.fullmatch(reason)))
    if kind == "sge" and "Eqw" in columns:
        return Listed("Eqw, an error that 'qstat -j' explains", True)
    if kind == "pbs" and columns[-2:-1] in (["C"], ["F"]):
        return None
    return Listed()


class BatchJob:
    """Goes before a job class of dask-jobqueue, which knows only the default cluster."""

    config_name: str
    cancel_command: str
    job_header: str
    job_id: str | None
    _call: Any

    refusal = ""
    where: tuple[str, ...] = ()  # the arguments that name its cluster, if that is not the default
    _cancel_arguments: tuple[str, ...] = ()

    def _job_id_from_submit_output(self, out: str) -> str:
        patterns = _SLURM_ANSWERS if self.config_name == "slurm" else (r"(\d+)()",)
        if not (found := next(filter(None, (re.search(p, out, re.M) for p in patterns)), None)):
            raise ValueError(f"Its answer {out!r} holds no job number.")
        number, cluster = found.groups()
        self.where = (f"--clusters={cluster}",) if cluster else ()
        self._cancel_arguments = (*self.where, number)
        if servers := re.findall(r"^#PBS.* -q *\S*(@[\w.:-]+)", self.job_header, re.M):
            self.where = (servers[-1],)
            self._cancel_arguments = (out[found.start() :].split()[0] + servers[-1],)
        return number

    async def start(self) -> None:
        """Dask would only log a refusal. Such a job stays in its books, without a number."""
        try:
            await super().start()  # type: ignore[misc]
        except (RuntimeError, OSError, ValueError) as error:
            self.refusal = " ".join(str(error).split())
            await ProcessInterface.start(self)

    async def close(self) -> None:
        """dask-jobqueue's own leaves the status at running, which fails an assertion of Dask's."""
        arguments, self._cancel_arguments = self._cancel_arguments, ()
        if arguments:
            with suppress(RuntimeError):  # it has ended already
                await self._call([self.cancel_command, *arguments], env=_unfiltered())
        await ProcessInterface.close(self)

    async def listing(self) -> dict[str, Listed]:
        """The user's jobs on this job's cluster, by number."""
        command = [*_LISTINGS[self.config_name], getpass.getuser(), *self.where]
        try:
            text = await self._call(command, env=_unfiltered())
        except RuntimeError as error:
            if "No unfinished job found" in str(error):  # which is an error to some LSFs
                return {}
            raise
        rows = re.findall(r"^ *(\d+)\S*(.*)", text, re.M)
        return {n: job for n, rest in rows if (job := _listed(self.config_name, rest.split()))}
