"""Reading the arguments of a recorded command, so that none is passed over."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from uqbridge.base.errors import InputError

_Entry = TypeVar("_Entry")


class UnsupportedError(InputError):
    """A model uses things that the compiled engine lacks."""

    def __init__(self, *reasons: str) -> None:
        super().__init__(*reasons)
        self.reasons = tuple(dict.fromkeys(reasons))

    def __str__(self) -> str:
        return f"the compiled engine does not support {'; '.join(self.reasons)}. Use --engine opensees."


def refuse(what: str) -> UnsupportedError:
    return UnsupportedError(what)


def supported(table: Mapping[str, _Entry], name: str, what: str) -> _Entry:
    if name not in table:
        raise refuse(f"the {what} '{name}'")
    return table[name]


class Arguments:
    """A command's leading numbers, and the numbers after each of its flags."""

    def __init__(self, what: str, values: Sequence[Any]) -> None:
        self.what = what
        self._numbers: list[float] = []
        self._flags: dict[str, list[float]] = {}
        current = self._numbers
        for value in values:
            if isinstance(value, str):
                current = self._flags.setdefault(value, [])
            else:
                current.append(float(value))

    @property
    def remaining(self) -> int:
        return len(self._numbers)

    @property
    def first_flag(self) -> str:
        return next(iter(self._flags), "")

    def numbers(self, count: int, *defaults: float) -> list[float]:
        """Take `count` numbers, and then optional ones with these defaults."""
        if len(self._numbers) < count:
            raise refuse(f"this form of {self.what}")
        taken, self._numbers = self._numbers[: count + len(defaults)], self._numbers[count + len(defaults) :]
        return taken + list(defaults[len(taken) - count :])

    def tags(self, count: int) -> list[int]:
        return [int(number) for number in self.numbers(count)]

    def flag(self, name: str, *counts: int) -> list[float] | None:
        """Take a flag with one of `counts` numbers after it, or with any number of them."""
        values = self._flags.pop(name, None)
        if values is not None and counts and len(values) not in counts:
            raise refuse(f"this form of '{name}' in {self.what}")
        return values

    def option(self, name: str, default: float) -> float:
        return (self.flag(name, 1) or [default])[0]

    def finish(self) -> None:
        if self._flags:
            raise UnsupportedError(*(f"the option '{flag}' of {self.what}" for flag in self._flags))
        if self._numbers:
            raise refuse(f"the last {len(self._numbers)} argument(s) of {self.what}")
