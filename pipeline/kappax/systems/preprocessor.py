"""Resolve a topology's includes, conditionals and macros into plain lines, as grompp would."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kappax.errors import InputError
from kappax.files import MEGABYTE, SYSTEM_LIMIT, read_text

MAX_INCLUDE_DEPTH, MAX_INCLUDES = 50, 10_000
LONGEST_LINE = 100_000  # characters; a CMAP table takes under 10,000


@dataclass(frozen=True, slots=True)
class Line:
    text: str
    path: Path
    number: int

    @property
    def fields(self) -> list[str]:
        return self.text.split()

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.number} ({self.text!r}): {problem}")


def _logical_lines(path: Path) -> Iterator[Line]:
    carried = ""
    content = read_text(path, comment=";", limit=SYSTEM_LIMIT)
    for number, raw in enumerate([*content.split("\n"), ""], 1):
        if len(carried) + len(raw) > LONGEST_LINE:
            raise InputError(
                f"{path}, line {number}: it is over the limit of {LONGEST_LINE} characters. "
                "Is this a topology?"
            )
        if raw.rstrip().endswith("\\"):
            carried += raw.rstrip()[:-1] + " "
            continue
        text, carried = " ".join((carried + raw).partition(";")[0].split()), ""
        if text:
            yield Line(text, path, number)


class Preprocessor:
    def __init__(self, defines: Mapping[str, str], library: Sequence[Path]) -> None:
        self._macros = dict(defines)
        self._library = library
        self.files: list[Path] = []
        self._included_bytes = 0

    def lines(self, path: Path, depth: int = 0) -> Iterator[Line]:
        self.files.append(path)
        conditions: list[tuple[Line, bool]] = []
        for line in _logical_lines(path):
            directive = re.match(r"# ?([a-z]*) ?(.*)", line.text)
            if directive and directive[1] in ("ifdef", "ifndef", "else", "endif"):
                self._branch(line, directive[1], directive[2], conditions)
            elif not all(holds for _, holds in conditions):
                continue
            elif directive:
                yield from self._obey(line, directive[1], directive[2], depth)
            else:
                yield self._expanded(line)
        if conditions:
            raise conditions[-1][0].error("never closed. Add #endif.")

    def _branch(self, line: Line, word: str, name: str, open_: list[tuple[Line, bool]]) -> None:
        if word in ("ifdef", "ifndef"):
            open_.append((line, (name in self._macros) == (word == "ifdef")))
            return
        if not open_:
            raise line.error("no #ifdef is open here. Remove it.")
        start, holds = open_.pop()
        if word == "else":
            open_.append((start, not holds))

    def _obey(self, line: Line, word: str, rest: str, depth: int) -> Iterator[Line]:
        if word == "include":
            if depth >= MAX_INCLUDE_DEPTH:
                raise line.error(
                    f"includes nest over {MAX_INCLUDE_DEPTH} deep. Does a file include itself?"
                )
            if len(self.files) > MAX_INCLUDES:
                raise line.error(f"there are over {MAX_INCLUDES} includes. Include each file once.")
            path = self._included(line, rest.strip('"<>'))
            if self._included_bytes > SYSTEM_LIMIT:
                raise line.error(f"the includes are over {SYSTEM_LIMIT // MEGABYTE} MB in all.")
            self._included_bytes += path.stat().st_size
            yield from self.lines(path, depth + 1)
        elif word == "define":
            name, _, value = rest.partition(" ")
            self._macros[name] = value
        elif word == "undef":
            self._macros.pop(rest, None)
        elif word == "error":
            raise line.error("the topology itself stops here.")
        else:
            raise line.error("GROMACS knows no such directive. Comments start with ';'.")

    def _included(self, line: Line, name: str) -> Path:
        folders = [line.path.parent, *self._library]
        for folder in folders:
            if (folder / name).is_file():
                return folder / name
        raise line.error(
            f"the included file {name} was not found in {', '.join(map(str, folders))}. "
            "Put it there, or name its folder in GMXLIB. A force field that comes with GROMACS is "
            "found once the engine is installed."
        )

    def _expanded(self, line: Line) -> Line:
        if not self._macros:
            return line
        text = re.sub(r"\w+", lambda word: self._macros.get(word[0]) or word[0], line.text)
        if len(text) > LONGEST_LINE:
            raise line.error(f"its macros make it longer than {LONGEST_LINE} characters.")
        return line if text == line.text else Line(text, line.path, line.number)
