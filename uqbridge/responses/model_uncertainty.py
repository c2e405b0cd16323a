"""A model's variables and capacity models, which travel with its responses so that no assessment leaves them out."""

import json
from collections.abc import Mapping

import xarray as xr

from uqbridge.base.errors import InputError, located, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.storage import as_plain_data, from_plain_data
from uqbridge.responses.dataset import has_samples, sampled


def assign_model_uncertainty(
    responses: xr.Dataset, variables: JointDistribution | None, capacities: Mapping[str, CapacityModel]
) -> xr.Dataset:
    if variables is not None:
        # This is "null" where a variable has a distribution that cannot be stored.
        responses = responses.assign_attrs(distributions=json.dumps(as_plain_data(variables)))
    if capacities:
        tables = {name: model.model_dump(exclude_none=True) for name, model in capacities.items()}
        responses = responses.assign_attrs(capacity_models=json.dumps(tables))
    return responses


def capacities_of(responses: xr.Dataset) -> dict[str, CapacityModel]:
    """Return the capacity models of those limit states that the responses still hold."""
    stored = json.loads(responses.attrs.get("capacity_models", "{}"))
    limit_states = responses["limit_state"].values.tolist()
    return {name: CapacityModel.parse(table) for name, table in stored.items() if name in limit_states}


def variables_of(responses: xr.Dataset) -> JointDistribution | None:
    """Return the distribution of the model's variables, if it was stored and the samples can have come from it."""
    if "distributions" not in responses.attrs:
        return None
    stored = json.loads(responses.attrs["distributions"])
    if stored is None:
        warn(
            "The model's variables are not in its responses, which can hold only scipy's named distributions. "
            "To use them in the band, give variables=model.variables."
        )
        return None
    with located("the stored variables"):
        variables = from_plain_data(stored)
    if variables.names and has_samples(responses):
        try:
            variables.check_samples(sampled(responses)["parameter"].to_pandas())
        except InputError as error:
            warn(f"The samples stand for themselves, and the model's variables are not used, because {error}")
            return None
    return variables
