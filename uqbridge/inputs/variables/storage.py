"""A joint distribution as strict JSON data, for results files.

Every later release must read this layout, so keys may be added but never renamed or given another meaning.

    {
      "variables": [
        {
          "name": "fy",
          "distribution": {"family": "lognorm", "parameters": {"s": 0.05, "loc": 0.0, "scale": 475.0}},
          "tests": 5, "data": null, "unit": "MPa", "scale": 1.0
        }
      ],
      "correlations": [{"between": ["fy", "fu"], "pearson": 0.8}],
      "families": {"fy_column1_top": "fy"},
      "copula": [{"names": ["fy", "fu"], "matrix": [[1.0, 0.81], [0.81, 1.0]]}]
    }

A distribution is one of:

- `{"family": NAME, "parameters": {...}}`, with the name and the parameters that `scipy.stats` uses;
- `{"family": "discrete", "values": [...], "probabilities": [...], "parameters": {...}}`, where a constant has one
  value and the only possible parameter is `loc`;
- `{"family": "truncated", "parent": DISTRIBUTION, "parameters": {"lower": ..., "upper": ...}}`.

An infinite parameter is the text "inf" or "-inf". The copula is a list of independent blocks, and each variable
that is not constant belongs to one of them.
"""

import json
import math
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy import stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, located
from uqbridge.base.schema import Table
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import Truncated, Variable

_DISCRETE = "discrete"
_TRUNCATED = "truncated"
_PROBABILITIES_COMPARED = (0.01, 0.5, 0.99)
# A repaired copula is symmetric, with 1 on its diagonal, only to within rounding.
_ROUNDING = 1e-9
# SciPy gives no public name to the class of a distribution that is made from a list of values.
_LISTED_VALUES = type(stats.rv_discrete(values=([0], [1.0])))


class _Distribution(Table):
    family: str
    parameters: dict[str, int | float | Literal["inf", "-inf"] | list[int | float]]
    values: list[int | float] | None = None
    probabilities: list[int | float] | None = None
    parent: "_Distribution | None" = None


class _Variable(Table):
    name: str
    distribution: _Distribution
    tests: int | None
    data: list[int | float] | None
    unit: str
    scale: int | float


class _Correlation(Table):
    between: list[str] = Field(min_length=2, max_length=2)
    pearson: int | float


class _CopulaBlock(Table):
    names: list[str] = Field(min_length=1)
    matrix: list[list[float]]


class _Joint(Table):
    variables: list[_Variable]
    correlations: list[_Correlation]
    families: dict[str, str]
    copula: list[_CopulaBlock]


def as_plain_data(joint: JointDistribution) -> dict[str, Any] | None:
    """Describe a joint distribution as strict JSON data, from which `from_plain_data` rebuilds it exactly.

    Return None if that is not possible, as with a chaospy distribution or a user's own.
    """
    # Many names may share one variable, which is then described only once.
    describe = cache(_describe_variable)
    try:
        content = {
            "variables": [{"name": name, **describe(variable)} for name, variable in joint.variables.items()],
            "correlations": [
                {"between": list(pair), "pearson": _plain(pearson)} for pair, pearson in joint.correlations.items()
            ],
            "families": joint.families,
            "copula": [_describe_block(joint, block) for block in joint.blocks],
        }
        _Joint.parse(content)
    except InputError:
        return None
    # This copy shares no list or dict with `joint`, or between its own entries.
    return dict(json.loads(json.dumps(content)))


def from_plain_data(data: Mapping[str, Any]) -> JointDistribution:
    """Rebuild the joint distribution that `as_plain_data` described. Damaged data raise an InputError."""
    with located("the stored variables are damaged"):
        stored = _Joint.parse(dict(data) if isinstance(data, Mapping) else data)
        # Made without its correlations, it does not solve the copula again or repeat the warnings of that step.
        joint = JointDistribution(_build_variables(stored.variables), families=stored.families)
        joint.correlations = _build_correlations(stored.correlations, joint)
        joint.copula = _build_copula(stored.copula, joint.names)
    return joint


def _describe_variable(variable: Variable) -> dict[str, Any]:
    distribution = _describe_distribution(variable.distribution)
    # A SciPy distribution can have settings besides its parameters, such as the parameterization of levy_stable.
    rebuilt = Variable(_build_distribution(_Distribution.parse(distribution)))
    if not np.array_equal(rebuilt.quantile(_PROBABILITIES_COMPARED), variable.quantile(_PROBABILITIES_COMPARED)):
        raise InputError("its name and parameters do not describe the distribution.")
    return {
        "distribution": distribution,
        "tests": _plain(variable.tests),
        "data": _plain(variable.data),
        "unit": variable.unit,
        "scale": _plain(variable.scale),
    }


def _describe_distribution(distribution: Any) -> dict[str, Any]:
    if type(distribution) is Truncated:
        return {
            "family": _TRUNCATED,
            "parent": _describe_distribution(distribution.parent),
            "parameters": {
                "lower": _describe_parameter(distribution.lower),
                "upper": _describe_parameter(distribution.upper),
            },
        }
    if not type(distribution).__module__.startswith("scipy.stats."):
        raise InputError("the distribution is not one of scipy.stats.")

    # A distribution that is not frozen, such as `stats.norm` itself, is its own family.
    family = getattr(distribution, "dist", distribution)
    if type(family) is _LISTED_VALUES:
        return {
            "family": _DISCRETE,
            "values": family.xk.tolist(),
            "probabilities": family.pk.tolist(),
            "parameters": _describe_parameters(distribution, shapes=None),
        }
    name = getattr(family, "name", "")
    if type(family) is not type(_scipy_family(name)):
        raise InputError("the distribution only borrows a name of scipy.stats.")
    return {"family": name, "parameters": _describe_parameters(distribution, family.shapes)}


def _describe_parameters(distribution: Any, shapes: str | None) -> dict[str, Any]:
    """Return by name the parameters that a SciPy distribution was frozen with."""
    shape_names = shapes.replace(",", " ").split() if shapes else []
    by_position = zip([*shape_names, "loc", "scale"], getattr(distribution, "args", ()), strict=False)
    parameters = dict(by_position) | getattr(distribution, "kwds", {})
    return {name: _describe_parameter(value) for name, value in parameters.items()}


def _describe_parameter(value: Any) -> Any:
    plain = _plain(value)
    if plain in (math.inf, -math.inf):
        return str(plain)
    return plain


def _describe_block(joint: JointDistribution, block: list[int]) -> dict[str, Any]:
    return {
        "names": [joint.names[index] for index in block],
        "matrix": joint.copula[np.ix_(block, block)].tolist(),
    }


def _plain(value: Any) -> Any:
    """Turn NumPy's numbers and arrays into Python's numbers and lists."""
    return np.asarray(value).tolist()


def _build_variables(stored: list[_Variable]) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    # A model may repeat one variable at hundreds of places, and SciPy is slow to make a distribution.
    by_description: dict[str, Variable] = {}
    for entry in stored:
        if entry.name in variables:
            raise InputError(f"the variable '{entry.name}' is listed twice.")
        description = repr(entry.model_dump(exclude={"name"}))
        if description not in by_description:
            with located(entry.name):
                by_description[description] = _build_variable(entry)
        variables[entry.name] = by_description[description]
    return variables


def _build_variable(stored: _Variable) -> Variable:
    try:
        return Variable(
            distribution=_build_distribution(stored.distribution),
            tests=stored.tests,
            data=stored.data,
            unit=stored.unit,
            scale=stored.scale,
        )
    except InputError:
        raise
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"its distribution cannot be made from the stored numbers ({error}).") from None


def _build_distribution(stored: _Distribution) -> Any:
    parameters: dict[str, Any] = {}
    for name, value in stored.parameters.items():
        parameters[name] = float(value) if isinstance(value, str) else value

    if stored.family == _TRUNCATED:
        if stored.parent is None:
            raise InputError("a truncated distribution needs a parent.")
        return Truncated(_build_distribution(stored.parent), **parameters)
    if stored.family == _DISCRETE:
        if stored.values is None or stored.probabilities is None:
            raise InputError("a discrete distribution needs values and probabilities.")
        # `discrete` would divide the probabilities by their sum again, which can change their last bit.
        return stats.rv_discrete(values=(stored.values, stored.probabilities))(**parameters)
    return _scipy_family(stored.family)(**parameters)


def _scipy_family(name: str) -> Any:
    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution '{name}'.")
    return family


def _build_correlations(stored: list[_Correlation], joint: JointDistribution) -> dict[tuple[str, str], float]:
    correlations: dict[tuple[str, str], float] = {}
    for entry in stored:
        first, second = entry.between
        if first not in joint.variables or second not in joint.variables:
            raise InputError(f"the correlation of {first} and {second} names a variable that is not listed.")
        if first == second or (first, second) in correlations or (second, first) in correlations:
            raise InputError(f"the correlation of {first} and {second} is repeated, or names one variable twice.")
        correlations[first, second] = entry.pearson
    return correlations


def _build_copula(blocks: list[_CopulaBlock], names: list[str]) -> Floats:
    if Counter(name for block in blocks for name in block.names) != Counter(names):
        raise InputError("the copula must list each variable that is not constant, once.")
    position = {name: index for index, name in enumerate(names)}
    copula = np.eye(len(names))
    for block in blocks:
        if not _is_correlation_matrix(block.matrix, len(block.names)):
            raise InputError(f"the copula of {', '.join(block.names)} is not a correlation matrix.")
        indices = [position[name] for name in block.names]
        copula[np.ix_(indices, indices)] = block.matrix
    return copula


def _is_correlation_matrix(rows: list[list[float]], size: int) -> bool:
    if [len(row) for row in rows] != [size] * size:
        return False
    matrix = np.array(rows)
    is_symmetric = np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING)
    has_unit_diagonal = np.allclose(np.diag(matrix), 1, rtol=0, atol=_ROUNDING)
    return bool(is_symmetric and has_unit_diagonal and np.linalg.eigvalsh(matrix)[0] > 0)
