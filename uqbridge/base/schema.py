"""Validation of TOML tables, with messages that name the key and the remedy."""

import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from uqbridge.base.errors import InputError, suggest
from uqbridge.base.text import read_text


class Table(BaseModel):
    """A table of a study file. Unknown keys and values of the wrong type are errors."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, content: Any) -> Any:
        if isinstance(content, dict):
            for key in content:
                if key not in cls.model_fields:
                    raise InputError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return content

    @classmethod
    def parse(cls, content: Any) -> Self:
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError("\n  ".join(_explain(problem) for problem in error.errors())) from None


def _explain(problem: ErrorDetails) -> str:
    key = _dotted_key(problem["loc"])
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is missing. Add it."
    elif problem["type"] == "model_type":
        cause = f"should be a table of keys, not {problem['input']!r}."
    else:
        cause = f"{problem['msg'].removeprefix('Input ')} (found {problem['input']!r})."
    return f"{key}: {cause}" if key else cause


def _dotted_key(location: tuple[int | str, ...]) -> str:
    """Write a place in a file as `correlations[1].pearson`. Entries of a list count from 1."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts)[1:]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}. Mend that line.") from None
