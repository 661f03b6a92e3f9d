"""Find mdp and PLUMED templates: the user's own first, then those that kappax ships."""

from dataclasses import dataclass
from pathlib import Path

from kappax.campaign.toml import known_spelling
from kappax.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folders inside the package; a checkout keeps them at its top.
_SHIPPED = _PACKAGE if (_PACKAGE / "mdp_templates").is_dir() else _PACKAGE.parents[1]

# An output folder keeps the revision of the defaults that it began with. For each earlier one, a
# folder beside this file holds the templates that have changed since, as they were.
REVISION = 5

GEOMETRIES = ("bilayer", "solution")
MDP_LAYERS = ("common", "minimise", "dynamics", *GEOMETRIES, "settle", "decouple", "lone")
LONG_STEP = "long_step"  # a further layer, which a preset need not have
PLUMED_TEMPLATES = ("bulk", "solution", "site", "other_pose", "neighbour", "lone", "ions")


@dataclass(frozen=True)
class Templates:
    preset: str
    own_folder: Path | None = None
    revision: int = REVISION

    def __post_init__(self) -> None:
        presets = {path.name for root in self._roots for path in root.glob("mdp_templates/*/")}
        if self.preset not in presets:
            object.__setattr__(self, "preset", known_spelling(self.preset, sorted(presets)))
        if self.preset not in presets:
            raise InputError(
                f"preset = {self.preset!r}: there is no such preset. "
                f"Use one of: {', '.join(sorted(presets))}."
            )
        if self.own_folder:
            self._refuse_unused_files(self.own_folder)

    @property
    def _roots(self) -> list[Path]:
        earlier = (
            Path(__file__).with_name(f"revision-{n}") for n in range(self.revision, REVISION)
        )
        return [*filter(None, [self.own_folder]), *earlier, _SHIPPED]

    def _refuse_unused_files(self, folder: Path) -> None:
        """A misspelt override must not leave the shipped template in force unnoticed."""
        known = {
            "preset.toml",
            *(f"{layer}.mdp" for layer in (*MDP_LAYERS, LONG_STEP)),
            *(f"{name}.dat.j2" for name in PLUMED_TEMPLATES),
        }
        places = (folder / "mdp_templates" / self.preset, folder / "plumed")
        files = [path for place in places for path in place.glob("[!.]*")]
        if not files:
            raise InputError(
                f"templates = '{folder}': it holds no templates. "
                f"Put them in {places[0]} or {places[1]}."
            )
        for path in files:
            if path.name not in known:
                raise InputError(f"{path} replaces no template. Use: {', '.join(sorted(known))}.")

    def _find(self, relative: Path) -> Path:
        for root in self._roots:
            if (root / relative).is_file():
                return root / relative
        raise InputError(f"The preset {self.preset!r} has no {relative}. Add that file.")

    def defaults(self) -> Path:
        return self._find(Path("mdp_templates", self.preset, "preset.toml"))

    def mdp(self, layer: str) -> Path:
        return self._find(Path("mdp_templates", self.preset, f"{layer}.mdp"))

    def is_own(self, layer: str) -> bool:
        relative = Path("mdp_templates", self.preset, f"{layer}.mdp")
        return self.own_folder is not None and (self.own_folder / relative).is_file()

    def plumed(self, name: str) -> Path:
        return self._find(Path("plumed", f"{name}.dat.j2"))
