"""A model's periods, without a campaign."""

from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.campaigns.settings import AnalysisSettings
from uqbridge.simulation.campaigns.workspace import temporary_workers
from uqbridge.simulation.model.models import Model


def natural_periods(model: Model) -> tuple[float, ...]:
    """Return the natural periods of the base model under gravity, in s.

    Parameters
    ----------
    model : Model

    Returns
    -------
    tuple of float
        The longest first: twelve if the model has so many, and more until they hold 90% of the mass.
    """
    with temporary_workers(1) as workers:
        built = realise_samples(model, None, workers, AnalysisSettings().timeout)
    return built.realisations[BASE_SAMPLE].periods
