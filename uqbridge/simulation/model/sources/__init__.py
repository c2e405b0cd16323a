"""Running a user's own code once, to record the commands that it gives OpenSees.

Where to start reading:

- `functions` records a build function, and `scripts` a script. `survey` takes a first look at a script, for `init`.
- `recorder` carries out the commands and keeps them. `session` adds what a script needs: its variables and its end.
- `python` and `tcl` run a script in its language, in the copy of its folder that `scratch` makes.
"""

from collections.abc import Mapping
from typing import Any

from uqbridge.simulation.model.files import Build
from uqbridge.simulation.model.realisation import Recording
from uqbridge.simulation.model.script import Script
from uqbridge.simulation.model.sources.functions import record_function
from uqbridge.simulation.model.sources.scripts import record_script


def record(build: Build, parameters: Mapping[str, Any]) -> Recording:
    """Run a build function or a script with the values of one sample."""
    if isinstance(build, Script):
        return record_script(build, parameters)
    return record_function(build, parameters)
