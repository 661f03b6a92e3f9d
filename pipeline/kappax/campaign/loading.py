"""Read a campaign file, with the preset beneath it and the --set values on top."""

import difflib
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kappax.campaign.settings import Campaign
from kappax.campaign.templates import Templates
from kappax.errors import InputError
from kappax.files import read_text

Table = dict[str, Any]


def _read_toml(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path, comment="#"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text and quantities go in quotes, as in "1 ns".'
        ) from None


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


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    model: type[BaseModel] = Campaign
    for part in location[:-1]:
        if isinstance(part, str):
            annotation: Any = model.model_fields[part].annotation
            model = (typing.get_args(annotation) or (annotation,))[0]
    return list(model.model_fields)


def _explain(error: ErrorDetails) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        known = _keys_beside(error["loc"])
        close = difflib.get_close_matches(str(error["loc"][-1]).lower(), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(known)}."
        return f"{key}: unknown key. {hint}"
    if error["type"] == "missing":
        return f"{key}: missing. Add it."
    reason = error["msg"].removeprefix("Value error, ")
    reason = {"tuple_type": "must be a list", "model_type": "must be a table"}.get(
        error["type"], reason
    )
    if isinstance(error["input"], dict):
        return f"{key}: {reason}." if key else f"{reason}."
    return f"{key} = {error['input']!r}: {reason}."


def _templates(table: Table, path: Path) -> Templates:
    preset, own = table.get("preset"), table.get("templates")
    if not isinstance(preset, str):
        raise InputError(f'{path}: preset is missing or not text. Write preset = "martini3".')
    try:
        return Templates(
            preset, path.parent / Path(own).expanduser() if isinstance(own, str) else None
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_campaign(path: Path, overrides: Mapping[str, object]) -> tuple[Campaign, Templates]:
    table = _read_toml(path)
    for key, value in overrides.items():
        _assign(table, key, value)
    templates = _templates(table, path)
    table = _merged(_read_toml(templates.defaults()), table)
    try:
        return Campaign.model_validate(table, context={"folder": path.parent}), templates
    except ValidationError as invalid:
        errors = invalid.errors()
        # A list whose only entry is bad would also be reported as empty.
        shown = [e for e in errors if e["type"] != "too_short" or not e["input"]]
        raise InputError("\n".join(f"{path}: {_explain(error)}" for error in shown)) from None
