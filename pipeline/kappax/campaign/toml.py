"""Read a TOML file into settings, with errors that name the file, the key and the remedy."""

import difflib
import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from kappax.errors import InputError
from kappax.files import read_text

Model = TypeVar("Model", bound=BaseModel)
Table = dict[str, Any]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


def read_toml(path: Path) -> Table:
    try:
        return tomllib.loads(read_text(path, comment="#"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Text and quantities go in quotes, as in "1 ns".'
        ) from None


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location[:-1]:
        if isinstance(part, str):
            annotation: Any = model.model_fields[part].annotation
            model = (typing.get_args(annotation) or (annotation,))[0]
    return list(model.model_fields)


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "extra_forbidden":
        known = _keys_beside(model, error["loc"])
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


def validated(model: type[Model], table: Table, path: Path) -> Model:
    try:
        return model.model_validate(table, context={"folder": path.parent})
    except ValidationError as invalid:
        # A list whose only entry is bad would also be reported as empty.
        shown = [e for e in invalid.errors() if e["type"] != "too_short" or not e["input"]]
        raise InputError(
            "\n".join(f"{path}: {_explain(model, error)}" for error in shown)
        ) from None
