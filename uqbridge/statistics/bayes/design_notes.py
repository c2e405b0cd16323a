"""Notes on which cells of the table of failure intensities are known, and what they cannot tell."""

from uqbridge.statistics.bayes.crossed_data import record_groups
from uqbridge.statistics.fragility.failures import FailureIntensities

# A note is given for fewer events, samples or curves than this.
FEW = 5
# A table that lacks more than this share of its cells is taken for a sparse design.
_SHARE_LOST_BY_ACCIDENT = 0.2


def lost_curve_notes(failures: FailureIntensities) -> list[str]:
    lost = int(failures.lost.sum())
    if not lost:
        return []
    known = int((~failures.missing).sum())
    note = f"Nothing is known of {lost} of {lost + known} curves."
    if failures.planned is None and failures.lost.mean() > _SHARE_LOST_BY_ACCIDENT:
        note += " That is sound in a sparse design, but biases the band if curves were left out for their result."
    return [note]


def design_notes(failures: FailureIntensities) -> list[str]:
    """Say where the analyses are too few, or too coarse, for the data alone to decide."""
    notes = []
    _, event_of = record_groups(failures)
    events = int(event_of.max()) + 1
    if events < FEW:
        notes.append(f"The records come from only {events} event(s), so beta_record leans on its prior.")

    samples = len(failures.lower)
    if samples == 1 and not failures.base_only:
        notes.append("One sample says nothing of model variability: beta_model is its prior, and the band is wide.")
    elif 1 < samples < FEW:
        notes.append(f"There are only {samples} samples, so beta_model leans on its prior.")

    if failures.missing.any():
        notes += _sparse_notes(failures)

    censored_share = 1 - failures.bracketed[~failures.missing].mean()
    if censored_share > 0.5:
        notes.append(f"{censored_share:.0%} of the curves are censored, so the median rests on the lognormal shape.")
    brackets_overlap = failures.lower.max() <= failures.upper.min()
    if brackets_overlap and not failures.observed.all():
        notes.append("One intensity lies inside every bracket, so beta is little more than its prior. Add levels.")
    return notes


def _sparse_notes(failures: FailureIntensities) -> list[str]:
    """Only a sample or a record that recurs shows how much of its scatter is its own, and how much the interaction."""
    known = ~failures.missing
    notes = []
    recurring_samples = int((known.sum(axis=1) > 1).sum())
    if recurring_samples < min(FEW, len(known)):
        notes.append(
            f"Only {recurring_samples} sample(s) are known under two or more records, so beta_model is poorly told "
            "from beta_interaction. The Sobol indices and the results for one bridge lean on the priors too."
        )
    recurring_records = int((known.sum(axis=0) > 1).sum())
    if recurring_records < min(FEW, known.shape[1]) and not failures.base_only:
        notes.append(
            f"Only {recurring_records} record(s) are known under two or more samples, so beta_record is poorly told "
            "from beta_interaction, and the budget's share of the records is rough."
        )
    return notes
