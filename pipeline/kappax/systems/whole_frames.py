"""Which frames of a trajectory file are whole.

MDAnalysis passes over a cut in silence, and can crash on what follows damage.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from kappax.errors import InputError

_XTC_MAGIC, _TRR_MAGIC = 1995, 1993
_HEADER_BYTES = 92
_UNCOMPRESSED_ATOMS = 9
_PAGE_BYTES = 1 << 16
_SUSPECT_ZEROS = 16  # more than padding and a last atom at the origin give

Layout = Callable[[bytes], tuple[int, bool] | None]
"""From a header to its frame's size, and whether that has positions. None if it is no header."""


@dataclass(frozen=True)
class WholeFrames:
    numbers: list[int] | None  # of those with positions; None for all that MDAnalysis counts
    is_cut: bool = False
    without_positions: int = 0


def _xtc_layout(header: bytes) -> tuple[int, bool] | None:
    magic, atoms, packed = struct.unpack(">2I80xI", header)
    size = 56 + 12 * atoms if atoms <= _UNCOMPRESSED_ATOMS else _HEADER_BYTES + packed + -packed % 4
    return (size, True) if magic == _XTC_MAGIC else None


def _trr_layout(header: bytes) -> tuple[int, bool] | None:
    magic, *sizes, atoms = struct.unpack(">I20x11I24x", header)
    if magic != _TRR_MAGIC:
        return None
    real = sizes[2] // 9 or max(sizes[7:]) // max(1, 3 * atoms)
    return 76 + 2 * real + sum(sizes), sizes[7] > 0


def _end_of_data(file: BinaryIO, size: int) -> int:
    """A crash can leave zeros in place of what was last written."""
    end = size
    while end:
        start = file.seek(max(0, end - _PAGE_BYTES))
        if (end := start + len(file.read(end - start).rstrip(b"\0"))) > start:
            break
    return end


def _walked(path: Path, layout: Layout, *, may_end_in_zeros: bool) -> WholeFrames:
    size, at, has_positions = path.stat().st_size, 0, list[bool]()
    with path.open("rb") as file:
        data = _end_of_data(file, size)
        limit = size if may_end_in_zeros or size - data < _SUSPECT_ZEROS else data
        while at + 4 <= data:
            file.seek(at)
            if (frame := layout(file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"))) is None:
                raise InputError(
                    f"{path} is damaged, or is no {path.suffix} file: no frame begins at byte "
                    f"{at}, after {len(has_positions)} frames. Copy it again, or look for its "
                    "sound part with 'gmx check'."
                )
            # A frame that runs into zeros is suspect if they go on beyond it.
            if at + frame[0] > limit or data < at + frame[0] < size:
                break
            at += frame[0]
            has_positions.append(frame[1])
    numbers = [number for number, has in enumerate(has_positions) if has]
    return WholeFrames(numbers, at < size, len(has_positions) - len(numbers))


def _dcd_is_cut(path: Path, atoms: int) -> bool:
    """Each record ends with its own length."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        last = file.read()
    return last not in (struct.pack("<I", 4 * atoms), struct.pack(">I", 4 * atoms))


def _refuse_further_gro_frames(path: Path, atoms: int) -> None:
    with path.open("rb") as lines:
        if any(line.strip() for number, line in enumerate(lines) if number > atoms + 3):
            raise InputError(
                f"{path} holds several frames, but only the first of a .gro file can be read. "
                "Convert it to .xtc with 'gmx trjconv'."
            )


def whole_frames(path: Path, atoms: int) -> WholeFrames:
    match path.suffix.lower():
        case ".xtc":
            return _walked(path, _xtc_layout, may_end_in_zeros=False)
        case ".trr":  # in which velocities and forces may be zero
            return _walked(path, _trr_layout, may_end_in_zeros=True)
        case ".dcd":
            return WholeFrames(None, _dcd_is_cut(path, atoms))
        case ".gro":
            _refuse_further_gro_frames(path, atoms)
    return WholeFrames(None)
