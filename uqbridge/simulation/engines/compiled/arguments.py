"""Reading the arguments of a recorded command, so that none is ignored."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from uqbridge.base.errors import InputError

_Entry = TypeVar("_Entry")


class UnsupportedError(InputError):
    """A model uses things that the compiled engine lacks. Each reason completes "does not support ..."."""

    def __init__(self, *reasons: str) -> None:
        super().__init__(*reasons)
        self.reasons = tuple(dict.fromkeys(reasons))

    def __str__(self) -> str:
        return f"the compiled engine does not support {'; '.join(self.reasons)}. Use --engine opensees."


def look_up(table: Mapping[str, _Entry], name: str, category: str) -> _Entry:
    """Return the table's entry, or refuse the name as an unsupported one of its category, such as "material"."""
    if name not in table:
        raise UnsupportedError(f"the {category} '{name}'")
    return table[name]


class Arguments:
    """A command's leading numbers, and the numbers after each of its flags.

    Reading an argument removes it, and `finish` refuses whatever is left. `description` names the command in messages.
    """

    def __init__(self, description: str, values: Sequence[Any]) -> None:
        self.description = description
        self._numbers: list[float] = []
        self._flags: dict[str, list[float]] = {}
        destination = self._numbers
        for value in values:
            if isinstance(value, str):
                destination = self._flags.setdefault(value, [])
            else:
                destination.append(float(value))

    @property
    def remaining(self) -> int:
        """How many leading numbers have not been read."""
        return len(self._numbers)

    @property
    def first_flag(self) -> str:
        return next(iter(self._flags), "")

    def numbers(self, count: int) -> list[float]:
        if len(self._numbers) < count:
            raise UnsupportedError(f"this form of {self.description}")
        taken = self._numbers[:count]
        self._numbers = self._numbers[count:]
        return taken

    def number(self) -> float:
        return self.numbers(1)[0]

    def optional_number(self, default: float) -> float:
        return self.number() if self._numbers else default

    def integers(self, count: int) -> list[int]:
        return [int(number) for number in self.numbers(count)]

    def integer(self) -> int:
        return int(self.number())

    def flag(self, name: str, *allowed_counts: int) -> list[float] | None:
        """Take the numbers after a flag, or return None if it is absent. Without counts, any count is allowed."""
        values = self._flags.pop(name, None)
        if values is not None and allowed_counts and len(values) not in allowed_counts:
            raise UnsupportedError(f"this form of '{name}' in {self.description}")
        return values

    def switch(self, name: str) -> bool:
        """Take a flag that has no number after it, and tell whether it was given."""
        return self.flag(name, 0) is not None

    def option(self, name: str, default: float) -> float:
        """Take a flag that has one number after it."""
        values = self.flag(name, 1)
        return default if values is None else values[0]

    def finish(self) -> None:
        if self._flags:
            raise UnsupportedError(*(f"the option '{flag}' of {self.description}" for flag in self._flags))
        if self._numbers:
            raise UnsupportedError(f"the last {len(self._numbers)} argument(s) of {self.description}")
