"""Posterior draws of a fragility, taken apart by what more data would shrink."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from uqbridge.base.arrays import Floats

RECORDS, SAMPLES, TESTS, SPECIMENS, HAZARD = "records", "samples", "tests", "specimens", "hazard"
EXTRA_TESTS = 10

# Logarithms of factors on quantities, one value a draw.
Factors = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Sources:
    """Each quantity's logarithm is a fixed part plus one term from each source of uncertainty.

    `capacity` adds to the fixed part what the capacity models' estimated scatter does.
    `after_more_tests` holds the terms that ten more tests, or specimens, with the same estimates would give.
    """

    fixed: Mapping[str, float]
    terms: Mapping[str, Factors]
    after_more_tests: Mapping[str, Factors] = field(default_factory=dict)
    capacity: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, logs: Mapping[str, Factors]) -> "Sources":
        """Centre each source's draws of the quantities' logarithms on their median."""
        centres = {source: {key: float(np.median(v)) for key, v in factors.items()} for source, factors in logs.items()}
        order = ("median", "beta_record", "beta_model", "beta_interaction", "beta_capacity")
        parts = {key: [centre[key] for centre in centres.values() if key in centre] for key in order}
        terms = {
            source: {key: v - centres[source][key] for key, v in factors.items()} for source, factors in logs.items()
        }
        return cls({key: sum(values) for key, values in parts.items() if values}, terms)

    def design_only(self) -> dict[str, Floats]:
        """Return the draws that describe the analyses as they were run."""
        return Sources(self.fixed, {key: self.terms[key] for key in (RECORDS, SAMPLES) if key in self.terms}).combine()

    def combine(self, weights: Mapping[str, float] | None = None, more_tests: str | None = None) -> dict[str, Floats]:
        """Return draws with each source's term scaled by its weight, which is 1 unless given."""
        terms = {**self.terms, **({more_tests: self.after_more_tests[more_tests]} if more_tests else {})}
        count = len(self.terms[RECORDS]["median"])
        logs = {
            quantity: np.full(count, self.fixed.get(quantity, 0.0) + self.capacity.get(quantity, 0.0))
            for quantity in {**self.fixed, **self.capacity}
        }
        for source, factors in terms.items():
            for quantity, factor in factors.items():
                logs[quantity] += (weights or {}).get(source, 1.0) * factor
        parts = {quantity: np.exp(values) for quantity, values in logs.items()}
        median = parts.pop("median")
        return {"median": median, "beta": np.sqrt(sum(part**2 for part in parts.values())), **parts}
