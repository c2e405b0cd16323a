"""The package's errors and warnings."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class UqbridgeError(Exception):
    """A failure whose message is complete without a traceback."""


class InputError(UqbridgeError, ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class NotIdentifiedError(InputError):
    """Data from which no fragility curve can be estimated."""


class AuditError(UqbridgeError):
    """The compiled engine disagreed with OpenSeesPy."""


class UqbridgeWarning(UserWarning):
    """An assumption or a limit that the reader of a result should know about."""


# One list of messages for each `collected_warnings` block that is open.
_collectors: list[list[str]] = []


def warn(message: str) -> None:
    """Show a warning, and add it to every open collection of warnings."""
    for messages in _collectors:
        if message not in messages:
            messages.append(message)
    warnings.warn(message, UqbridgeWarning, stacklevel=3)


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest valid name, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not by_lower_case:
        return "None is defined."
    return f"Choose from: {', '.join(by_lower_case.values())}."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or a key in front of the message of any input error raised inside.

    The error keeps its class and attributes. A class with its own `__str__` also keeps its own message.
    """
    try:
        yield
    except InputError as error:
        # The constructor is not called, because that of a subclass may take something other than a message.
        with_place = type(error).__new__(type(error))
        with_place.args = (f"{place}: {error}",)
        vars(with_place).update(vars(error))
        raise with_place from None


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Note each of our warnings once, for a report. They are still shown."""
    messages: list[str] = []
    _collectors.append(messages)
    try:
        yield messages
    finally:
        _collectors.pop()


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Note our warnings without showing them, for a caller that reports them in its own place."""
    outer_collectors = list(_collectors)
    _collectors.clear()
    try:
        with collected_warnings() as messages, warnings.catch_warnings(action="ignore", category=UqbridgeWarning):
            yield messages
    finally:
        _collectors[:] = outer_collectors
