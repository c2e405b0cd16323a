"""A model's periods, without a campaign."""

from uqbridge.campaigns.execution import workspace
from uqbridge.campaigns.plan import AnalysisSettings, realise_samples
from uqbridge.responses import BASE_SAMPLE
from uqbridge.structures.models import Model


def natural_periods(model: Model) -> tuple[float, ...]:
    """Return those of the base model under gravity, in s.

    Parameters
    ----------
    model : Model

    Returns
    -------
    tuple of float
        Up to twelve, the longest first.
    """
    with workspace(None, 1, None, False, None) as (_, workers):
        return realise_samples(model, None, workers, AnalysisSettings().timeout).realisations[BASE_SAMPLE].periods
