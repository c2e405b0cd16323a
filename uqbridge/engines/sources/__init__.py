"""Running a user's own code once, to record the commands that it gives OpenSees."""

from collections.abc import Mapping
from typing import Any

from uqbridge.engines.analysis import Recording
from uqbridge.engines.sources.functions import record_function
from uqbridge.engines.sources.scripts import record_script
from uqbridge.structures.files import Build
from uqbridge.structures.script import Script


def record(build: Build, parameters: Mapping[str, Any]) -> Recording:
    """Run a build function or a script with the values of one sample."""
    if isinstance(build, Script):
        return record_script(build, parameters)
    return record_function(build, parameters)
