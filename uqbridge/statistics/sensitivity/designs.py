"""SALib's Sobol and Morris designs, for a surrogate or for the model itself."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from SALib.analyze import morris as morris_analysis
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import morris as morris_sample
from SALib.sample import sobol as sobol_sample
from scipy import special

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, warn
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.sensitivity.surrogate import group_names

_MORRIS_LEVELS = 6
# Probabilities stay this far from 0 and 1, where a variable may be infinite.
_SMALLEST_TAIL = 1e-12
# Our name for each column of a result, and SALib's.
_SOBOL_COLUMNS = {"first_order": "S1", "first_order_error": "S1_conf", "total": "ST", "total_error": "ST_conf"}
_MORRIS_COLUMNS = {"mu_star": "mu_star", "mu_star_error": "mu_star_conf"}


@dataclass(frozen=True, eq=False)
class SensitivityDesign:
    """Samples to evaluate, and the means to analyse their outputs.

    Attributes
    ----------
    samples : pandas.DataFrame
        Pass them to a `Surrogate`, to `run_ida` or to any function.
    """

    samples: pd.DataFrame = field(repr=False)
    method: str
    _problem: dict[str, Any] = field(repr=False)
    _unit_samples: Floats = field(repr=False)
    _seed: int

    def analyse(self, outputs: ArrayLike) -> pd.DataFrame:
        """Return the indices by group, each with the half-width of its 95% bootstrap interval.

        Sobol gives `first_order` and `total`; Morris gives `mu_star`. A NaN output marks a failed analysis:
        the block of samples that it belongs to is left out, with a warning.
        """
        values = np.asarray(outputs, dtype=float)
        if values.shape != (len(self.samples),):
            raise InputError(f"the design has {len(self.samples)} samples, so give as many outputs, in order.")
        groups = list(dict.fromkeys(self._problem["groups"]))
        block_size = len(groups) + (2 if self.method == "sobol" else 1)
        usable = _in_complete_blocks(values, block_size)
        values = values[usable]
        if np.ptp(values) == 0:
            raise NotIdentifiedError("the output does not vary over the samples.")
        if self.method == "sobol":
            indices = sobol_analysis.analyze(self._problem, values, calc_second_order=False, seed=self._seed)
            salib_names = _SOBOL_COLUMNS
        else:
            indices = morris_analysis.analyze(
                self._problem, self._unit_samples[usable], values, num_levels=_MORRIS_LEVELS, seed=self._seed
            )
            salib_names = _MORRIS_COLUMNS
        columns = {name: np.asarray(indices[key], dtype=float) for name, key in salib_names.items()}
        return pd.DataFrame(columns, index=pd.Index(groups, name="group"))


def _in_complete_blocks(outputs: Floats, block_size: int) -> Booleans:
    """Mark the samples whose block holds no failed analysis. At least half of the blocks, and two, must be so."""
    is_complete = np.isfinite(outputs).reshape(-1, block_size).all(axis=1)
    total = is_complete.size
    complete = is_complete.sum()
    if complete < max(total / 2, 2):
        raise NotIdentifiedError(f"only {complete} of {total} blocks have no failed analysis.")
    if complete < total:
        warn(f"{total - complete} of {total} blocks hold a failed analysis and are left out.")
    return np.repeat(is_complete, block_size)


def sensitivity_design(
    variables: JointDistribution, count: int, rng: np.random.Generator, *, method: Literal["sobol", "morris"] = "sobol"
) -> SensitivityDesign:
    """Lay out a Sobol (Saltelli et al. 2010) or Morris (1991) design, with correlated variables as groups.

    Parameters
    ----------
    variables : JointDistribution
    count : int
        The number of blocks. A Sobol block has two samples more than there are groups, and a Morris block one
        more. For Sobol, a power of 2 is best.
    rng : numpy.random.Generator
    method : {"sobol", "morris"}

    Returns
    -------
    SensitivityDesign
    """
    if method not in ("sobol", "morris") or count < 2 or len(variables.blocks) < 2:
        raise InputError("a design needs the method 'sobol' or 'morris', two blocks and two independent groups.")
    problem = _salib_problem(variables)
    seed = int(rng.integers(1, 2**31))
    if method == "sobol":
        unit_samples = sobol_sample.sample(problem, count, calc_second_order=False, seed=seed)
        probabilities = np.clip(unit_samples, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
    else:
        unit_samples = morris_sample.sample(problem, count, num_levels=_MORRIS_LEVELS, seed=seed)
        # Morris's grid includes 0 and 1, so its levels move to the centres of equal strata.
        probabilities = (unit_samples * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
    return SensitivityDesign(
        samples=_samples_at(variables, probabilities),
        method=method,
        _problem=problem,
        _unit_samples=unit_samples,
        _seed=seed,
    )


def _salib_problem(joint: JointDistribution) -> dict[str, Any]:
    """Describe the variables to SALib as independent and uniform between 0 and 1, each with its group."""
    count = len(joint.names)
    groups = [""] * count
    for group, block in zip(group_names(joint), joint.blocks, strict=True):
        for index in block:
            groups[index] = group
    return {"num_vars": count, "names": joint.names, "bounds": [[0.0, 1.0]] * count, "groups": groups}


def _samples_at(joint: JointDistribution, probabilities: Floats) -> pd.DataFrame:
    """Turn independent probabilities, one row a sample, into correlated values of the variables."""
    independent_scores = special.ndtri(probabilities).T
    scores = np.linalg.cholesky(joint.copula) @ independent_scores
    drawn = {}
    for name, row in zip(joint.names, scores, strict=True):
        drawn[name] = joint.variables[name].from_score(row)
    index = pd.RangeIndex(1, len(probabilities) + 1, name="sample")
    return pd.DataFrame(joint.base | drawn, index=index)
