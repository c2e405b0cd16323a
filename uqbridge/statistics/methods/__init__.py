"""The methods of fragility analysis: one module each, and one table of them.

Nothing outside a method's own module compares its name. What differs between methods is a field of `Method`.
"""

import xarray as xr

from uqbridge.base.errors import InputError, suggest
from uqbridge.responses import planned_method
from uqbridge.statistics.methods import cloud, eca, ida, stripes
from uqbridge.statistics.methods.interface import Method

METHODS = {
    method.name: method
    for method in (
        ida.METHOD,
        ida.EXTENDED_METHOD,
        stripes.METHOD,
        cloud.METHOD,
        eca.METHOD,
    )
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"unknown method '{name}'. {suggest(name, METHODS)}")
    return METHODS[name]


def method_of(responses: xr.Dataset, name: str | None = None) -> Method:
    """Return the method that fits some responses: the named one, or else the one that they were planned for."""
    method = method_named(name or planned_method(responses))
    return method_named(method.variant_of) if method.variant_of else method


def reported_method(responses: xr.Dataset, fitted_by: str) -> Method:
    """Return the method to name in a report: the fitting one, or the variant of it that was planned."""
    planned = METHODS.get(planned_method(responses))
    if planned is not None and planned.variant_of == fitted_by:
        return planned
    return method_named(fitted_by)
