"""Fragility bands from another program's results. Nothing here imports `simulation`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, located, warn
from uqbridge.base.schema import read_toml
from uqbridge.base.text import make_folder, read_text
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.readers import read_hazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.responses import BASE_SAMPLE, StudyOrigin, assign_intensity, assign_origin, has_samples, sampled
from uqbridge.responses.layouts import LIMIT_STATE
from uqbridge.responses.model_uncertainty import assign_model_uncertainty
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.methods import method_named
from uqbridge.statistics.methods.interface import Method, Samples
from uqbridge.statistics.methods.reading import read_responses
from uqbridge.study.schema import AssessmentFile

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.results import Assessment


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
    with collected_warnings() as warnings:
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
        chosen = method_named(method)
        responses = _checked_for_method(responses, chosen, table)

        settings_file = Path(variables) if variables else None
        with located(variables):
            content = _read_settings(settings_file)
            joint = content.joint() if content.variables or content.correlations else None
            if joint and has_samples(responses) and samples is None:
                raise InputError("the variables need their values in each sample. Give them with --samples.")
        if demand_model:
            demand = DemandSettings.parse({**content.demand.model_dump(), "model": demand_model})
            content = content.model_copy(update={"demand": demand})
        _check_samples(responses, joint, samples)

        if hazard is None and (site is not None or years is not None):
            raise InputError("a site or a number of years belongs to a hazard file. Give it with --hazard.")
        if hazard is not None and content.hazard:
            raise InputError(f"{variables}: has a hazard of its own. Remove it, or --hazard.")
        curve: HazardCurve | None = None
        if hazard is not None:
            curve = read_hazard(hazard, site=site, intensity=measure, years=years)
        elif settings_file and content.hazard:
            curve = content.hazard.curve(settings_file.parent, measure)
        if curve is not None:
            curve.check_intensity(measure)
            responses = assign_intensity(responses, measure or curve.intensity)

        origin = StudyOrigin(study=read_text(settings_file) if settings_file else None, seed=content.seed)
        responses = assign_origin(responses, origin)
        responses = assign_model_uncertainty(responses, joint, content.capacities)
        make_folder(Path(out))

        # chaospy and matplotlib take seconds to import, which bad input should not have to wait for.
        from uqbridge.outputs.reports.assessment import write_report
        from uqbridge.statistics.assessment.assess import assess

        rng = np.random.default_rng(content.seed)
        assessment = assess(responses, rng=rng, hazard=curve, **content.assessment_options())

    if not assessment.limit_states:
        raise NotIdentifiedError(f"{table}: {assessment.not_identified[LIMIT_STATE]}")
    assessment = replace(assessment, warnings=tuple(warnings))
    write_report(assessment, out, title=f"{chosen.title} of {Path(table).name}")
    return assessment


def _checked_for_method(responses: xr.Dataset, method: Method, table: str | Path) -> xr.Dataset:
    """Check a table against its method. Its only model is the base model, unless the method is one of samples."""
    with located(table):
        method.check_table(responses)
    if responses.sizes["sample"] == 1 and method.samples is not Samples.ALWAYS:
        return responses.assign_coords(sample=[BASE_SAMPLE])
    return responses


def _read_settings(path: Path | None) -> AssessmentFile:
    content = AssessmentFile.parse(read_toml(path) if path else {})
    unknown = content.capacities.keys() - {LIMIT_STATE}
    if unknown:
        raise InputError(f"capacities.{min(unknown)}: the table's limit state is called '{LIMIT_STATE}'.")
    return content


def _check_samples(responses: xr.Dataset, joint: JointDistribution | None, samples_file: str | Path | None) -> None:
    if joint and joint.names and has_samples(responses):
        with located(samples_file):
            joint.check_samples(sampled(responses)["parameter"].to_pandas())
        undeclared = set(responses["variable"].values) - joint.variables.keys()
        if undeclared:
            warn(f"No distribution is given for {', '.join(sorted(undeclared))}, so there is no Sobol index for it.")
    elif samples_file is not None:
        warn("Without --variables the samples give rank correlations only, and count as independent.")
