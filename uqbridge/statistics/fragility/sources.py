"""Posterior draws of a fragility, split by source of uncertainty. More data of one kind reduces one source."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from uqbridge.base.arrays import Floats, Integers

RECORDS = "records"
SAMPLES = "samples"
TESTS = "tests"
SPECIMENS = "specimens"
HAZARD = "hazard"

# How many more tests or specimens `Sources.after_more_tests` supposes.
EXTRA_TESTS = 10

_QUANTITIES = ("median", "beta_record", "beta_model", "beta_interaction", "beta_capacity")

# Logarithms of factors on quantities, one value a draw.
Factors = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Sources:
    """Each quantity's logarithm is a fixed part plus one term from each source of uncertainty.

    Attributes
    ----------
    fixed : mapping of str to float
        By quantity, such as "median" or "beta_record".
    terms : mapping of str to mapping of str to ndarray
        By source and then by quantity, one value a draw.
    after_more_tests : mapping of str to mapping of str to ndarray
        The terms that ten more tests, or specimens, with the same estimates would give.
    capacity : mapping of str to float
        What the estimated scatter of the capacity models adds to `fixed`.
    """

    fixed: Mapping[str, float]
    terms: Mapping[str, Factors]
    after_more_tests: Mapping[str, Factors] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, logs: Mapping[str, Factors]) -> "Sources":
        """Centre each source's draws of the quantities' logarithms on their median."""
        centres: dict[str, list[float]] = {}
        terms: dict[str, dict[str, Floats]] = {}
        for source, factors in logs.items():
            terms[source] = {}
            for quantity, draws in factors.items():
                centre = float(np.median(draws))
                centres.setdefault(quantity, []).append(centre)
                terms[source][quantity] = draws - centre
        fixed = {quantity: sum(centres[quantity]) for quantity in _QUANTITIES if quantity in centres}
        return cls(fixed=fixed, terms=terms)

    def plus(self, source: str, factors: Factors) -> "Sources":
        """Add draws of the logarithms of factors: their median to the fixed part, and the rest to one source."""
        fixed = dict(self.fixed)
        capacity = dict(self.capacity)
        term = dict(self.terms[source])
        for quantity, draws in factors.items():
            centre = float(np.median(draws))
            holder = fixed if quantity in fixed else capacity
            holder[quantity] += centre
            term[quantity] = term.get(quantity, 0.0) + draws - centre
        return replace(self, fixed=fixed, capacity=capacity, terms={**self.terms, source: term})

    def moved_to(self, draws: Mapping[str, Floats]) -> "Sources":
        """Return the sources of other draws of the same quantities. The records take the difference."""
        now = self.combine()
        return self.plus(RECORDS, {name: np.log(draws[name] / now[name]) for name in now if name != "beta"})

    def stretched(self, factor: float) -> "Sources":
        """Return the sources with every deviation of the log median multiplied by a factor."""
        return self._with_terms(lambda quantity, draws: factor * draws if quantity == "median" else draws)

    def take(self, draws: Integers) -> "Sources":
        return self._with_terms(lambda _, values: values[draws])

    def _with_terms(self, change: Callable[[str, Floats], Floats]) -> "Sources":
        def changed(terms: Mapping[str, Factors]) -> dict[str, Factors]:
            return {
                source: {quantity: change(quantity, draws) for quantity, draws in factors.items()}
                for source, factors in terms.items()
            }

        return replace(self, terms=changed(self.terms), after_more_tests=changed(self.after_more_tests))

    def design_only(self) -> dict[str, Floats]:
        """Return the draws that describe the analyses as they were run: only records and samples are uncertain."""
        terms = {source: self.terms[source] for source in (RECORDS, SAMPLES) if source in self.terms}
        fixed = {quantity: value for quantity, value in self.fixed.items() if quantity != "beta_capacity"}
        return Sources(fixed=fixed, terms=terms).combine()

    def combine(self, weights: Mapping[str, float] | None = None, more_tests: str | None = None) -> dict[str, Floats]:
        """Return draws with each source's term scaled by its weight, which is 1 unless given.

        The source that `more_tests` names takes its term from `after_more_tests`.
        """
        weights = weights or {}
        terms = dict(self.terms)
        if more_tests:
            terms[more_tests] = self.after_more_tests[more_tests]

        count = len(self.terms[RECORDS]["median"])
        logs = {}
        for quantity in {**self.fixed, **self.capacity}:
            fixed_part = self.fixed.get(quantity, 0.0) + self.capacity.get(quantity, 0.0)
            logs[quantity] = np.full(count, fixed_part)
        for source, factors in terms.items():
            weight = weights.get(source, 1.0)
            for quantity in factors.keys() & logs.keys():
                logs[quantity] += weight * factors[quantity]

        median = np.exp(logs.pop("median"))
        dispersions = {quantity: np.exp(values) for quantity, values in logs.items()}
        beta = np.sqrt(sum(dispersion**2 for dispersion in dispersions.values()))
        return {"median": median, "beta": beta, **dispersions}
