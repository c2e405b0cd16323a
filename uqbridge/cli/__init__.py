"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import sys
import warnings
from typing import Any

from uqbridge.base.errors import InputError, UqbridgeError, UqbridgeWarning
from uqbridge.cli.commands import app

_EXIT_FAILURE = 1
_EXIT_BAD_INPUT = 2


def main() -> None:
    """Run the command line: exit 2 on bad input, 1 on other failures and 130 on Ctrl-C."""
    _show_warnings_plainly()
    # A name or a symbol that the terminal's encoding lacks must not end a finished run.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="uqbridge")
    except (UqbridgeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_EXIT_BAD_INPUT if isinstance(error, InputError) else _EXIT_FAILURE)


def _show_warnings_plainly() -> None:
    """Show each of our warnings once, without a file name and a line of code. Leave other warnings as they are."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, UqbridgeWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show
