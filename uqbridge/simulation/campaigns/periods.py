"""A model's periods, without a campaign."""

from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns.execution import workspace
from uqbridge.simulation.campaigns.plan import AnalysisSettings
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.model.models import Model


def natural_periods(model: Model) -> tuple[float, ...]:
    """Return those of the base model under gravity, in s.

    Parameters
    ----------
    model : Model

    Returns
    -------
    tuple of float
        The longest first: twelve if the model has so many, and more until they hold 90% of the mass.
    """
    with workspace(None, 1, None, False, None) as (_, workers):
        return realise_samples(model, None, workers, AnalysisSettings().timeout).realisations[BASE_SAMPLE].periods
