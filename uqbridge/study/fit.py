"""Fragility bands from another program's results. Nothing here imports OpenSeesPy."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, located, warn
from uqbridge.base.schema import read_toml
from uqbridge.base.text import make_folder, read_text
from uqbridge.inputs.hazard.readers import read_hazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import BASE_SAMPLE, METHODS, describe_intensity, sampled
from uqbridge.responses.imported import read_responses
from uqbridge.responses.layouts import LIMIT_STATE
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.study.schema import AssessmentFile

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.assess import Assessment


def fit_table(
    table: str | Path,
    out: str | Path,
    *,
    method: str,
    columns: Mapping[str, str] | None = None,
    threshold: float | None = None,
    collapse: float | None = None,
    censor_above: float | None = None,
    ignore_below: float | None = None,
    demand_model: str | None = None,
    hazard: str | Path | None = None,
    site: str | int | None = None,
    years: float | None = None,
    intensity: str | None = None,
    samples: str | Path | None = None,
    variables: str | Path | None = None,
) -> "Assessment":
    """Assess a table of results and write an output folder, as `uqbridge fit` does.

    Parameters
    ----------
    table, columns, threshold, collapse, censor_above, ignore_below, samples
        See `read_responses`.
    out : str or Path
    method : {"ida", "eida", "msa", "cloud", "eca"}
        "ida" is of one model, and "eida" of several that a `sample` column tells apart. The others take either.
    demand_model : str, optional
        See `fit_demand`.
    hazard, site, years
        See `read_hazard`.
    intensity : str, optional
        The measure that the table is in, such as "Sa(1.0)".
    variables : str or Path, optional
        A TOML file with a study file's `variables` and `correlations`. It may also hold its `seed`,
        `capacities`, `demand`, `priors`, `statistics` and `hazard`.

    Returns
    -------
    Assessment
    """
    if (Path(out) / "journal.sqlite").exists():
        raise InputError(f"{out}: holds a study's own results, which this would replace. Choose another folder.")
    with collected_warnings() as messages:
        measure = IntensityMeasure.parse(intensity) if intensity else None
        responses = read_responses(
            table,
            method=method,
            threshold=threshold,
            collapse=collapse,
            censor_above=censor_above,
            ignore_below=ignore_below,
            columns=columns,
            samples=samples,
            intensity=measure,
        )
        numbers = responses["sample"].values
        if method == "ida" and len(numbers) > 1:
            raise InputError(f"{table}: holds {len(numbers)} samples. Use the method eida.")
        if method == "eida" and (numbers == BASE_SAMPLE).all():
            raise InputError(f"{table}: eida needs a column 'sample'. Add it, map it with --columns, or use ida.")
        extended = method == "eida" or len(numbers) > 1
        if not extended:
            responses = responses.assign_coords(sample=[BASE_SAMPLE])
        if method == "eca" and collapse is None:
            warn("ECA extrapolates each pair to the edp that means collapse. Without --collapse they are censored.")

        with located(variables):
            content = AssessmentFile.parse(read_toml(Path(variables)) if variables else {})
            joint = content.joint() if content.variables or content.correlations else None
            if unknown := content.capacities.keys() - {LIMIT_STATE}:
                raise InputError(f"capacities.{min(unknown)}: the table's limit state is called '{LIMIT_STATE}'.")
            if joint and extended and samples is None:
                raise InputError("the variables need their values in each sample. Give them with --samples.")
        if demand_model:
            settings = DemandSettings.parse(content.demand.model_dump() | {"model": demand_model})
            content = content.model_copy(update={"demand": settings})
        if joint and joint.names and extended:
            with located(samples):
                joint.check_samples(sampled(responses)["parameter"].to_pandas())
            if unused := set(responses["variable"].values) - joint.variables.keys():
                warn(f"No distribution is given for {', '.join(sorted(unused))}, so there is no Sobol index for it.")
        elif samples is not None:
            warn("Without --variables the samples give rank correlations only, and count as independent.")

        if (site, years) != (None, None) and hazard is None:
            raise InputError("a site or a number of years belongs to a hazard file. Give it with --hazard.")
        if hazard is not None and content.hazard:
            raise InputError(f"{variables}: has a hazard of its own. Remove it, or --hazard.")
        curve = None
        if hazard is not None:
            curve = read_hazard(hazard, site=site, intensity=measure, years=years)
        elif variables and content.hazard:
            curve = content.hazard.curve(Path(variables).parent, measure)
        if curve:
            curve.check_intensity(measure)
            responses.attrs["intensity"] = describe_intensity(measure or curve.intensity)
        make_folder(Path(out))
        responses.attrs |= {"seed": content.seed} | ({"study": read_text(Path(variables))} if variables else {})

        from uqbridge.outputs.reports.assessment import write_report
        from uqbridge.statistics.assessment.assess import assess

        rng = np.random.default_rng(content.seed)
        result = assess(responses, rng=rng, variables=joint, hazard=curve, **content.assessment_options())
    if not result.limit_states:
        raise NotIdentifiedError(f"{table}: {result.not_identified[LIMIT_STATE]}")
    result = replace(result, warnings=tuple(messages))
    write_report(result, out, title=f"{METHODS[method]} of {Path(table).name}")
    return result
