"""The study files that `init` and `demo` write."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from uqbridge.base.errors import InputError, suggest
from uqbridge.base.text import make_folder, read_text, write_text
from uqbridge.simulation.bridges.registry import BUILT_IN_MODELS, DEFAULT_EXAMPLE
from uqbridge.study.script_starter import script_study

_DEMO_MODEL = "scc"
# The keys of its example that each demo changes, with their values as TOML. None removes a key.
_SMALL_DEMO = {"samples": "44"}
_FULL_DEMO = {
    "count": "18",
    "samples": "50",
    "records_per_sample": None,
    "tracing": None,
    "whole_curves": None,
    "engine": '"compiled"',
}
_FEW_TESTS = """
# These two distributions count as estimated from five tests each, which widens the bands.
[variables.core_ultimate_strain]
tests = 5

[variables.hinge_length]
tests = 5
"""
# The start of the SHA-256 of the demos that earlier releases wrote. A new demo may replace them.
_RELEASED_DEMOS = ("d056f899b62df01f", "af496fb6f4bc596b")


def init_study(
    folder: str | Path, example: str = DEFAULT_EXAMPLE, *, script: str | Path | Sequence[str | Path] | None = None
) -> Path:
    """Write a small, commented study.toml to start from.

    Parameters
    ----------
    folder : str or Path
    example : str
        The name of a built-in model. docs/models.md lists them.
    script : str or Path, or a sequence of them, optional
        Your own OpenSees script, in place of an example. It is run once, to list the numbers that could be varied.

    Returns
    -------
    Path
        The new file. An existing one is never overwritten.
    """
    folder = Path(folder)
    if script is None:
        return _write_study(folder, _example_text(example))
    files = [script] if isinstance(script, str | Path) else script
    text = script_study([Path(file) for file in files], folder)
    return _write_study(folder, text)


def init_demo(folder: Path, *, full: bool) -> Path:
    """Write the demo's study. The full demo has the size of the published study, and uses the compiled engine."""
    example = _example_text(_DEMO_MODEL)
    small_text = _with_keys(example, _SMALL_DEMO) + _FEW_TESTS
    full_text = _with_keys(example, _FULL_DEMO)
    text = full_text if full else small_text
    return _write_study(folder, text, replaceable=(_digest(small_text), _digest(full_text), *_RELEASED_DEMOS))


def _with_keys(text: str, values: Mapping[str, str | None]) -> str:
    """Set or remove some keys of a study, each of which has a line of its own that may be a comment."""
    for key, value in values.items():
        line = "" if value is None else f"{key} = {value}\n"
        text = re.sub(rf"^(# )?{key} = .*\n", line, text, flags=re.MULTILINE)
    return text


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _example_text(name: str) -> str:
    if name not in BUILT_IN_MODELS:
        raise InputError(f"there is no example '{name}'. {suggest(name, BUILT_IN_MODELS)}")
    return BUILT_IN_MODELS[name].read_example()


def _write_study(folder: Path, text: str, replaceable: tuple[str, ...] = ()) -> Path:
    """Write study.toml, unless it exists and holds something other than this text or a `replaceable` digest."""
    path = make_folder(folder) / "study.toml"
    if path.exists() and _digest(read_text(path)) not in (_digest(text), *replaceable):
        raise InputError(f"{path}: already holds another study. Move it, or choose another folder.")
    write_text(path, text)
    return path
