"""Logistic probabilities of collapse, and of other things that an analysis does or does not do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.fragility.stripes import StripeCounts

# The analyses lie at one intensity if the standard deviation of x is below this share of its largest magnitude.
_LEAST_RELATIVE_SPREAD = 1e-3


@dataclass(frozen=True, eq=False)
class Logistic:
    """The probability 1/(1 + exp(−intercept − slope·x)), one pair a draw, where x is ln(im) unless `linear`.

    `flaw` says why the plain regression would not do, and is empty for a stable one.
    """

    intercept: Floats
    slope: Floats
    linear: bool = False
    flaw: str = ""

    def curves(self, im: Floats) -> Floats:
        """Return the probabilities, one row a draw and one column an intensity."""
        x = im if self.linear else np.log(im)
        logits = self.intercept[:, None] + np.outer(self.slope, x)
        return np.asarray(special.expit(logits))

    def take(self, draws: Integers) -> "Logistic":
        return replace(self, intercept=self.intercept[draws], slope=self.slope[draws])


def fit_logistic(counts: StripeCounts, *, linear: bool = False) -> Logistic:
    """Fit by maximum likelihood, or under separation with Firth's (1993) penalty. A falling fit is made level."""
    x = counts.im if linear else np.log(counts.im)
    centre = np.average(x, weights=counts.analyses)
    spread = x.std()
    share = counts.failures.sum() / counts.analyses.sum()

    has_one_level = spread < _LEAST_RELATIVE_SPREAD * abs(x).max()
    # The likeliest slope has the sign of this product.
    rises = counts.failures @ (x - centre) > 0
    if has_one_level or not rises:
        return Logistic(
            intercept=special.logit([share]),
            slope=np.zeros(1),
            linear=linear,
            flaw="does not rise with intensity",
        )

    # The line is fitted against standardised x, so that the optimiser works alike in any unit.
    design = np.column_stack([np.ones(len(x)), (x - centre) / spread])
    separated = counts.separated

    def cost(line: Floats) -> float:
        logits = design @ line
        log_likelihood = counts.failures @ logits + counts.analyses @ special.log_expit(-logits)
        if separated:
            log_likelihood += _firth_penalty(design, logits, counts.analyses)
        return -float(log_likelihood)

    start = [special.logit(share), 1.0]
    intercept, slope = optimize.minimize(cost, start, method="BFGS", jac="3-point", options={"gtol": 1e-8}).x
    return Logistic(
        intercept=np.array([intercept - slope * centre / spread]),
        slope=np.array([slope / spread]),
        linear=linear,
        flaw="is perfectly separated by intensity" if separated else "",
    )


def _firth_penalty(design: Floats, logits: Floats, analyses: Floats) -> float:
    """Return half the log determinant of the Fisher information."""
    weights = analyses * special.expit(logits) * special.expit(-logits)
    information = design.T @ (design * weights[:, None])
    # The small term keeps the logarithm finite where every weight underflows.
    _, log_determinant = np.linalg.slogdet(information + 1e-300 * np.eye(2))
    return float(log_determinant / 2)
