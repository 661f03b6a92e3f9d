"""How a leg is sampled: how long its runs are, and in which order they follow one another."""

from dataclasses import dataclass
from typing import ClassVar

from kappax.planning.schedule import Window
from kappax.planning.workspace import Workspace
from kappax.store.records import SamplerName


@dataclass(frozen=True)
class Windows:
    """Runs at fixed values of λ."""

    name: ClassVar[SamplerName] = "windows"

    space: Workspace
    samples: int  # in each window of a fixed schedule
    discarded: int  # at the start of each; with 0, the reduction finds out
    is_lone: bool  # the ligand has no surroundings to relax, so each window starts by itself

    @classmethod
    def of_system(cls, space: Workspace) -> "Windows":
        count, sampling = space.samples_in, space.sampling
        return cls(space, count(sampling.window), count(sampling.discard or 0), False)

    @classmethod
    def of_lone_ligand(cls, space: Workspace, time: float, discard: float | None) -> "Windows":
        return cls(space, space.samples_in(time), space.samples_in(discard or 0), True)

    @property
    def first_samples(self) -> int:
        """In each window at first, which with a target error is the pilot."""
        sampling = self.space.sampling
        if sampling.target_error is None:
            return self.samples
        return self.discarded + min(self.samples - self.discarded, sampling.pilot_samples)

    @property
    def segment_samples(self) -> int:
        """A lone ligand's whole window takes seconds."""
        return self.samples if self.is_lone else self.space.samples_in(self.space.sampling.segment)

    @property
    def sequential(self) -> bool:
        return self.space.sampling.sequential and not self.is_lone

    def start(self, replica: int) -> str | None:
        """The end from which its windows follow one another. None if each starts by itself."""
        return None if self.is_lone else self.space.start_of(replica)

    def starts_from_last_window(self, window: Window) -> bool:
        """In the earlier protocol, for windows where the surroundings pass through the ligand."""
        return not self.is_lone and self.space.sampling.decoupled_start <= window.state[-1] < 1
