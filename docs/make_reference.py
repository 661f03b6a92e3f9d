"""Write reference.md from the settings and the presets: python docs/make_reference.py"""

import json
import typing
from pathlib import Path

from kappax.campaign.cluster import Cluster
from kappax.campaign.sampling import Sampling
from kappax.campaign.settings import (
    Bulk,
    BulkOverrides,
    BulkSystem,
    Campaign,
    Ligand,
    Neighbour,
    OwnEngine,
    Restraints,
    Site,
    SiteSystem,
)
from kappax.campaign.toml import Settings, read_toml

PAGE = Path(__file__).with_name("reference.md")
PRESETS = sorted(PAGE.parents[1].glob("mdp_templates/*/preset.toml"))
TABLES: dict[str, type[Settings]] = {
    "At the top": Campaign,
    "`[ligand]`": Ligand,
    "`[bulk]`": Bulk,
    "`[[bulk.systems]]`": BulkSystem,
    "`[[sites]]`": Site,
    "`[[sites.further_systems]]`": SiteSystem,
    "`[sites.neighbour]`": Neighbour,
    "`[sampling]`": Sampling,
    "`[restraints]`": Restraints,
    "`[engine]`": OwnEngine,
    "`[cluster]`": Cluster,
}
HEAD = """\
<!-- Written by make_reference.py, from the settings. Edit those instead. -->
# Campaign keys

[The campaign file](campaign.md) shows whole examples, and how values are written.
[The method](method.md#what-the-survey-chooses) says how the survey chooses.
"""


def _value(value: object) -> str:
    return f"`{json.dumps(value)}`"


def _default(model: type[Settings], key: str) -> str:
    field, given = model.model_fields[key], {}
    for path in PRESETS:
        table = (
            read_toml(path)
            if model is Campaign
            else read_toml(path).get(model.__name__.lower(), {})
        )
        if (value := table.get(key)) is not None:
            given.setdefault(_value(value), []).append(path.parent.name)
    if given:
        everywhere = [len(names) for names in given.values()] == [len(PRESETS)]
        return "; ".join(
            value if everywhere else f"{', '.join(names)}: {value}"
            for value, names in given.items()
        )
    if field.is_required():
        return "required"
    if field.default in (None, ()):
        return ""
    return _value(f"{field.default:g} nm" if key.endswith("distance") else field.default)


def _choices(annotation: object) -> list[str]:
    if typing.get_origin(annotation) is typing.Literal:
        return list(map(_value, typing.get_args(annotation)))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _section(title: str, model: type[Settings]) -> str:
    inherited = BulkOverrides.model_fields if issubclass(model, BulkOverrides) else {}
    keys = sorted(model.model_fields, key=lambda key: key in inherited)
    lines = [f"\n## {title}\n", "| key | default | meaning |", "|---|---|---|"]
    for key, field in ((key, model.model_fields[key]) for key in keys):
        if (model is BulkSystem and key in inherited) or (
            model is Campaign and not field.description
        ):
            continue
        assert field.description, f"{key} has no docstring"
        choices = " or ".join(_choices(field.annotation))
        meaning = f"{choices}{'. ' * bool(choices)}{' '.join(field.description.split())}"
        lines.append(f"| `{key}` | {_default(model, key)} | {meaning} |")
    if model is BulkSystem:
        lines.append(
            f"\nThe keys of `[bulk]` from `{next(iter(inherited))}` on may stand here too, and win."
        )
    return "\n".join([*lines, ""])


def reference() -> str:
    return HEAD + "".join(_section(title, model) for title, model in TABLES.items())


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
