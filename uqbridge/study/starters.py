"""The study files that `init` and `demo` write."""

import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

from uqbridge.base.errors import InputError, suggest
from uqbridge.base.text import make_folder, read_text, write_text
from uqbridge.simulation.bridges.registry import BUILT_IN_MODELS
from uqbridge.study.script_starter import script_study

_FULL_DEMO = {"count": 18, "samples": 50, "engine": '"compiled"'}


def example_text(name: str) -> str:
    return (resources.files(__package__) / "examples" / f"{name}.toml").read_text("utf-8")


def init_study(
    folder: str | Path, example: str = "scc", *, script: str | Path | Sequence[str | Path] | None = None
) -> Path:
    """Write a small, commented study.toml to start from.

    Parameters
    ----------
    folder : str or Path
    example : {"scc", "oscillator", "osb", "pier-wall"}
    script : str or Path, or a sequence of them, optional
        Your own OpenSees script, in place of an example. It is run once, to list the numbers that could be varied.

    Returns
    -------
    Path
        The new file. An existing one is never overwritten.
    """
    if script is not None:
        files = [script] if isinstance(script, str | Path) else script
        return write_example(Path(folder), script_study([Path(file) for file in files], Path(folder)))
    if example not in BUILT_IN_MODELS:
        raise InputError(f"there is no example '{example}'. {suggest(example, BUILT_IN_MODELS)}")
    return write_example(Path(folder), example_text(example))


def init_demo(folder: Path, *, full: bool) -> Path:
    """Write the demo's study: the scc example, or that at the size of its source on the compiled engine."""
    text = example_text("scc")
    full_text = re.sub(rf"^({'|'.join(_FULL_DEMO)}) = .*", lambda m: f"{m[1]} = {_FULL_DEMO[m[1]]}", text, flags=re.M)
    return write_example(folder, full_text if full else text, replaceable=(text, full_text))


def write_example(folder: Path, text: str, replaceable: tuple[str, ...] = ()) -> Path:
    path = make_folder(folder) / "study.toml"
    if path.exists() and read_text(path) not in (text, *replaceable):
        raise InputError(f"{path}: already holds another study. Move it, or choose another folder.")
    write_text(path, text)
    return path
