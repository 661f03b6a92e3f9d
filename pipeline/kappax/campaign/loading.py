"""Read a campaign file, with the preset beneath it and the --set values on top."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from kappax.campaign.cluster import KINDS, Cluster
from kappax.campaign.sampling import OF_WINDOWS_ONLY
from kappax.campaign.settings import Campaign
from kappax.campaign.templates import REVISION, Templates
from kappax.campaign.toml import Settings, Table, read_toml, respelt, validated
from kappax.errors import InputError


class _SiteFile(Settings):
    cluster: Cluster


def parse_assignment(assignment: str) -> tuple[str, object]:
    """`key=value`, where the value is TOML or else plain text."""
    key, equals, text = assignment.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--set {assignment!r}: write key=value, as in 'sampling.window=2 ns'.")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()


def _entry(entries: list[Any], label: str, key: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if label in names:
        return names.index(label)
    if label.isdecimal() and int(label) < len(entries):
        return int(label)
    raise InputError(
        f"--set {key}: there is no entry {label!r}. Use a site's name, or a position from 0 to "
        f"{len(entries) - 1}."
    )


def _assign(table: Table, key: str, value: object) -> None:
    *parents, last = key.split(".")
    node: Any = table
    for part in parents:
        node = (
            node[_entry(node, part, key)] if isinstance(node, list) else node.setdefault(part, {})
        )
        if not isinstance(node, dict | list):
            raise InputError(f"--set {key}: {part!r} is a value, and has no keys of its own.")
    node[_entry(node, last, key) if isinstance(node, list) else last] = value


def _merged(beneath: Table, above: Table) -> Table:
    both = {
        key: _merged(beneath[key], value)
        for key, value in above.items()
        if isinstance(value, dict) and isinstance(beneath.get(key), dict)
    }
    return beneath | above | both


def _templates(table: Table, path: Path, revision: int) -> Templates:
    preset, own = table.get("preset"), table.get("templates")
    if not isinstance(preset, str):
        raise InputError(f'{path}: preset is missing or not text. Write preset = "martini3".')
    try:
        return Templates(
            preset, path.parent / Path(own).expanduser() if isinstance(own, str) else None, revision
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def cluster_overrides(choice: str) -> dict[str, object]:
    """For --cluster: a kind, a scheduler's address, or a file with a [cluster] table."""
    if choice == "local":
        return {"cluster": {}}
    if choice in KINDS:
        return {"cluster.kind": choice}
    if "://" in choice:
        return {"cluster.kind": "scheduler", "cluster.address": choice}
    if not Path(choice).is_file():
        raise InputError(
            f"--cluster {choice}: there is no such file. Give a TOML file with a [cluster] table, "
            f"a scheduler's address, or one of {', '.join(KINDS)}."
        )
    table = respelt(_SiteFile, read_toml(Path(choice)))
    validated(_SiteFile, table, Path(choice))
    return {"cluster": table["cluster"]}


def _with_paper_protocol(table: Table) -> Table:
    """Beneath the campaign's own keys."""
    paper = read_toml(Path(__file__).with_name("paper.toml"))
    bilayer, site = paper.pop("bilayer"), paper.pop("site")
    if isinstance(bulk := table.get("bulk"), dict) and bulk.get("geometry") == "bilayer":
        paper["bulk"] = bilayer
    if isinstance(sites := table.get("sites"), list):
        table = table | {"sites": [site | s if isinstance(s, dict) else s for s in sites]}
    return _merged(paper, table)


def _with_preset(table: Table, preset: Table, path: Path) -> Table:
    """A window length of the campaign's own replaces the preset's target, a survey all its surveys,
    and any setting of windows its switches, unless there is one of switches too."""
    sampling, merged = table.get("sampling"), _merged(preset, table)
    own = sampling.keys() if isinstance(sampling, dict) else set[str]()
    if own & OF_WINDOWS_ONLY and not own & {"switched_legs", "switch", "rest"}:
        merged["sampling"]["switched_legs"] = []
    if "survey" in own and "bulk_survey" not in own:
        merged["sampling"].pop("bulk_survey", None)
    if isinstance(sampling, dict) and "window" in sampling:
        if "target_error" in sampling:
            raise InputError(
                f"{path}: sampling.target_error chooses the windows' lengths, so it cannot go with "
                f'sampling.window = {sampling["window"]!r} or protocol = "paper". Keep one.'
            )
        merged["sampling"].pop("target_error", None)
    return merged


def _own_table(path: Path, overrides: Mapping[str, object]) -> Table:
    table = respelt(Campaign, read_toml(path))
    for key, value in overrides.items():
        _assign(table, key, deepcopy(value))
    return dict(respelt(Campaign, table))


def kept_samplers(path: Path, overrides: Mapping[str, object], stored: Table) -> dict[str, object]:
    """The override that keeps each leg of a folder on its sampler, unless the user names others.

    `stored` are the folder's settings. Any key of windows would otherwise start its legs afresh.
    """
    own, switched = _own_table(path, overrides), stored.get("sampling", {}).get("switched_legs")
    is_named = isinstance(own.get("sampling"), dict) and "switched_legs" in own["sampling"]
    return {} if switched is None or is_named else {"sampling.switched_legs": switched}


def load_campaign(
    path: Path, overrides: Mapping[str, object], revision: int = REVISION
) -> tuple[Campaign, Templates]:
    table = _own_table(path, overrides)
    templates = _templates(table, path, revision)
    table["preset"] = templates.preset
    if table.get("protocol") == "paper":
        table = _with_paper_protocol(table)
    table = _with_preset(table, read_toml(templates.defaults()), path)
    return validated(Campaign, table, path), templates
