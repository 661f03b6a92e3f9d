"""Warnings about single legs, merged where they say the same of many."""

import re
from collections import defaultdict
from dataclasses import dataclass

_FIGURES = re.compile(r"[\w.]*\d[\w.]*")  # numbers, and the names of windows
_NAMED_LEGS = 3


@dataclass(frozen=True)
class Remark:
    label: str  # of the leg
    replica: int | None
    text: str
    is_grave: bool = False  # the result cannot count as converged

    @property
    def leg_and_replica(self) -> str:
        return self.label if self.replica is None else f"{self.label}, replica {self.replica}"


def _together(alike: list[Remark]) -> str:
    first, *rest = alike
    text = f"In {first.leg_and_replica}: {first.text}"
    if not rest:
        return text
    labels = list(dict.fromkeys(remark.label for remark in rest))
    named = "; ".join(labels[:_NAMED_LEGS]) + "; and others" * (len(labels) > _NAMED_LEGS)
    count = "once more" if len(rest) == 1 else f"{len(rest)} more times"
    return f"{text} This was found {count}, in {named}."


def merged(remarks: list[Remark]) -> list[str]:
    """Those that differ only in their figures become one, with the first as the example."""
    groups = defaultdict(list)
    for remark in sorted(remarks, key=lambda remark: not remark.is_grave):
        groups[_FIGURES.sub("", remark.text).replace("-", "").replace("+", "")].append(remark)
    return list(map(_together, groups.values()))
