"""Write PLUMED input. Only numbers reach a template, never a user's text."""

from collections.abc import Iterable
from dataclasses import dataclass

import jinja2
import numpy as np
from jinja2.sandbox import SandboxedEnvironment

from kappax.campaign.templates import PLUMED_TEMPLATES, Templates
from kappax.errors import InputError
from kappax.files import read_text
from kappax.restraints.bulk import BulkWalls
from kappax.restraints.dbc import Pose
from kappax.restraints.exclusion import Tiers
from kappax.restraints.ions import IonWall
from kappax.systems.geometry import Frames
from kappax.units import ANGSTROM_PER_NM, Floats, Indices

Files = dict[str, str]
_INPUT = "plumed.dat"


def _environment() -> jinja2.Environment:
    environment = SandboxedEnvironment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["atoms"] = lambda atoms: ",".join(str(int(atom) + 1) for atom in atoms)
    environment.filters["number"] = lambda value: f"{float(value):.10g}"
    return environment


def hybrid36(serial: int) -> str:
    """A PDB serial in five columns: decimal up to 99999, then A0000 and on in base 36."""
    if serial < 100_000:
        return f"{serial:5d}"
    return np.base_repr(serial - 100_000 + 10 * 36**4, 36)


def reference_pdb(pose: Pose, ligand: Indices, order: list[int]) -> str:
    def rows(atoms: Iterable[int], positions: list[list[float]], fit: int) -> dict[int, str]:
        return {
            atom: f"ATOM  {hybrid36(atom + 1)}  X   {'FIT' if fit else 'LIG'}     1    "
            + "".join(f"{x * ANGSTROM_PER_NM:8.3f}" for x in position)
            + f"{fit:6.2f}{1 - fit:6.2f}\n"
            for atom, position in zip(atoms, positions, strict=True)
        }

    lines = rows(pose.fit_atoms, pose.fit_positions_nm, 1)
    lines |= rows(ligand[pose.dbc_atoms][order].tolist(), pose.dbc_positions_nm, 0)
    return "".join(lines[atom] for atom in sorted(lines)) + "END\n"


def _reference_files(pose: Pose, ligands: dict[str, Indices]) -> Files:
    return {
        f"{name}-order{number}.pdb": reference_pdb(pose, ligand, order)
        for name, ligand in ligands.items()
        for number, order in enumerate(pose.orders, 1)
    }


@dataclass(frozen=True)
class PlumedWriter:
    """Each method gives the files of one run, by name."""

    texts: dict[str, str]

    @classmethod
    def load(cls, templates: Templates) -> "PlumedWriter":
        writer = cls({name: read_text(templates.plumed(name)) for name in PLUMED_TEMPLATES})
        writer._rehearse()
        return writer

    def _rehearse(self) -> None:
        """So that a broken template is refused now, and not after the surveys."""
        copies = np.arange(4, 10).reshape(3, 2)
        frame = Frames(np.eye(6, 3)[None], 9 * np.eye(3)[None], np.zeros(1))
        pose = Pose.in_frame(frame, [[0, 1, 2, 3]], copies[0], [0, 1], [{0: 1, 1: 0}])
        walls = BulkWalls.model_validate(
            dict.fromkeys(BulkWalls.model_fields, 1) | {"midplane_atoms": [0]}
        )
        tiers = Tiers(near=[1], shell=[2])
        self.bulk(walls, copies[0], side=1, stride=1)
        self.solution(stride=1)
        self.with_other_pose({_INPUT: ""}, 1, pose, copies, [1], wall=1, force_constant=1)
        self.with_neighbour({_INPUT: ""}, pose, copies[1], wall=1, force_constant=1)
        self.with_ions({_INPUT: ""}, IonWall(np.arange(2), 1, copies[0], 1, 1))
        self.site(pose, copies, 0, wall=1, force_constant=1, stride=1, tiers=tiers)
        self.lone(pose, np.zeros(3), wall=1, coarse_wall=2, force_constant=1, strength=1, stride=1)

    def substance(self, name: str) -> list[str]:
        """A template less its comments, which must not give finished work a new name."""
        lines = (line.strip() for line in self.texts[name].splitlines())
        return [line for line in lines if line and not line.startswith("#")]

    def _render(self, name: str, **values: object) -> Files:
        try:
            return {_INPUT: _environment().from_string(self.texts[name]).render(values)}
        except (jinja2.TemplateError, TypeError, ValueError) as error:
            raise InputError(
                f"The template plumed/{name}.dat.j2 cannot be filled in: {error}. "
                "Compare it with the one that kappax ships."
            ) from None

    def bulk(self, walls: BulkWalls, ligand: Indices, side: int, stride: int) -> Files:
        return self._render(
            "bulk",
            midplane=walls.midplane_atoms,
            ligand=ligand,
            head=ligand[walls.head_atom],
            tail=ligand[walls.tail_atom],
            side=side,
            top=walls.z_centre_nm + walls.z_wall_nm,
            bottom=walls.z_centre_nm - walls.z_wall_nm,
            cone=walls.tilt_wall_rad,
            k_height=walls.k_z_kj_mol_nm2,
            k_tilt=walls.k_tilt_kj_mol_rad2,
            stride=stride,
        )

    def solution(self, stride: int) -> Files:
        return self._render("solution", stride=stride)

    def with_ions(self, files: Files, wall: IonWall) -> Files:
        more = self._render(
            "ions",
            ions=wall.ions,
            guards=wall.guards,
            distance=wall.distance,
            k=wall.force_constant,
        )
        return files | {_INPUT: files[_INPUT] + more[_INPUT]}

    def site(
        self,
        pose: Pose,
        copies: Indices,
        tagged: int,
        *,
        wall: float,
        force_constant: float,
        stride: int,
        tiers: Tiers,
        centre_wall: float = 0,
    ) -> Files:
        members, weights = copies[:, pose.dbc_atoms], pose.centre_weights()
        ligands = {"tagged": copies[tagged]} | {f"copy{copy}": copies[copy] for copy in tiers.near}
        return _reference_files(pose, ligands) | self._render(
            "site",
            fit=pose.fit_atoms,
            fit_paths=pose.fit_paths,
            anchor=pose.anchor,
            wrapped=members[[tagged, *tiers.near]].ravel(),
            near=tiers.near,
            orders=len(pose.orders),
            shell={copy: members[copy] for copy in tiers.shell},
            weights=None if weights is None else weights.tolist(),
            wall=wall,
            centre_wall=centre_wall,
            k=force_constant,
            stride=stride,
        )

    def with_other_pose(
        self,
        files: Files,
        number: int,
        pose: Pose,
        copies: Indices,
        excluded: list[int],
        *,
        wall: float,
        force_constant: float,
    ) -> Files:
        if not excluded:
            return files
        names = {f"other{number}copy{copy}": copies[copy] for copy in excluded}
        more = self._render(
            "other_pose",
            fit_paths=pose.fit_paths,
            anchor=pose.anchor,
            wrapped=copies[excluded][:, pose.dbc_atoms].ravel(),
            names=list(names),
            orders=len(pose.orders),
            wall=wall,
            k=force_constant,
        )
        return files | _reference_files(pose, names) | {_INPUT: files[_INPUT] + more[_INPUT]}

    def with_neighbour(
        self, files: Files, pose: Pose, ligand: Indices, *, wall: float, force_constant: float
    ) -> Files:
        more = self._render(
            "neighbour",
            fit_paths=pose.fit_paths,
            anchor=pose.anchor,
            wrapped=ligand[pose.dbc_atoms],
            orders=len(pose.orders),
            wall=wall,
            k=force_constant,
        )
        files = files | _reference_files(pose, {"neighbour": ligand})
        return files | {_INPUT: files[_INPUT] + more[_INPUT]}

    def lone(
        self,
        pose: Pose,
        origin: Floats,
        *,
        wall: float,
        coarse_wall: float,
        force_constant: float,
        strength: float,
        stride: int,
    ) -> Files:
        points = np.array(pose.dbc_positions_nm) + origin
        return self._render(
            "lone",
            points=points.tolist(),
            orders=[[pose.dbc_atoms[i] for i in order] for order in pose.orders],
            members=pose.dbc_atoms,
            origin=points.mean(axis=0).tolist(),
            wall=wall,
            coarse_wall=coarse_wall,
            k=force_constant,
            strength=strength,
            stride=stride,
        )
