"""The keys of a campaign file. Values are held in nm, ps, kJ/mol, K and radians."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from kappax.campaign.cluster import Cluster
from kappax.campaign.quantities import (
    Angle,
    AngularStiffness,
    Fraction,
    Length,
    Molarity,
    Stiffness,
    Temperature,
)
from kappax.campaign.sampling import Sampling
from kappax.campaign.toml import Settings


def _beside_campaign(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    path = _beside_campaign(path, info)
    if not path.is_file():
        raise ValueError(f"there is no file {path}. Paths are relative to the campaign file")
    return path


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of visible text")
    return text


def _at_most_half_a_turn(angle: float) -> float:
    if angle > math.pi + 1e-9:
        raise ValueError('must be at most "180 deg", which means no cone')
    return min(angle, math.pi)


def require_distinct_names(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two sites are named {name!r}. Give each its own name")


Cone = Annotated[Angle, AfterValidator(_at_most_half_a_turn)]
InputFile = Annotated[Path, AfterValidator(_existing_file)]
Text = Annotated[str, AfterValidator(_printable)]
UpperFraction = Annotated[Fraction, Field(gt=0)]
Geometry = Literal["bilayer", "solution"]
_DEFINING = ("dbc_atoms", "modelled_atoms", "fit_atoms", "reference", "dbc_wall")
LipidCount = Annotated[float, Field(gt=1, strict=True, allow_inf_nan=False)]


class Ligand(Settings):
    molecule: Text
    """The ligand's name under `[ molecules ]`."""
    counter_ion: Text | None = None
    """The ion that is discharged along with a charged ligand. By default, the only type that
    will do."""
    replaces: Text | None = None
    """A host lipid. The ligand is then [exchanged](exchange.md) for it, and not decoupled."""
    competitors: tuple[Text, ...] = ()
    """The other lipids that may fill the site. Each is exchanged for that host too."""

    @property
    def exchanged(self) -> tuple[str, ...]:
        """The lipids that are turned into the host, with the ligand first."""
        return (self.molecule, *self.competitors) if self.replaces else ()

    @model_validator(mode="after")
    def _each_lipid_once(self) -> Self:
        if self.competitors and not self.replaces:
            raise ValueError('competitors need a host to be exchanged for, as in replaces = "POPC"')
        names = [self.molecule, self.replaces, *self.competitors]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(
                f"{twice[0]} stands twice among molecule, replaces and competitors. Name it once"
            )
        return self


class BulkOverrides(Settings):
    """What is left out is chosen from the survey."""

    z_centre: Length | None = None
    """The middle of a bilayer's slab, from the midplane. By default from the survey."""
    z_wall: Length | None = None
    """The slab's half-width. By default from the survey."""
    tilt_wall: Cone | None = None
    """The cone's half-angle, or `"180 deg"` for none. By default from the survey."""
    head: Text | None = None
    """One ligand atom. The tilt is that of the line from `tail` to it. By default from the
    survey."""
    tail: Text | None = None
    """Another ligand atom. By default from the survey."""
    midplane: Text | None = None
    """The atoms that locate the midplane. By default, the deepest atom of each other lipid."""


class BulkSystem(BulkOverrides):
    structure: InputFile
    """A `.gro` or `.pdb` file."""
    topology: InputFile
    """Its `.top` file."""


class Bulk(BulkOverrides):
    geometry: Geometry
    """The kind of bulk."""
    lipids: tuple[Text, ...] = ()
    """Required for a bilayer: the molecule types that count towards the mole fraction. The
    ligand always does."""
    solvent: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """The same for a solution, and all types by default. A Martini water bead counts as one."""
    max_fraction: UpperFraction | None = None
    """The curve and the search for x50 end here. By default 0.5 in a bilayer; in a solution the
    richest system's, and at least 0.02."""
    lipids_per_receptor: LipidCount | None = None
    """In a bilayer, adds the total mole fraction and the copies per receptor."""
    receptor_concentration: Molarity | None = None
    """In a solution, adds the total concentration and the copies per receptor."""
    systems: Annotated[tuple[BulkSystem, ...], Field(min_length=1)]
    """One for each concentration. Three or more test the model."""

    @model_validator(mode="after")
    def _keys_suit_geometry(self) -> Self:
        if self.geometry == "bilayer":
            if not self.lipids:
                raise ValueError('a bilayer needs lipids, such as lipids = ["POPC"]')
            foreign = [key for key in ("solvent", "receptor_concentration") if getattr(self, key)]
        else:
            foreign = [key for key in ("lipids", "lipids_per_receptor") if getattr(self, key)]
            for part in (self, *self.systems):
                foreign += [key for key in BulkOverrides.model_fields if getattr(part, key)]
        if foreign:
            raise ValueError(f"{foreign[0]} has no meaning in a {self.geometry}. Remove it")
        return self

    def overrides_for(self, system: BulkSystem) -> BulkOverrides:
        names = BulkOverrides.model_fields
        values = {name: getattr(system, name) or getattr(self, name) for name in names}
        return BulkOverrides.model_construct(**values)


class SiteSystem(Settings):
    structure: InputFile
    """The same receptor and bound pose, at another concentration of the ligand."""
    topology: InputFile
    """Its `.top` file."""
    ligand: Text | None = None
    """Selects the bound copy. By default the site's own selection."""
    neighbour: Text | None = None
    """Selects the copy in the site's neighbour. By default the neighbour's own selection."""
    equivalent_topologies: tuple[InputFile, ...] = ()
    """As for the site."""


class Neighbour(Settings):
    name: Text
    """The name of [a second site in the same structure](comparing.md#two-neighbouring-sites). It
    has the first site's keys, apart from those in this table."""
    ligand: Text
    """Selects the copy that is bound there."""
    definition_from: Text | None = None
    """As for a site. The first site's is not taken over."""
    definition: InputFile | None = None
    """As for a site. The first site's is not taken over."""
    fit_atoms: Text | None = None
    """If they are to differ from the first site's."""
    dbc_wall: Length | None = None
    """If it is to differ from the first site's."""

    @model_validator(mode="after")
    def _defined_once(self) -> Self:
        _require_one_definition(self)
        return self


def _require_one_definition(site: "Site | Neighbour") -> None:
    if site.definition and (given := [key for key in _DEFINING if key in site.model_fields_set]):
        raise ValueError(f"the definition file fixes {given[0]}. Remove one of the two")


class Site(Settings):
    name: Text
    """Any one line of text."""
    structure: InputFile
    """A `.gro` or `.pdb` file with the ligand in the site."""
    topology: InputFile
    """Its `.top` file."""
    ligand: Text
    """Selects the bound copy: one whole molecule."""
    copies: Annotated[int, Field(ge=1, le=100, strict=True)] = 1
    """How many equivalent, independent copies of this site the receptor has. They all count towards
    the total concentration."""
    equivalent_topologies: tuple[InputFile, ...] = ()
    """More topologies for the same structure, each with [another subunit in the site's
    place](building.md#oligomers). The replicas take turns among them all."""
    further_poses: tuple[InputFile, ...] = ()
    """More structures for the same topology, each with that copy in [another
    pose](method.md#several-poses). The site's other keys hold for all."""
    further_systems: tuple[SiteSystem, ...] = ()
    """The site at [other concentrations](method.md#the-site-at-each-concentration). If no system
    is free of other copies, kappax makes one that is."""
    definition_from: Text | None = None
    """The name of another site, such as a mutant's wild type. This site then [takes its
    definition](campaign.md#one-definition-for-two-sites), and needs none of the next six keys."""
    definition: InputFile | None = None
    """A file from `definitions/` of an earlier run, which [fixes the
    site](method.md#defining-a-site) in place of the next five keys."""
    dbc_atoms: Text | None = None
    """The atoms of the DBC, selected within the ligand, each with its symmetric equivalents. By
    default from the survey, and in an exchange the phosphate and glycerol."""
    modelled_atoms: Text | None = None
    """Those of the DBC atoms whose place in the structure is a guess, such as a phosphate that the
    crystal lacks. The survey finds their place."""
    fit_atoms: Text | None = None
    """The receptor atoms of the fit. By default from the survey."""
    reference: Literal["survey", "input"] = "survey"
    """The pose: the survey's most typical one, or the structure's."""
    dbc_wall: Length | None = None
    """The DBC up to which the site counts as occupied. By default from the survey."""
    coarse_wall: Length | None = None
    """The radius of the restraint leg's sphere. By default from `dbc_wall`."""
    centre_wall: Length | None = None
    """The wall of the [exclusion's](method.md#exclusion) shell. By default from the survey."""
    near_radius: Length | None = None
    """The reach of its near tier. By default from the survey."""
    shell_radius: Length | None = None
    """The reach of its shell. By default from the survey."""
    neighbour: Neighbour | None = None
    """A second site, with which this one is measured together. Its keys are below."""

    @model_validator(mode="after")
    def _defined_once(self) -> Self:
        _require_one_definition(self)
        if self.modelled_atoms and (self.reference == "input" or not self.dbc_atoms):
            raise ValueError('modelled_atoms needs dbc_atoms, and reference = "survey"')
        return self

    @model_validator(mode="after")
    def _suits_its_neighbour(self) -> Self:
        if self.neighbour and self.further_poses:
            raise ValueError(
                "a site with a neighbour takes no further_poses. Remove one of the two"
            )
        if not self.neighbour and any(each.neighbour for each in self.further_systems):
            raise ValueError("further_systems names a neighbour, but the site has none. Remove it")
        return self

    @property
    def next_door(self) -> "Site | None":
        """Its neighbour as a site, which has this one as its own neighbour."""
        if not (other := self.neighbour):
            return None
        keys = self.model_fields_set - {"definition", "definition_from"}
        keys -= set(_DEFINING) if other.definition or other.definition_from else set()
        values = {key: getattr(self, key) for key in keys}
        values |= {key: getattr(other, key) for key in other.model_fields_set}
        values["neighbour"] = Neighbour(name=self.name, ligand=self.ligand)
        values["further_systems"] = tuple(
            each.model_copy(update={"ligand": each.neighbour, "neighbour": each.ligand})
            for each in self.further_systems
        )
        return Site.model_construct(**values)


class Restraints(Settings):
    force_constant: Stiffness
    """k of every wall on a length."""
    height_force_constant: Stiffness | None = None
    """k of the height wall, if it is to differ."""
    tilt_force_constant: AngularStiffness
    """k of the tilt wall, which is lowered for a short ligand."""
    bound_cutoff: Length
    """The DBC from the input pose beyond which the ligand has left."""
    widest_dbc_wall: Length | None = None
    """The widest wall that the surveys may choose. A site's own `dbc_wall` may be wider."""
    ion_distance: Length = 1.0
    """How far discharged counter-ions stay from the ligand, the receptor and the lipids."""


class OwnEngine(Settings):
    gmx: Text | None = None
    """[Your own GROMACS](engine.md#your-own-engine), in place of the cached one."""
    plumed_kernel: InputFile | None = None
    """Its `libplumedKernel.so`."""

    @field_validator("gmx")
    @classmethod
    def _path_or_name(cls, gmx: str, info: ValidationInfo) -> str:
        return str(_beside_campaign(Path(gmx), info).absolute()) if "/" in gmx else gmx


class Campaign(Settings):
    temperature: Temperature
    """Of every run."""
    preset: Text
    """A folder of `mdp_templates/`: `"martini3"`, `"charmm36"` or `"amber"`."""
    protocol: Literal["paper"] | None = None
    """[The paper's windows, times and walls](method.md#the-papers-protocol). Your own keys win
    over it."""
    mdp: InputFile | None = None
    """[Your own options](campaign.md#your-own-mdp), on top of the preset."""
    templates: Annotated[Path, AfterValidator(_beside_campaign)] | None = None
    """A folder of [your own templates](campaign.md#your-own-templates)."""
    replicas: Annotated[int, Field(ge=1, le=1000, strict=True)] = 3
    """Independent repeats of every survey and leg. Odd ones start coupled, and even ones decoupled.
    A run to a precision may add more."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 1
    """Every run's seed derives from it."""
    note: Text | None = None
    """A caveat to show first among the warnings."""
    ligand: Ligand
    bulk: Bulk
    sites: tuple[Site, ...] = ()
    compare: tuple[Text, ...] = ()
    """The names of two or more sites. Each is [compared](comparing.md) with the first, and a run to
    a precision aims at those differences in place of their κ."""
    restraints: Restraints
    sampling: Annotated[Sampling, AfterValidator(Sampling.rounded)]
    engine: OwnEngine = OwnEngine()
    cluster: Cluster = Cluster()
    reuse: tuple[Annotated[Path, AfterValidator(_beside_campaign)], ...] = ()
    """Output folders of other campaigns, whose [legs are taken over](commands.md#running-again)."""

    @property
    def every_site(self) -> list[Site]:
        """Each followed by its neighbour."""
        return [each for site in self.sites for each in (site, site.next_door) if each]

    @model_validator(mode="after")
    def _site_names_agree(self) -> Self:
        require_distinct_names(names := [site.name for site in self.every_site])
        chosen = list(self.compare)
        if len(set(chosen) & set(names)) != len(chosen) or len(chosen) == 1:
            raise ValueError(
                f"compare = {chosen} must name two or more different sites. The sites are: "
                + (", ".join(map(repr, names)) or "none")
            )
        return self

    @model_validator(mode="after")
    def _definitions_have_a_source(self) -> Self:
        own = {site.name: site for site in self.every_site if not site.definition_from}
        for site in (site for site in self.every_site if site.definition_from):
            start = f"site {site.name!r}: definition_from = {site.definition_from!r}"
            if (source := own.get(site.definition_from or "")) is None:
                raise ValueError(
                    f"{start} must name a site that defines itself. Those are: "
                    + (", ".join(map(repr, own)) or "none")
                )
            for key in ("definition", *_DEFINING):
                if key in site.model_fields_set and getattr(site, key) != getattr(source, key):
                    raise ValueError(f"{start} fixes {key}. Set that key on the other site alone")
            if len(site.further_poses) != len(source.further_poses):
                raise ValueError(f"{start} has another number of further_poses. Give both as many")
        return self

    @model_validator(mode="after")
    def _suits_an_exchange(self) -> Self:
        if not (host := self.ligand.replaces):
            return self
        if self.protocol:
            raise ValueError("the paper's protocol decouples. Remove protocol or ligand.replaces")
        if posed := [site.name for site in self.sites if site.further_poses]:
            raise ValueError(
                f"site {posed[0]!r}: an exchange takes no further_poses. Make each pose a site"
            )
        if beside := [site.name for site in self.sites if site.neighbour]:
            raise ValueError(
                f"site {beside[0]!r}: neighbours are measured by decoupling. Remove neighbour, or "
                "ligand.replaces with ligand.competitors"
            )
        key = "lipids" if self.bulk.lipids else "solvent"
        for name in (host, *self.ligand.competitors):
            if name not in (getattr(self.bulk, key) or [name]):
                raise ValueError(f"{name} is exchanged, but is not in bulk.{key}. Add it there")
        return self
