"""The joint distribution of a model's parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.sparse.csgraph import connected_components

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.inputs.variables.latin_hypercube import latin_hypercube, rank_correlation
from uqbridge.inputs.variables.marginals import Variable
from uqbridge.inputs.variables.nataf import copula_correlation, nearest_correlation_matrix
from uqbridge.inputs.variables.predictive import Estimation, predictive_quantile, score_estimates

_SCORE_AT_BOUND = 4.0
_SMALLEST_EIGENVALUE = 1e-8
# The quantiles that chaospy asks for stay this far from probabilities of 0 and 1, where they may be infinite.
_SMALLEST_TAIL = 1e-15


class JointDistribution:
    """Variables tied together by the Nataf model (Liu and Der Kiureghian 1986).

    Parameters
    ----------
    variables : mapping of str to Variable, or to a frozen scipy or chaospy distribution
    correlations : mapping of (str, str) to float, optional
        Pearson correlations of the variables themselves. Pairs left out are uncorrelated.
    repair : bool
        Replace an impossible correlation matrix by the nearest possible one, with a warning.
    families : mapping of str to str, optional
        Variables with the same name here come from one population, so the error of its few tests is shared.

    Attributes
    ----------
    names : list of str
        The variables that have some spread. Constants are left out of `names` and `copula`.
    copula : ndarray
        The correlation matrix of their normal scores.

    Examples
    --------
    >>> wide = stats.lognorm(0.8)
    >>> joint = JointDistribution({"a": wide, "b": wide}, {("a", "b"): 0.7})
    >>> print(f"{joint.copula[0, 1]:.3f}")
    0.761
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        correlations: Mapping[tuple[str, str], float] | None = None,
        *,
        repair: bool = False,
        families: Mapping[str, str] | None = None,
    ) -> None:
        self.families = dict(families or {})
        self.variables: dict[str, Variable] = {}
        for name, given in variables.items():
            with located(name):
                self.variables[name] = given if isinstance(given, Variable) else Variable(given)
        self.correlations = dict(correlations or {})
        self.names = [name for name, variable in self.variables.items() if not variable.is_constant]
        self.copula = self._solve_copula(repair)

    @property
    def base(self) -> dict[str, float]:
        """The parameters of the base model."""
        return {name: variable.base_value for name, variable in self.variables.items()}

    @property
    def blocks(self) -> list[list[int]]:
        """Positions in `names`, grouped so that different groups are independent."""
        return _blocks(self.copula)

    def sample(
        self, count: int, rng: np.random.Generator, *, predictive: Estimation | None = None, midpoints: bool = False
    ) -> pd.DataFrame:
        """Draw a correlated Latin hypercube.

        Parameters
        ----------
        count : int
            Number of samples, which may be less than the number of variables.
        rng : numpy.random.Generator
        predictive : {"bayes", "bootstrap"}, optional
            Draw variables that have `tests` or `data` from their wider predictive distribution, so that
            the design covers the values that their uncertain means and dispersions allow.
        midpoints : bool
            Take the middle of each stratum, as some studies do. That slightly understates the variances.

        Returns
        -------
        pandas.DataFrame
            One column a variable; the index `sample` counts from 1.
        """
        if count < 1:
            raise InputError(f"the number of samples is {count}. Ask for at least 1.")
        probabilities = latin_hypercube(count, self.copula, rng, midpoints)
        drawn = {}
        for name, column in zip(self.names, probabilities.T, strict=True):
            variable = self.variables[name]
            if predictive:
                drawn[name] = predictive_quantile(variable, column, predictive)
            else:
                drawn[name] = variable.quantile(column)
        return pd.DataFrame(self.base | drawn, index=pd.RangeIndex(1, count + 1, name="sample"))

    def scores(self, parameters: Mapping[str, Any] | pd.DataFrame) -> Floats:
        """Return the normal scores of samples, one column for each of `names`.

        A discrete variable, which has none, is standardised by its mean and standard deviation.
        """
        columns = []
        for name in self.names:
            if name not in parameters:
                raise InputError(f"the samples have no values of the variable '{name}'. Add its column.")
            values = np.asarray(parameters[name], dtype=float)
            scores = _scores_of(self.variables[name], values)
            impossible = values[~np.isfinite(scores)]
            if impossible.size:
                raise InputError(
                    f"a sample has {name} = {impossible[0]:g}, which its distribution cannot take. Check the units."
                )
            columns.append(scores)
        return np.column_stack(columns)

    def scores_of(self, name: str, values: ArrayLike) -> Floats:
        """Return the normal scores of some values of one variable."""
        numbers = np.asarray(values, dtype=float)
        scores = _scores_of(self.variables[name], numbers)
        if not np.isfinite(scores).all():
            raise InputError(f"{name} cannot take the value {numbers[~np.isfinite(scores)][0]:g}. Check the unit.")
        return scores

    def check_samples(self, parameters: Mapping[str, Any] | pd.DataFrame) -> None:
        """Refuse samples that cannot have come from this distribution, as when their units differ."""
        for name, scores in zip(self.names, self.scores(parameters).T, strict=True):
            if self.variables[name].is_discrete:
                continue
            if len(scores) > 1 and np.ptp(scores) == 0:
                raise InputError(
                    f"every sample has the same {name}, so nothing shows what its spread does. Sample it, or "
                    "declare it constant."
                )
            # The samples may be centred on the stated distribution, or on the mean of the test data.
            data_centre, _ = score_estimates(self.variables[name])
            distance = np.abs(np.median(scores) - np.array([0.0, data_centre])).min()
            # The median of few samples scatters more, so it may lie further away.
            largest_distance = 1 + 5 / np.sqrt(len(scores))
            if distance > largest_distance:
                raise InputError(
                    f"the values of {name} lie {distance:.1f} standard deviations from the centre of its "
                    "distribution. Check their units, and the distribution."
                )

    def correlation_error(self, samples: pd.DataFrame) -> float:
        """Return the largest gap between a rank correlation of `samples` and its target.

        Discrete variables are left out, since their ties change the target.
        """
        continuous = [index for index, name in enumerate(self.names) if not self.variables[name].is_discrete]
        if len(continuous) < 2 or len(samples) < 2:
            return 0.0
        values = samples[self.names].to_numpy()[:, continuous]
        achieved = np.corrcoef(stats.rankdata(values, axis=0).T)
        target = rank_correlation(self.copula[np.ix_(continuous, continuous)])
        return float(np.abs(achieved - target).max())

    def to_chaospy(self) -> Any:
        """Return the same distribution as a chaospy one, with a dimension for each of `names`."""
        import chaospy

        marginals = chaospy.J(*(_chaospy_marginal(self.variables[name]) for name in self.names))
        if len(self.blocks) == len(self.names):
            return marginals
        return chaospy.Nataf(marginals, self.copula)

    def _solve_copula(self, repair: bool) -> Floats:
        pearson, copula = self._correlation_matrices()
        for block in _blocks(copula):
            cells = np.ix_(block, block)
            if _is_positive_definite(copula[cells]):
                continue
            members = ", ".join(self.names[index] for index in block)
            if _is_positive_definite(pearson[cells]):
                cause = f"the matrix of {members} is no longer positive definite after the Nataf correction"
            else:
                cause = f"the correlations of {members} contradict each other (not positive definite)"
            if not repair:
                raise InputError(f"{cause}. Add the pairs they imply, weaken them, or set repair_correlations = true.")
            repaired = nearest_correlation_matrix(copula[cells])
            largest_change = np.abs(repaired - copula[cells]).max()
            warn(f"Repaired by up to {largest_change:.3f}, as asked: {cause}.")
            copula[cells] = repaired
        return copula

    def _correlation_matrices(self) -> tuple[Floats, Floats]:
        """Return the stated Pearson correlations, and those of the copula that gives them, solved pair by pair."""
        pearson = np.eye(len(self.names))
        copula = np.eye(len(self.names))
        for (first, second), target in self.correlations.items():
            with located(f"{first} and {second}"):
                self._check_pair(first, second)
                if target == 0:
                    continue
                if first not in self.names or second not in self.names:
                    warn(f"The correlation of {first} and {second} has no effect: one has no spread.")
                    continue
                row = self.names.index(first)
                column = self.names.index(second)
                both_cells = ([row, column], [column, row])
                pearson[both_cells] = target
                copula[both_cells] = copula_correlation(self.variables[first], self.variables[second], target)
        return pearson, copula

    def _check_pair(self, first: str, second: str) -> None:
        for name in (first, second):
            if name not in self.variables:
                raise InputError(f"there is no variable '{name}'. {suggest(name, self.variables)}")
        if first == second or (second, first) in self.correlations:
            raise InputError("give each correlation once, between two different variables.")


def _scores_of(variable: Variable, values: Floats) -> Floats:
    """Return normal scores. They are not finite for values that the variable cannot take."""
    if variable.is_discrete:
        return (values - variable.mean) / variable.std
    scores = variable.to_score(values)
    if not np.isinf(scores).any():
        return scores
    # A value that was rounded onto a bound has an infinite score, but is only extreme and not impossible.
    lowest, highest = variable.quantile([0.0, 1.0])
    on_bound = np.isinf(scores) & (lowest <= values) & (values <= highest)
    return np.where(on_bound, np.sign(scores) * _SCORE_AT_BOUND, scores)


def _is_positive_definite(matrix: Floats) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > _SMALLEST_EIGENVALUE)


def _blocks(matrix: Floats) -> list[list[int]]:
    count, labels = connected_components(matrix != 0)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _chaospy_marginal(variable: Variable) -> Any:
    import chaospy

    if isinstance(variable.distribution, chaospy.Distribution):
        return variable.distribution
    lowest, highest = variable.on_score_grid[[0, -1]]
    return chaospy.UserDistribution(
        cdf=lambda value: variable.distribution.cdf(value),
        ppf=lambda probability: variable.quantile(np.clip(probability, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)),
        lower=lambda: lowest,
        upper=lambda: highest,
    )
