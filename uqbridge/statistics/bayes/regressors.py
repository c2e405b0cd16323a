"""What the crossed model regresses on: the samples' parameters, and the records' spectral shapes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import score_estimates
from uqbridge.statistics.bayes.bends import bend_basis, complete_bends, seen_patterns
from uqbridge.statistics.bayes.design_weights import design_weights

# A step of the sampler costs the cube of the number of columns, so many curves get fewer each.
_MOST_CURVE_COLUMNS = 40
_COLUMNS_A_CURVE = (3, 10)


@dataclass(frozen=True, eq=False)
class Regressors:
    """The variables of the samples, one row a sample.

    Attributes
    ----------
    scores : ndarray
        The normal scores, one column a variable. There may be none.
    patterns, curves : mapping of int to ndarray
        For each variable with a curved effect, by its column: the patterns of bends that are fitted, and their values.
    weights : ndarray or None
        What turns a predictive design into one of the stated distribution.
    """

    scores: Floats
    patterns: Mapping[int, Floats] = field(default_factory=dict)
    curves: Mapping[int, Floats] = field(default_factory=dict)
    weights: Floats | None = None

    @classmethod
    def none(cls, samples: int) -> "Regressors":
        return cls(np.empty((samples, 0)))

    @classmethod
    def of(cls, joint: JointDistribution, scores: Floats, also_curved: Collection[str] = ()) -> "Regressors":
        """Give a curved effect to each continuous variable that rests on few tests, or is in `also_curved`."""
        curved = {}
        for column, name in enumerate(joint.names):
            variable = joint.variables[name]
            if (variable.evidence or name in also_curved) and not variable.is_discrete:
                centre, spread = score_estimates(variable)
                curved[column] = (scores[:, column] - centre) / spread

        patterns = {}
        for column, standardised in curved.items():
            most = int(np.clip(_MOST_CURVE_COLUMNS // len(curved), *_COLUMNS_A_CURVE))
            seen = seen_patterns(standardised, most)
            if seen.size:
                patterns[column] = seen
        curves = {column: bend_basis(curved[column]) @ seen for column, seen in patterns.items()}
        return cls(scores=scores, patterns=patterns, curves=curves, weights=design_weights(joint, scores))

    @property
    def variables(self) -> int:
        return int(self.scores.shape[1])

    @property
    def columns(self) -> Floats:
        """The scores, and then the columns of each curve."""
        return np.hstack([self.scores, *self.curves.values()])

    @property
    def effect_of_column(self) -> Integers:
        """Number the effects, each of which has one prior variance: the straight ones, and then the curves."""
        widths = [1] * self.variables + [curve.shape[1] for curve in self.curves.values()]
        return np.repeat(np.arange(len(widths)), widths)

    def take(self, samples: Integers) -> "Regressors":
        return replace(
            self,
            scores=self.scores[samples],
            curves={column: curve[samples] for column, curve in self.curves.items()},
            weights=None if self.weights is None else self.weights[samples],
        )

    def effects(self, slopes: Floats, bends: Mapping[int, Floats]) -> Floats:
        """Return the fitted effect of each sample, one row a draw."""
        effects = slopes @ self.scores.T
        for column, curve in self.curves.items():
            effects += bends[column] @ self.patterns[column] @ curve.T
        return np.asarray(effects)

    def bends(self, coefficients: Floats, prior_variances: Floats, rng: np.random.Generator) -> dict[int, Floats]:
        """Return draws of each curve's bends, from those of the columns' coefficients and prior variances."""
        bends = {}
        for effect, (variable, patterns) in enumerate(self.patterns.items(), start=self.variables):
            columns = np.flatnonzero(self.effect_of_column == effect)
            spreads = np.sqrt(prior_variances[:, columns[0]])
            bends[variable] = complete_bends(coefficients[:, columns], patterns, spreads, rng)
        return bends


@dataclass(frozen=True, eq=False)
class ShapeCovariate:
    """Each record's spectral shapes less the records' mean, one row a record, and the normal priors of their slopes."""

    values: Floats
    prior_centre: Floats
    prior_spread: Floats

    def take(self, records: Integers | Booleans) -> "ShapeCovariate":
        return replace(self, values=self.values[records])

    def times(self, factor: float) -> "ShapeCovariate":
        """Return the covariate of a response that is `factor` times the log failure intensity."""
        return replace(self, prior_centre=factor * self.prior_centre, prior_spread=abs(factor) * self.prior_spread)
