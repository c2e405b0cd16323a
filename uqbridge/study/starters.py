"""The study files that `init` and `demo` write."""

import re
from collections.abc import Sequence
from pathlib import Path

from uqbridge.base.errors import InputError, suggest
from uqbridge.base.text import make_folder, read_text, write_text
from uqbridge.simulation.bridges.registry import BUILT_IN_MODELS, DEFAULT_EXAMPLE
from uqbridge.study.script_starter import script_study

_DEMO_MODEL = "scc"
# The keys of its example that the full demo changes, with their values as TOML.
_FULL_DEMO = {"count": "18", "samples": "50", "engine": '"compiled"'}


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
    small_text = _example_text(_DEMO_MODEL)
    full_text = small_text
    for key, value in _FULL_DEMO.items():
        full_text = re.sub(rf"^{key} = .*", f"{key} = {value}", full_text, flags=re.MULTILINE)
    text = full_text if full else small_text
    return _write_study(folder, text, replaceable=(small_text, full_text))


def _example_text(name: str) -> str:
    if name not in BUILT_IN_MODELS:
        raise InputError(f"there is no example '{name}'. {suggest(name, BUILT_IN_MODELS)}")
    return BUILT_IN_MODELS[name].read_example()


def _write_study(folder: Path, text: str, replaceable: tuple[str, ...] = ()) -> Path:
    """Write study.toml, unless it exists and holds something other than this text or a `replaceable` one."""
    path = make_folder(folder) / "study.toml"
    if path.exists() and read_text(path) not in (text, *replaceable):
        raise InputError(f"{path}: already holds another study. Move it, or choose another folder.")
    write_text(path, text)
    return path
