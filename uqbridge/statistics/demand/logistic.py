"""Logistic probabilities of collapse, and of other things that an analysis does or does not do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.fragility.stripes import StripeCounts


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
        return np.asarray(special.expit(self.intercept[:, None] + np.outer(self.slope, self._variable(im))))

    def take(self, draws: Integers) -> "Logistic":
        return replace(self, intercept=self.intercept[draws], slope=self.slope[draws])

    def _variable(self, im: Floats) -> Floats:
        return im if self.linear else np.log(im)


def fit_logistic(counts: StripeCounts, *, linear: bool = False) -> Logistic:
    """Fit by maximum likelihood, or under separation with Firth's (1993) penalty. A falling fit is made level."""
    x, share = counts.im if linear else np.log(counts.im), counts.failures.sum() / counts.analyses.sum()
    centre, spread = np.average(x, weights=counts.analyses), x.std()
    if spread < 1e-3 * abs(x).max() or counts.failures @ (x - centre) <= 0:
        return Logistic(special.logit([share]), np.zeros(1), linear, "does not rise with intensity")
    design, separated = np.column_stack([np.ones(len(x)), (x - centre) / spread]), counts.separated

    def cost(line: Floats) -> float:
        logits = design @ line
        value = counts.failures @ logits + counts.analyses @ special.log_expit(-logits)
        if separated:
            weights = counts.analyses * special.expit(logits) * special.expit(-logits)
            value += np.linalg.slogdet(design.T @ (design * weights[:, None]) + 1e-300 * np.eye(2))[1] / 2
        return -float(value)

    start = [special.logit(share), 1.0]
    intercept, slope = optimize.minimize(cost, start, method="BFGS", jac="3-point", options={"gtol": 1e-8}).x
    flaw = "is perfectly separated by intensity" if separated else ""
    return Logistic(np.array([intercept - slope * centre / spread]), np.array([slope / spread]), linear, flaw)
