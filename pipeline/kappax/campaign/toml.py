"""Read a TOML file into settings, with errors that name the file, the key and the remedy."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from kappax.campaign.quantities import kelvin
from kappax.errors import InputError
from kappax.files import read_text

Model = TypeVar("Model", bound=BaseModel)
Table = dict[str, Any]

DEEPEST = 32
# What is usually wrong with a line that TOML refuses.
_SLIPS = {
    r"[“”‘’„]": "Use straight quotes (\"), not a word processor's curly ones.",
    r"[\u00a0\u2000-\u200b\u202f]": "It has a non-breaking or invisible space. Retype its spaces.",
    r'"[^"]*\\': "Write a path with forward slashes, not backslashes.",
    r"^\s*[\w.-]+\s*:": "Write key = value, with no colon.",
    r"^(?!\s*[\[\]{}\"'])[^=]*$": "Write key = value, or start a title or a comment with #.",
    r"=\s*-?\d+,\d+\s*$": "Write numbers with a decimal point, and lists in [brackets].",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*-?\.\d": "Write a 0 before the decimal point.",
    r"=\s*\[.*;": "Separate a list's entries with commas.",
}


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


def _syntax_problem(text: str, error: ValueError) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(number[1]) - 1 :][0] if number else ""
    line = (line or text.rstrip().rpartition("\n")[2])[:200]
    remedy = next(
        (remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)),
        'Text and quantities go in quotes, as in "1 ns".',
    )
    if re.search("overwrite|twice", str(error)):
        remedy = "Give each key and each table once."
    return f"not valid TOML: {error}, in {line.strip()!r}. {remedy}"


def _is_deeper(content: object, levels: int) -> bool:
    entries = list(content.values()) if isinstance(content, dict) else content
    return isinstance(entries, list) and (
        not levels or any(_is_deeper(entry, levels - 1) for entry in entries)
    )


def read_toml(path: Path) -> Table:
    text = read_text(path, comment="#")
    try:
        # The parser's time grows with the square of a dotted key's length.
        if not re.search(rf"""(?:\.[\w \t"'-]++){{{2 * DEEPEST}}}""", text):
            table = tomllib.loads(text)
            if not _is_deeper(table, DEEPEST):
                return table
    except ValueError as error:
        raise InputError(f"{path}: {_syntax_problem(text, error)}") from None
    except RecursionError:
        pass
    raise InputError(f"{path}: it nests over {DEEPEST} deep, the limit. Is it the right file?")


def _within(annotation: object) -> list[Any]:
    """The type itself, and all that it is made of."""
    return [annotation, *(x for part in typing.get_args(annotation) for x in _within(part))]


def _table_of(annotation: object) -> type[BaseModel] | None:
    models = (x for x in _within(annotation) if isinstance(x, type) and issubclass(x, BaseModel))
    return next(models, None)


def known_spelling(written: str, known: Iterable[str]) -> str:
    """The known name that differs only in case, spaces, hyphens or underscores, if there is one."""
    names = {re.sub(r"[-_ ]", "", name.lower()): name for name in known}
    return names.get(re.sub(r"[-_ ]", "", written.lower()), written)


def respelt(annotation: object, content: Any) -> Any:
    """With keys and fixed choices spelt as the settings have them."""
    if isinstance(content, list):
        return [respelt(annotation, entry) for entry in content]
    if isinstance(content, str):
        literals = (x for x in _within(annotation) if typing.get_origin(x) is typing.Literal)
        return known_spelling(content, (c for x in literals for c in typing.get_args(x)))
    if not (isinstance(content, dict) and (model := _table_of(annotation))):
        return content
    table: Table = {}
    for written, value in content.items():
        key = known_spelling(written, model.model_fields)
        if key in table or (key != written and key in content):
            key = written  # given twice, so this one is reported
        field = model.model_fields.get(key)
        table[key] = respelt(field.annotation, value) if field else value
    return table


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location[:-1]:
        if isinstance(part, str):
            model = _table_of(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        known = _keys_beside(model, error["loc"])
        if (same := known_spelling(str(error["loc"][-1]), known)) in known:
            return f"{key}: {same!r} is given twice. Keep one."
        close = difflib.get_close_matches(str(error["loc"][-1]).lower(), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(known)}."
        return f"{key}: unknown key. {hint}"
    if error["type"] == "missing":
        return f"{key}: missing. Add it."
    reason = error["msg"].removeprefix("Value error, ")
    reason = {"tuple_type": "must be a list", "model_type": "must be a table"}.get(
        error["type"], reason
    )
    if error["type"] in ("int_type", "float_type") and isinstance(error["input"], str):
        reason = "must be a plain number, with no quotes"
    if isinstance(error["input"], dict):
        return f"{key}: {reason}." if key else f"{reason}."
    return f"{key} = {error['input']!r}: {reason}."


def validated(model: type[Model], table: Table, path: Path) -> Model:
    table = respelt(model, table)
    context: Table = {"folder": path.parent}
    with suppress(ValueError):  # its own field reports that
        context["temperature"] = kelvin(table.get("temperature"))
    try:
        return model.model_validate(table, context=context)
    except ValidationError as invalid:
        # A list whose only entry is bad would also be reported as empty.
        shown = [e for e in invalid.errors() if e["type"] != "too_short" or not e["input"]]
        raise InputError(
            "\n".join(f"{path}: {_explain(model, error)}" for error in shown)
        ) from None
