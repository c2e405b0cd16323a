"""Variables and correlations as a study file states them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy import stats

from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import Truncated, Variable, discrete

_LARGEST_USUAL_COV = 1.0
_SPREAD_KEYS = {"cov", "std", "dispersion"}
_MOMENT_KEYS = {"mean", "median"} | _SPREAD_KEYS
_KEYS_OF_EVERY_FAMILY = {"distribution", "tests", "data", "unit", "scale"}


class VariableTable(Table):
    """One `[variables.NAME]` table."""

    distribution: str | None = None
    mean: float | None = None
    cov: NonNegativeFloat | None = None
    std: NonNegativeFloat | None = None
    median: PositiveFloat | None = None
    dispersion: NonNegativeFloat | None = None
    shift: float | None = None
    lower: float | None = None
    upper: float | None = None
    value: float | None = None
    values: list[float] | None = Field(default=None, min_length=1)
    probabilities: list[PositiveFloat] | None = None
    parameters: dict[str, float] | None = None
    tests: int | None = None
    data: list[float] | None = Field(default=None, min_length=3)
    unit: str | None = None
    scale: float | None = None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that the table states, with their values."""
        return self.model_dump(exclude_none=True)

    @property
    def moment_keys(self) -> set[str]:
        """The stated keys that give a centre or a spread."""
        return self.given.keys() & _MOMENT_KEYS

    def over(self, default: "VariableTable") -> "VariableTable":
        """Combine this table with a model's default. A distribution or a value replaces it; other keys amend it."""
        if self.distribution is not None or self.value is not None:
            return VariableTable.parse({"unit": default.unit} | self.given)
        superseded = set()
        if self.given.keys() & _SPREAD_KEYS:
            superseded |= _SPREAD_KEYS
        if self.data is not None and not self.moment_keys:
            superseded |= _MOMENT_KEYS
        inherited = {key: value for key, value in default.given.items() if key not in superseded}
        return VariableTable.parse(inherited | self.given)

    def build(self) -> Variable:
        name = self._family_name()
        family = _family(name)
        unused = self.given.keys() - family.keys - _KEYS_OF_EVERY_FAMILY
        if unused:
            raise InputError(f"a {name} variable takes {', '.join(sorted(family.keys))}. Remove '{min(unused)}'.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError("lower must be less than upper.")
        return Variable(
            distribution=family.build(self),
            tests=self.tests,
            data=self.data,
            unit=self.unit or "",
            scale=1.0 if self.scale is None else self.scale,
        )

    def _family_name(self) -> str:
        if self.distribution:
            return self.distribution
        if self.value is not None:
            return "constant"
        raise InputError(f"distribution is missing. Choose from: {', '.join(_FAMILIES)}.")


class CorrelationTable(Table):
    """One `[[correlations]]` table."""

    between: list[str] = Field(min_length=2, max_length=2)
    pearson: float = Field(ge=-1, le=1)


class VariablesFile(Table):
    """The variables and correlations of a model or a study."""

    variables: dict[str, VariableTable] = Field(default_factory=dict)
    correlations: list[CorrelationTable] = Field(default_factory=list)
    repair_correlations: bool = False

    def joint(self, defaults: "VariablesFile | None" = None) -> JointDistribution:
        """Build the joint distribution, with a model's `defaults` for what this file does not state."""
        defaults = defaults or VariablesFile()
        variables = {}
        for name, table in (defaults.variables | self.variables).items():
            default = defaults.variables.get(name, table)
            with located(f"variables.{name}"):
                variables[name] = table.over(default).build()
            _warn_if_spread_looks_like_percent(name, table)
        with located("correlations"):
            correlations = _by_pair(defaults.correlations) | _by_pair(self.correlations)
            return JointDistribution(variables, correlations, repair=self.repair_correlations)


def variable(distribution: str, **keys: float | Sequence[float] | Mapping[str, float] | str) -> Variable:
    """Describe an uncertain parameter with the keys of a study file's `[variables.NAME]` table.

    Parameters
    ----------
    distribution : str
        "normal", "lognormal", "uniform", "beta", "discrete", "constant" or "scipy.NAME".
    **keys
        `mean` with `cov` or `std`; for a lognormal also `median` with `dispersion`, and `shift`; `lower`
        and `upper`, which bound a uniform or beta and truncate the others; `values` and `probabilities`;
        `value`; `parameters` for a scipy family; `tests` or `data`; `unit`; `scale`.

    Returns
    -------
    Variable

    Examples
    --------
    >>> round(variable("lognormal", mean=0.02, cov=0.3).std, 4)
    0.006
    """
    plain = {key: np.asarray(value).tolist() for key, value in keys.items()}
    return VariableTable.parse({"distribution": distribution, **plain}).build()


def _warn_if_spread_looks_like_percent(name: str, table: VariableTable) -> None:
    key = "cov" if table.cov else "dispersion"
    spread = table.given.get(key, 0)
    if spread > _LARGEST_USUAL_COV:
        warn(f"The {key} of {name} is {spread:g}, or {spread:.0%}. For {spread:g}%, write {spread / 100:g}.")


def _by_pair(tables: Sequence[CorrelationTable]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for table in tables:
        first, second = sorted(table.between)
        if (first, second) in pairs:
            raise InputError(f"the pair {first}, {second} is listed twice. Keep one.")
        pairs[first, second] = table.pearson
    return pairs


def _moments(table: VariableTable) -> tuple[float, float]:
    """Return the mean and the standard deviation, as stated or else from the data."""
    if table.data is not None and not table.moment_keys:
        return float(np.mean(table.data)), float(np.std(table.data, ddof=1))
    has_one_spread = (table.cov is None) != (table.std is None)
    if table.mean is None or not has_one_spread:
        raise InputError("give mean with either cov or std, or give data.")
    if table.std is not None:
        return table.mean, table.std
    if table.cov and table.mean == 0:
        raise InputError("cov means nothing when the mean is 0. Give std.")
    return table.mean, abs(table.mean) * (table.cov or 0)


def _truncated(distribution: Any, table: VariableTable) -> Any:
    if table.lower is None and table.upper is None:
        return distribution
    lower = -math.inf if table.lower is None else table.lower
    upper = math.inf if table.upper is None else table.upper
    return Truncated(distribution, lower, upper)


def _normal(table: VariableTable) -> Any:
    mean, std = _moments(table)
    if std == 0:
        return discrete([mean])
    return _truncated(stats.norm(mean, std), table)


def _lognormal(table: VariableTable) -> Any:
    shift = table.shift or 0.0
    median, dispersion = _lognormal_parameters(table, shift)
    if dispersion == 0:
        return discrete([median + shift])
    return _truncated(stats.lognorm(dispersion, loc=shift, scale=median), table)


def _lognormal_parameters(table: VariableTable, shift: float) -> tuple[float, float]:
    """Return the median and the dispersion of the variable less its shift."""
    if table.median is not None or table.dispersion is not None:
        has_other_moments = len(table.moment_keys) > 2
        if table.median is None or table.dispersion is None or has_other_moments or table.median <= shift:
            raise InputError("give either mean with cov, or a median (above any shift) with dispersion.")
        return table.median - shift, table.dispersion

    if table.data is not None and not table.moment_keys:
        if min(table.data) <= shift:
            raise InputError(f"data of a lognormal variable must lie above {shift:g}.")
        logarithms = np.log(np.array(table.data) - shift)
        return math.exp(logarithms.mean()), float(logarithms.std(ddof=1))

    mean, std = _moments(table)
    if mean <= shift:
        raise InputError(f"the mean of a lognormal variable must lie above {shift:g}.")
    cov = std / (mean - shift)
    dispersion = math.sqrt(math.log1p(cov**2))
    median = (mean - shift) * math.exp(-(dispersion**2) / 2)
    return median, dispersion


def _uniform(table: VariableTable) -> Any:
    if table.lower is None and table.upper is None and table.mean is not None:
        mean, std = _moments(table)
        if std == 0:
            return discrete([mean])
        lower = mean - math.sqrt(3) * std
        width = math.sqrt(12) * std
        return stats.uniform(lower, width)
    if table.lower is None or table.upper is None or table.moment_keys:
        raise InputError("give either lower and upper, or mean with cov.")
    return stats.uniform(table.lower, table.upper - table.lower)


def _beta(table: VariableTable) -> Any:
    if table.lower is None or table.upper is None:
        raise InputError("a beta variable needs lower and upper.")
    mean, std = _moments(table)
    if not table.lower < mean < table.upper:
        raise InputError("the mean must lie between lower and upper.")
    if std == 0:
        return discrete([mean])
    largest_std = math.sqrt((mean - table.lower) * (table.upper - mean))
    if std >= largest_std:
        raise InputError(f"these bounds allow a standard deviation below {largest_std:.4g}. Widen them or lower cov.")
    width = table.upper - table.lower
    relative_mean = (mean - table.lower) / width
    sum_of_shapes = (largest_std / std) ** 2 - 1
    first_shape = relative_mean * sum_of_shapes
    second_shape = (1 - relative_mean) * sum_of_shapes
    return stats.beta(first_shape, second_shape, table.lower, width)


def _discrete(table: VariableTable) -> Any:
    if table.values is None:
        raise InputError("a discrete variable needs values.")
    return discrete(table.values, table.probabilities)


def _constant(table: VariableTable) -> Any:
    if table.value is None:
        raise InputError("a constant needs a value.")
    return discrete([table.value])


def _from_scipy(table: VariableTable) -> Any:
    name = str(table.distribution).removeprefix("scipy.")
    families = {key: item for key, item in vars(stats).items() if isinstance(item, stats.rv_continuous)}
    if name not in families:
        raise InputError(f"scipy.stats has no continuous distribution '{name}'. {suggest(name, families)}")
    family = families[name]
    parameters = table.parameters or {}
    try:
        return _truncated(family(**parameters), table)
    except TypeError:
        expected = f"{family.shapes}, loc, scale" if family.shapes else "loc, scale"
        raise InputError(f"the parameters of {name} are: {expected}.") from None


@dataclass(frozen=True)
class _Family:
    """How a distribution is built from its table, and the keys that it takes."""

    build: Callable[[VariableTable], Any]
    keys: set[str]


_MOMENTS_AND_BOUNDS = {"mean", "cov", "std", "lower", "upper"}
_FAMILIES = {
    "normal": _Family(_normal, _MOMENTS_AND_BOUNDS),
    "lognormal": _Family(_lognormal, _MOMENTS_AND_BOUNDS | {"median", "dispersion", "shift"}),
    "uniform": _Family(_uniform, _MOMENTS_AND_BOUNDS),
    "beta": _Family(_beta, _MOMENTS_AND_BOUNDS),
    "discrete": _Family(_discrete, {"values", "probabilities"}),
    "constant": _Family(_constant, {"value"}),
    "scipy.NAME": _Family(_from_scipy, {"parameters", "lower", "upper"}),
}


def _family(name: str) -> _Family:
    if name.startswith("scipy."):
        return _FAMILIES["scipy.NAME"]
    if name not in _FAMILIES:
        raise InputError(f"unknown distribution '{name}'. {suggest(name, _FAMILIES)}")
    return _FAMILIES[name]
