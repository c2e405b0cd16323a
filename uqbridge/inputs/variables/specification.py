"""Variables and correlations as a study file states them."""

import math
from collections.abc import Callable, Mapping, Sequence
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
        return self.model_dump(exclude_none=True)

    def over(self, default: "VariableTable") -> "VariableTable":
        """Lay this table over a model's own. Naming a distribution replaces it; other keys amend it."""
        if self.distribution is not None or self.value is not None:
            return VariableTable.parse({"unit": default.unit} | self.given)
        superseded = set()
        if self.given.keys() & _SPREAD_KEYS:
            superseded |= _SPREAD_KEYS
        if self.data is not None and not self.given.keys() & _MOMENT_KEYS:
            superseded |= _MOMENT_KEYS
        kept = {key: value for key, value in default.given.items() if key not in superseded}
        return VariableTable.parse(kept | self.given)

    def build(self) -> Variable:
        family = self.distribution or ("constant" if self.value is not None else None)
        if family is None:
            raise InputError(f"distribution is missing. Choose from: {', '.join(_FAMILIES)}.")
        if family.startswith("scipy."):
            make, keys = _FAMILIES["scipy.NAME"]
        elif family in _FAMILIES:
            make, keys = _FAMILIES[family]
        else:
            raise InputError(f"unknown distribution '{family}'. {suggest(family, _FAMILIES)}")
        unused = self.given.keys() - keys - {"distribution", "tests", "data", "unit", "scale"}
        if unused:
            raise InputError(f"a {family} variable takes {', '.join(sorted(keys))}. Remove '{min(unused)}'.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError("lower must be less than upper.")
        scale = 1.0 if self.scale is None else self.scale
        return Variable(make(self), tests=self.tests, data=self.data, unit=self.unit or "", scale=scale)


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
        """Build the joint distribution, laid over a model's `defaults`."""
        defaults = defaults or VariablesFile()
        variables = {}
        for name, table in (defaults.variables | self.variables).items():
            with located(f"variables.{name}"):
                variables[name] = table.over(defaults.variables.get(name, table)).build()
            if (spread := table.cov or table.dispersion or 0) > _LARGEST_USUAL_COV:
                key = "cov" if table.cov else "dispersion"
                warn(f"The {key} of {name} is {spread:g}, or {spread:.0%}. For {spread:g}%, write {spread / 100:g}.")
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


def _by_pair(tables: Sequence[CorrelationTable]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for table in tables:
        first, second = sorted(table.between)
        if (first, second) in pairs:
            raise InputError(f"the pair {first}, {second} is listed twice. Keep one.")
        pairs[first, second] = table.pearson
    return pairs


def _moments(table: VariableTable) -> tuple[float, float]:
    if table.data is not None and not table.given.keys() & _MOMENT_KEYS:
        return float(np.mean(table.data)), float(np.std(table.data, ddof=1))
    if table.mean is None or (table.cov is None) == (table.std is None):
        raise InputError("give mean with either cov or std, or give data.")
    if table.cov and table.mean == 0:
        raise InputError("cov means nothing when the mean is 0. Give std.")
    return table.mean, table.std if table.std is not None else abs(table.mean) * (table.cov or 0)


def _truncated(distribution: Any, table: VariableTable) -> Any:
    if table.lower is None and table.upper is None:
        return distribution
    lower = -math.inf if table.lower is None else table.lower
    return Truncated(distribution, lower, math.inf if table.upper is None else table.upper)


def _normal(table: VariableTable) -> Any:
    mean, std = _moments(table)
    return _truncated(stats.norm(mean, std), table) if std else discrete([mean])


def _lognormal(table: VariableTable) -> Any:
    shift = table.shift or 0.0
    given = table.given.keys() & _MOMENT_KEYS
    if given & {"median", "dispersion"}:
        if table.median is None or table.dispersion is None or len(given) > 2 or table.median <= shift:
            raise InputError("give either mean with cov, or a median (above any shift) with dispersion.")
        median, dispersion = table.median - shift, table.dispersion
    elif table.data is not None and not given:
        if min(table.data) <= shift:
            raise InputError(f"data of a lognormal variable must lie above {shift:g}.")
        logarithms = np.log(np.array(table.data) - shift)
        median, dispersion = math.exp(logarithms.mean()), float(logarithms.std(ddof=1))
    else:
        mean, std = _moments(table)
        if mean <= shift:
            raise InputError(f"the mean of a lognormal variable must lie above {shift:g}.")
        dispersion = math.sqrt(math.log1p((std / (mean - shift)) ** 2))
        median = (mean - shift) * math.exp(-(dispersion**2) / 2)
    if dispersion == 0:
        return discrete([median + shift])
    return _truncated(stats.lognorm(dispersion, loc=shift, scale=median), table)


def _uniform(table: VariableTable) -> Any:
    if table.lower is None and table.upper is None and table.mean is not None:
        mean, std = _moments(table)
        return stats.uniform(mean - math.sqrt(3) * std, math.sqrt(12) * std) if std else discrete([mean])
    if table.lower is None or table.upper is None or table.given.keys() & _MOMENT_KEYS:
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
    widest = math.sqrt((mean - table.lower) * (table.upper - mean))
    if std >= widest:
        raise InputError(f"these bounds allow a standard deviation below {widest:.4g}. Widen them or lower cov.")
    width = table.upper - table.lower
    concentration, position = (widest / std) ** 2 - 1, (mean - table.lower) / width
    return stats.beta(position * concentration, (1 - position) * concentration, table.lower, width)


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
    try:
        return _truncated(families[name](**(table.parameters or {})), table)
    except TypeError:
        expected = ", ".join(filter(None, [families[name].shapes, "loc", "scale"]))
        raise InputError(f"the parameters of {name} are: {expected}.") from None


_BOUNDED = {"mean", "cov", "std", "lower", "upper"}
_FAMILIES: dict[str, tuple[Callable[[VariableTable], Any], set[str]]] = {
    "normal": (_normal, _BOUNDED),
    "lognormal": (_lognormal, _BOUNDED | {"median", "dispersion", "shift"}),
    "uniform": (_uniform, _BOUNDED),
    "beta": (_beta, _BOUNDED),
    "discrete": (_discrete, {"values", "probabilities"}),
    "constant": (_constant, {"value"}),
    "scipy.NAME": (_from_scipy, {"parameters", "lower", "upper"}),
}
