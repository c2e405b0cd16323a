"""Whether a rate's bounds are narrow enough, and if not, which analyses would narrow them most."""

import math
from dataclasses import dataclass

from uqbridge.base.errors import InputError
from uqbridge.statistics.fragility.sources import RECORDS, SAMPLES
from uqbridge.statistics.risk.budget import SOURCE_LABELS, uncertainty_budget, width_with_weights
from uqbridge.statistics.risk.rates import LimitStateRate

# A round multiplies the samples or the records by one of these. With so few choices, a slightly different fit on
# another machine seldom leads to another round.
_GROWTHS = (1.25, 1.5, 2.0)
# The three limits that follow apply to the logarithm of the width.
# A round that is meant to be the last aims this far inside the target.
_AIM = 0.95
# No other round is run for a smaller gain than this share.
_LEAST_GAIN = 0.02
# The floor is itself an estimate, so it ends a run at once only if it exceeds the target by this factor.
_CLEAR_MISS = 1.15
# With fewer samples under each record, the records' error still holds much that more samples would remove.
_FEWEST_SAMPLES_A_RECORD = 2


@dataclass(frozen=True, kw_only=True)
class NextRound:
    """What `next_round` advises.

    Attributes
    ----------
    width : float
        The rate's upper bound over its lower bound, as it is.
    met : bool
        Whether that is narrow enough.
    samples, records : int
        How many of each to add. Both are 0 where the run should stop.
    reason : str
        A sentence on why.
    """

    width: float
    met: bool
    samples: int = 0
    records: int = 0
    reason: str

    @property
    def goes_on(self) -> bool:
        return bool(self.samples or self.records)


@dataclass(frozen=True, kw_only=True)
class _Option:
    samples: int
    records: int
    curves: int
    log_width: float


def next_round(
    rate: LimitStateRate,
    precision: float,
    *,
    samples: int,
    records: int,
    spare_records: int = 0,
    records_per_sample: int | None = None,
    spare_curves: float = math.inf,
    level: float = 0.9,
) -> NextRound:
    """Decide, from the uncertainty budget, how a study should grow until its rate is as precise as asked.

    Each source's error is taken to fall with the square root of its count. The choice is the cheapest round that is
    expected to reach the target, or else the one that removes the most variance for each new curve.

    Parameters
    ----------
    rate : LimitStateRate
        Of a fragility from `fit_fragility`.
    precision : float
        The largest acceptable ratio of the rate's upper bound to its lower bound.
    samples, records : int
        How many were analysed. `samples` is 0 for the base model alone.
    spare_records : int
        How many more records there are.
    records_per_sample : int, optional
        For a sparse design, in which new records come with new samples. By default every record.
    spare_curves : float
        The most curves that a round may add, the base model's included.
    level : float
        Of the bounds.

    Returns
    -------
    NextRound
    """
    if not precision > 1:
        raise InputError(f"precision is {precision}. It is a ratio of bounds, so it must be above 1.")
    if rate.fragility.sources is None:
        raise InputError("only a fragility from fit_fragility knows its sources of uncertainty.")
    bounds = rate.interval(level)
    width = bounds.upper / bounds.lower
    if width <= precision:
        return NextRound(width=width, met=True, reason=f"The rate's bounds span a factor of {width:.3g}, as asked.")

    study = _Study(rate=rate, level=level, samples=samples, records=records, records_per_sample=records_per_sample)
    target = math.log(precision)
    floor = study.log_width_after(samples=math.inf, records=spare_records)
    options = study.options(spare_records)
    useful = [
        option
        for option in options
        if option.log_width <= target or option.log_width <= (1 - _LEAST_GAIN) * math.log(width)
    ]
    missed = f"The rate's bounds span a factor of {width:.3g}, and not {precision:g}"
    if study.has_too_few_samples:
        useful = [option for option in options if not option.records]
    elif floor > _CLEAR_MISS * target or not useful:
        return NextRound(width=width, met=False, reason=f"{missed}. {_floor_sentence(study, floor, spare_records)}")
    affordable = [option for option in useful if option.curves <= spare_curves]
    if not affordable:
        return NextRound(width=width, met=False, reason=f"{missed}. Another round would pass max_analyses.")

    chosen = _best(affordable, math.log(width), target)
    counts = {"samples": chosen.samples, "records": chosen.records}
    added = " and ".join(f"{count} more {name}" for name, count in counts.items() if count)
    return NextRound(
        width=width,
        met=False,
        samples=chosen.samples,
        records=chosen.records,
        reason=f"{missed}. {added} should give about {math.exp(chosen.log_width):.3g}.",
    )


@dataclass(frozen=True, kw_only=True)
class _Study:
    """A study as it stands, and what it would give if it grew."""

    rate: LimitStateRate
    level: float
    samples: int
    records: int
    records_per_sample: int | None

    @property
    def has_too_few_samples(self) -> bool:
        """Whether a sparse design has too few samples for its records, so that its floor cannot be judged yet."""
        if not self.samples or self.records_per_sample is None:
            return False
        return self.samples * self.records_per_sample < _FEWEST_SAMPLES_A_RECORD * self.records

    def _records_reached(self, samples: float, records: int) -> float:
        """Only the records under which some sample is analysed enter the fit."""
        if not self.samples or self.records_per_sample is None:
            return records
        return min(records, samples * self.records_per_sample)

    def log_width_after(self, *, samples: float, records: int) -> float:
        reached = self._records_reached(self.samples, self.records)
        reached_after = self._records_reached(self.samples + samples, self.records + records)
        weights = {RECORDS: math.sqrt(reached / reached_after)}
        if self.samples:
            weights[SAMPLES] = math.sqrt(self.samples / (self.samples + samples))
        return math.log(width_with_weights(self.rate, weights, self.level))

    def options(self, spare_records: int) -> list[_Option]:
        options = []
        for growth in _GROWTHS:
            if self.samples:
                options.append(self._option(samples=math.ceil((growth - 1) * self.samples), records=0))
            records = min(math.ceil((growth - 1) * self.records), spare_records)
            if records:
                # In a sparse design the new records need as many samples each as the others have.
                samples = math.ceil(self.samples * records / self.records) if self.records_per_sample else 0
                options.append(self._option(samples=samples, records=records))
        return options

    def _option(self, *, samples: int, records: int) -> _Option:
        curves = self._curves(self.samples + samples, self.records + records) - self._curves(self.samples, self.records)
        log_width = self.log_width_after(samples=samples, records=records)
        return _Option(samples=samples, records=records, curves=curves, log_width=log_width)

    def _curves(self, samples: int, records: int) -> int:
        # The base model is analysed under every record.
        return records + samples * (self.records_per_sample or records)


def _best(options: list[_Option], log_width: float, target: float) -> _Option:
    reaching = [option for option in options if option.log_width <= _AIM * target]
    if reaching:
        return min(reaching, key=lambda option: option.curves)
    best = max(options, key=lambda option: (log_width**2 - option.log_width**2) / option.curves)
    # Small rounds always gain most for each curve, but each costs a fit. So take the largest round of the same kind.
    same_kind = [option for option in options if bool(option.records) == bool(best.records)]
    return max(same_kind, key=lambda option: option.curves)


def _floor_sentence(study: _Study, floor: float, spare_records: int) -> str:
    """Name the source of uncertainty that more analyses would leave as the largest."""
    shares = dict(uncertainty_budget(study.rate, study.level).shares)
    shares.pop(SAMPLES, None)
    shares[RECORDS] *= study.records / (study.records + spare_records)
    largest = max(shares, key=lambda source: shares[source])
    return (
        f"More analyses are not expected to meet the target. With all {study.records + spare_records} records and any "
        f"number of samples the factor would be about {math.exp(floor):.3g}, mostly from {SOURCE_LABELS[largest]}."
    )
