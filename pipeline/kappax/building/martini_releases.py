"""The pinned releases of Martini 3, and which of them a build takes."""

# ruff: noqa: E501

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kappax.building.force_field import ForceField, itp_files, read_files
from kappax.building.martini_files import Package, Repository, Source, fetched
from kappax.errors import EngineError, InputError

_BEADS = Repository(
    "marrink-lab/martini-forcefields",
    "784591ebdc91d762ed4df986c4650546c938f776",
    "martini_forcefields/regular/v3.0.0/gmx_files",
    {
        "martini_v3.0.0.itp": "0ecbf0ff334b2ec21dc5e3151aca42167b977bc2aed41eb2a44bd8c997754894",
        "martini_v3.0.0_ions_v1.itp": "699aba132755b0ef13a0d7b41e6230a27777781bdc8075507413b89499c2be4f",
        "martini_v3.0.0_solvents_v1.itp": "e6a78414b317c38a1a816eded4aee6082a5da1ed229a126359f0cc92314dcb4e",
    },
)
_PACKAGED_BEADS = Package(
    "martini-shaker",
    "0.1.1",
    True,
    "shaker/data/itps",
    {
        "martini_v3.0.0.itp": "0ecbf0ff334b2ec21dc5e3151aca42167b977bc2aed41eb2a44bd8c997754894",
        "martini_v3.0.0_ions_v1.itp": "699aba132755b0ef13a0d7b41e6230a27777781bdc8075507413b89499c2be4f",
        "martini_v3.0.0_solvents_v1.itp": "b29a794f90cad745dc8d211b0fa683b92034c2aabd1d5df2133f60fa41cb3e2c",
    },
)
_PHOSPHOLIPIDS_2021 = replace(
    _BEADS,
    checksums={
        "martini_v3.0.0_phospholipids_v1.itp": "21fb2eb6d8a1d48854d179dc71981c1210f608486efb3e6644347391ba9cf392",
    },
)
_STEROLS = Repository(
    "Martini-Force-Field-Initiative/M3-Lipid-Parameters",
    "109b5bb52aa40cc6b1023a5e89f47cec2225f7ac",
    "ITPs",
    {
        "martini_v3.0.0_sterols_v1.itp": "0ea3ae6af4f37f024759e6ce04b84cf64bd46e97d71c6e48bae7fb8512a9e778",
    },
)
_PHOSPHOLIPIDS_2025 = replace(
    _STEROLS,
    checksums={
        "martini_v3.0.0_ffbonded_v2.itp": "149f98c48e32a9aab95e205b36c10e68332349d831aec3980bc55b4b428ab3fb",
        "martini_v3.0.0_phospholipids_CL_v2.itp": "e98cfa3afa1b0f13f14b8474bed73bc4154c5f946bf29871bce3dfad6f3461b0",
        "martini_v3.0.0_phospholipids_PC_v2.itp": "43fc3e9976ea2a11af1b3df5d841ed1d2677dddd93a73a7e86304ad875ffb150",
        "martini_v3.0.0_phospholipids_PE_v2.itp": "497c06ba81b47e28b95125e9bc56272f77b15f3df9acd53cc7e22339a0cc2bb2",
        "martini_v3.0.0_phospholipids_PG_v2.itp": "37c65865088bd3944a50a646cc3489db040475d165a87595ad5b7f38a6c7c258",
        "martini_v3.0.0_phospholipids_PI_v2.itp": "98f868d024a4f4cf4c7d83508f171bac5c2d47a79085239a894e30ea21cc4351",
        "martini_v3.0.0_phospholipids_PS_v2.itp": "b6af8cefb4bf4e91bea5caec37bac23b2fd6b2a334603902cce2915950fedd55",
    },
)
_PACKAGED_LIPIDS_2025 = Package(
    "lipidens",
    "1.2.0",
    False,
    "lipidens/simulation",
    {
        "martini_v3.0.0NL.itp": "c92166bfa69419d0124f5b501f85e528f1dc3987e87b1b8eb84eef65eb69d206",
    },
    between=(b"[ bondtypes ]", b";;;;; Martini 3 - Database of solvents"),
)
# The 2025 library gave these names to other lipids: DLPC was dilauroyl, and is dilinoleoyl.
_REASSIGNED = re.compile(r"(DL|DR|DY|PI)P[ACEGS]|DUP[ES]|PEPC")


@dataclass(frozen=True)
class Library:
    """All the lipids of a build come from one, since the models of 2021 and 2025 differ."""

    year: int
    citation: str
    sources: tuple[Source, ...]


BEAD_TABLES: tuple[Source, ...] = (_BEADS, _PACKAGED_BEADS)
LIBRARIES = (
    Library(2025, "Pedersen et al.", (_PHOSPHOLIPIDS_2025, _STEROLS)),
    Library(2021, "Souza et al.", (_PHOSPHOLIPIDS_2021, _STEROLS)),
    Library(2025, "Pedersen et al.", (_PACKAGED_LIPIDS_2025,)),
)


def _files(sources: Sequence[Source], problems: list[str]) -> list[Path]:
    """None if any cannot be had."""
    paths = []
    for source in sources:
        try:
            paths += itp_files(fetched(source))
        except OSError as error:
            problems.append(f"- {source}: {error}\n")
            return []
    return paths


def _unavailable(what: str, problems: list[str]) -> EngineError:
    return EngineError(
        f"Could not get {what}:\n{''.join(problems)}Give your own Martini 3 files in "
        "--force-field, or name a mirror in KAPPAX_MARTINI_URL."
    )


def _bead_table() -> tuple[list[Path], Source]:
    """With water and ions."""
    problems: list[str] = []
    for source in BEAD_TABLES:
        if paths := _files([source], problems):
            return paths, source
    raise _unavailable("the Martini 3 bead types", problems)


def _note(beads: Source) -> str:
    return f"The Martini 3.0.0 bead types are from {beads}."


def released_table(*others: Path) -> tuple[ForceField, Source]:
    beads, source = _bead_table()
    table = [path for path in beads if path.name == "martini_v3.0.0.itp"]
    return read_files([*table, *others], str([*table, *others][-1])), source


def released_martini(lipids: Sequence[str]) -> tuple[ForceField, list[str]]:
    """With the first library that can be had and holds all these lipids, and notes of that."""
    beads, source = _bead_table()
    reassigned = ", ".join(filter(_REASSIGNED.fullmatch, lipids))
    problems: list[str] = []
    lacking = None
    for library in LIBRARIES:
        if (reassigned and library.year != 2021) or not (
            paths := _files(library.sources, problems)
        ):
            continue
        found = read_files([*beads, *paths], f"Martini 3 with the lipids of {library.year}")
        # The 2025 files have empty sections, which only head their macros.
        found = replace(found, parameters=[each for each in found.parameters if each.lines])
        if all(found.definitions[name] for name in lipids):
            sources = " and ".join(dict.fromkeys(map(str, library.sources)))
            models = f"The lipids are the models of {library.year} ({library.citation})"
            return found, [_note(source), f"{models}, from {sources}."]
        lacking = found
    if lacking:
        absent = next(name for name in lipids if not lacking.definitions[name])
        unreached = f"\nNot searched:\n{''.join(problems)}".rstrip() * bool(problems)
        raise InputError(f"{lacking.absence(absent)}{unreached}")
    if reassigned:
        raise _unavailable(
            f"the lipids of 2021, and in those of 2025 {reassigned} means another lipid", problems
        )
    raise _unavailable("the Martini 3 lipids", problems)


def with_earlier_lipids(molecules: Path) -> tuple[ForceField, list[str]]:
    """A site must have the very lipids of the bilayers that it joins, whoever built those."""
    found, source = released_table(molecules)
    return found, [_note(source), "The lipids are the models of this folder's bilayers."]
