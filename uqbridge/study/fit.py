"""Fragility bands from another program's results. Nothing here imports OpenSeesPy."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from uqbridge.errors import InputError, NotIdentifiedError, collected_warnings, located, suggest, warn
from uqbridge.fragility.imported import LIMIT_STATE, read_responses
from uqbridge.intensity import IntensityMeasure
from uqbridge.responses import BASE_SAMPLE, describe_intensity, sampled
from uqbridge.schema import read_toml
from uqbridge.study.schema import AssessmentFile, HazardTable
from uqbridge.text import make_folder, read_text

if TYPE_CHECKING:
    from uqbridge.assessment import Assessment

METHODS = ("ida", "eida")


def fit_table(
    table: str | Path,
    out: str | Path,
    *,
    method: str,
    columns: Mapping[str, str] | None = None,
    threshold: float | None = None,
    hazard: str | Path | None = None,
    site: str | int | None = None,
    intensity: str | None = None,
    samples: str | Path | None = None,
    variables: str | Path | None = None,
) -> "Assessment":
    """Assess a table of results and write an output folder, as `uqbridge fit` does.

    Parameters
    ----------
    table, columns, threshold, samples
        See `read_responses`.
    out : str or Path
    method : {"ida", "eida"}
        One model, or several told apart by a `sample` column.
    hazard, site
        See `read_hazard`.
    intensity : str, optional
        The measure that the table is in, such as "Sa(1.0)".
    variables : str or Path, optional
        A TOML file with a study file's `variables` and `correlations`. It may also hold its `seed`,
        `capacities`, `priors`, `statistics` and `hazard`.

    Returns
    -------
    Assessment
    """
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'. {suggest(method, METHODS)}")
    if (Path(out) / "journal.sqlite").exists():
        raise InputError(f"{out}: holds a study's own results, which this would replace. Choose another folder.")
    with collected_warnings() as messages:
        measure = IntensityMeasure.parse(intensity) if intensity else None
        responses = read_responses(table, threshold=threshold, columns=columns, samples=samples, intensity=measure)
        numbers = responses["sample"].values
        if method == "ida" and len(numbers) > 1:
            raise InputError(f"{table}: holds {len(numbers)} samples. Use the method eida.")
        if method == "eida" and (numbers == BASE_SAMPLE).all():
            raise InputError(f"{table}: eida needs a column 'sample'. Add it, map it with --columns, or use ida.")
        if method == "ida":
            responses = responses.assign_coords(sample=[BASE_SAMPLE])

        with located(variables):
            content = AssessmentFile.parse(read_toml(Path(variables)) if variables else {})
            joint = content.joint() if content.variables or content.correlations else None
            if unknown := content.capacities.keys() - {LIMIT_STATE}:
                raise InputError(f"capacities.{min(unknown)}: the table's limit state is called '{LIMIT_STATE}'.")
            if joint and method == "eida" and samples is None:
                raise InputError("the variables need their values in each sample. Give them with --samples.")
        if joint and joint.names and method == "eida":
            with located(samples):
                joint.check_samples(sampled(responses)["parameter"].to_pandas())
            if unused := set(responses["variable"].values) - joint.variables.keys():
                warn(f"No distribution is given for {', '.join(sorted(unused))}, so there is no Sobol index for it.")
        elif samples is not None:
            warn("Without --variables the samples give rank correlations only, and count as independent.")

        if site is not None and hazard is None:
            raise InputError("a site belongs to a hazard file. Give it with --hazard.")
        if hazard is not None and content.hazard:
            raise InputError(f"{variables}: has a hazard of its own. Remove it, or --hazard.")
        curve = None
        if hazard is not None:
            curve = HazardTable.parse({"file": str(hazard), "site": site, "intensity": intensity or None}).curve(Path())
        elif variables and content.hazard:
            curve = content.hazard.curve(Path(variables).parent)
        if curve:
            curve.check_intensity(measure)
            responses.attrs["intensity"] = describe_intensity(measure or curve.intensity)
        make_folder(Path(out))
        responses.attrs |= {"seed": content.seed} | ({"study": read_text(Path(variables))} if variables else {})

        from uqbridge.assessment import assess
        from uqbridge.reporting.report import write_report

        rng = np.random.default_rng(content.seed)
        result = assess(responses, rng=rng, variables=joint, hazard=curve, **content.assessment_options())
    if not result.limit_states:
        raise NotIdentifiedError(f"{table}: {result.not_identified[LIMIT_STATE]}")
    result = replace(result, warnings=tuple(messages))
    write_report(result, out, title=f"{'Extended IDA' if method == 'eida' else 'IDA'} results of {Path(table).name}")
    return result
