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

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, warn
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.sensitivity.surrogate import group_names

_MORRIS_LEVELS = 6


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
        size = len(groups) + (2 if self.method == "sobol" else 1)
        whole = np.isfinite(values).reshape(-1, size).all(axis=1)
        if whole.sum() < max(len(whole) / 2, 2):
            raise NotIdentifiedError(f"only {whole.sum()} of {len(whole)} blocks have no failed analysis.")
        if not whole.all():
            warn(f"{(~whole).sum()} of {len(whole)} blocks hold a failed analysis and are left out.")
        kept = np.repeat(whole, size)
        if np.ptp(values[kept]) == 0:
            raise NotIdentifiedError("the output does not vary over the samples.")
        if self.method == "sobol":
            found = sobol_analysis.analyze(self._problem, values[kept], calc_second_order=False, seed=self._seed)
            names = {"first_order": "S1", "first_order_error": "S1_conf", "total": "ST", "total_error": "ST_conf"}
        else:
            found = morris_analysis.analyze(
                self._problem, self._unit_samples[kept], values[kept], num_levels=_MORRIS_LEVELS, seed=self._seed
            )
            names = {"mu_star": "mu_star", "mu_star_error": "mu_star_conf"}
        columns = {name: np.asarray(found[key], dtype=float) for name, key in names.items()}
        return pd.DataFrame(columns, index=pd.Index(groups, name="group"))


def sensitivity_design(
    variables: JointDistribution, count: int, rng: np.random.Generator, *, method: Literal["sobol", "morris"] = "sobol"
) -> SensitivityDesign:
    """Lay out a Sobol (Saltelli et al. 2010) or Morris (1991) design, with correlated variables as groups.

    Parameters
    ----------
    variables : JointDistribution
    count : int
        Blocks: of the number of groups plus two samples for Sobol, where a power of 2 is best, and plus one
        for Morris.
    rng : numpy.random.Generator
    method : {"sobol", "morris"}

    Returns
    -------
    SensitivityDesign
    """
    if method not in ("sobol", "morris") or count < 2 or len(variables.blocks) < 2:
        raise InputError("a design needs the method 'sobol' or 'morris', two blocks and two independent groups.")
    labels = {
        index: name for name, block in zip(group_names(variables), variables.blocks, strict=True) for index in block
    }
    width, seed = len(variables.names), int(rng.integers(1, 2**31))
    problem = {
        "num_vars": width,
        "names": variables.names,
        "bounds": [[0.0, 1.0]] * width,
        "groups": [labels[index] for index in range(width)],
    }
    if method == "sobol":
        unit = sobol_sample.sample(problem, count, calc_second_order=False, seed=seed)
        probabilities = np.clip(unit, 1e-12, 1 - 1e-12)
    else:
        unit = morris_sample.sample(problem, count, num_levels=_MORRIS_LEVELS, seed=seed)
        # Morris's grid includes 0 and 1, so its levels move to the centres of equal strata.
        probabilities = (unit * (_MORRIS_LEVELS - 1) + 0.5) / _MORRIS_LEVELS
    scores = np.linalg.cholesky(variables.copula) @ special.ndtri(probabilities).T
    drawn = {name: variables.variables[name].from_score(row) for name, row in zip(variables.names, scores, strict=True)}
    samples = pd.DataFrame(variables.base | drawn, index=pd.RangeIndex(1, len(unit) + 1, name="sample"))
    return SensitivityDesign(samples, method, problem, unit, seed)
