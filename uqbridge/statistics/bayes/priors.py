"""Priors of the crossed model."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from uqbridge.base.arrays import Floats
from uqbridge.base.schema import Table

# The degrees of freedom of the Student's t prior on each dispersion.
STUDENT_FREEDOM = 4
DISPERSIONS = ("beta_record", "beta_model", "beta_interaction")


class MedianPrior(Table):
    """A lognormal prior on the median failure intensity."""

    median: PositiveFloat = 1.0
    dispersion: PositiveFloat = 3.0


class DispersionPrior(Table):
    """A Student's t prior with 4 degrees of freedom, cut off at zero. With `centre` 0 it is a half-t."""

    centre: NonNegativeFloat = 0.0
    scale: PositiveFloat = 0.4


class Priors(Table):
    """What is believed before the analyses. The defaults are weak.

    Parameters
    ----------
    median : mapping
        `median` and `dispersion` (3) of a lognormal prior. Unless `median` is given, each fit takes the geometric
        mean of its own intensities, so that their unit does not matter.
    beta_record, beta_model, beta_interaction : mapping
        `centre` (0) and `scale` (0.4, 0.3 and 0.3) of a Student's t with 4 degrees of freedom, cut off at 0.

    Examples
    --------
    >>> Priors(beta_record={"centre": 0.35, "scale": 0.05}).beta_record.centre
    0.35
    """

    median: MedianPrior = Field(default_factory=MedianPrior)
    beta_record: DispersionPrior = DispersionPrior(scale=0.4)
    beta_model: DispersionPrior = DispersionPrior(scale=0.3)
    beta_interaction: DispersionPrior = DispersionPrior(scale=0.3)

    def centred_on(self, intensities: Floats) -> "Priors":
        """Return the priors with their median settled. Intensities of zero or infinity are no values, but bounds."""
        values = intensities[np.isfinite(intensities) & (intensities > 0)]
        if "median" in self.median.model_fields_set or not values.size:
            return self
        centre = float(np.exp(np.log(values).mean()))
        return self.model_copy(update={"median": MedianPrior(median=centre, dispersion=self.median.dispersion)})

    def times(self, slope: float) -> "Priors":
        """Return the priors of a demand that grows as this power of intensity."""
        scaled = {}
        for name in DISPERSIONS:
            prior = getattr(self, name)
            scaled[name] = DispersionPrior(centre=prior.centre * slope, scale=prior.scale * slope)
        return self.model_copy(update=scaled)
