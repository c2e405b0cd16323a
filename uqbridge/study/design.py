"""Designing a study's columns."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.applications.design.procedure import Design, design_columns
from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, held_warnings, located, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.simulation.campaigns.execution import run_plan
from uqbridge.simulation.campaigns.settings import Engine
from uqbridge.simulation.campaigns.workspace import Workspace
from uqbridge.statistics.assessment.limit_states import ByLimitState, set_up_fit
from uqbridge.statistics.assessment.notes import warn_of_unfinished
from uqbridge.statistics.assessment.systems import fit_states, point_estimates
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.study.file import DesignTable, Stream
from uqbridge.study.planning import plan_study
from uqbridge.study.run import Study

_DESIGNED_OPTIONS = frozenset({"column_diameter", "steel_ratio"})


def design_study(
    study: Study,
    out: str | Path,
    *,
    engine: Engine | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    say: Callable[[str], None] | None = None,
) -> Design:
    """Run or resume the design that a study's `[design]` asks for, and write design.html.

    Each trial is the study with other options `column_diameter` and `steel_ratio`, with its own period, hazard curve
    and records. Its return periods are the method's point estimates; or with `confidence`, those that the posterior
    exceeds with that probability. The chosen design is audited, and gets the study's usual report.

    Parameters
    ----------
    study : Study
    out, engine, workers, scheduler, retry
        See `Study.run`.
    say : callable, optional
        Called with a sentence after each trial.

    Returns
    -------
    Design
        See `design_columns`.
    """
    table = study.content.design
    if table is None:
        raise InputError(f"{study.path}: has no [design]. Add one, with targets = {{ LIMIT_STATE = YEARS }}.")

    trial_warnings: dict[tuple[float, float], list[str]] = {}
    with study.workspace(out, workers=workers, scheduler=scheduler, retry=retry) as workspace:

        def try_design(diameter: float, ratio: float) -> dict[str, float]:
            name = _name(diameter, ratio)
            with located(name), held_warnings() as warnings:
                years = _run_trial(_with_columns(study, diameter, ratio), table, workspace, engine)
            trial_warnings[diameter, ratio] = warnings
            if say:
                listed = ", ".join(f"{state} {value:,.0f}" for state, value in years.items())
                say(f"{name}: {listed} years")
            return years

        design = design_columns(try_design, **table.model_dump(exclude={"confidence"}))

        # Without a feasible design the largest is audited, so that this verdict too is checked.
        diameter, ratio = design.chosen or max(design.assessed.index)
        final = _with_columns(study, diameter, ratio)
        assessment = None
        with collected_warnings() as final_warnings:
            study.warn_of_ignored_precision("design")
            planned = plan_study(final, workspace.pool, engine)
            responses = run_plan(planned.plan, workspace, origin=final.origin)
            workspace.pool.close()
            if design.chosen:
                title = f"The designed {study.content.structure.title}: {_name(diameter, ratio)}"
                assessment = final.report(planned, responses, out, title=title, warnings=final_warnings)

        troubled = [warnings for warnings in trial_warnings.values() if set(warnings) - set(final_warnings)]
        if troubled:
            share = f"{len(troubled)} of {len(trial_warnings)}"
            note = f"{share} trials had warnings of their own, which are listed with each."
            design = replace(design, notes=(*design.notes, note))

        # matplotlib is slow to import, which bad input should not have to wait for.
        from uqbridge.applications.design.report import write_design

        write_design(design, out, assessment=assessment, confidence=table.confidence, warnings=trial_warnings)
    return design


def _name(diameter: float, ratio: float) -> str:
    return f"D = {diameter:.3f} m, ρ = {ratio:.2%}"


def _with_columns(study: Study, diameter: float, ratio: float) -> Study:
    return study.with_options({"column_diameter": diameter, "steel_ratio": ratio})


def _run_trial(trial: Study, table: DesignTable, workspace: Workspace, engine: Engine | None) -> dict[str, float]:
    """Return the return period of each target, in years. Only the final design is audited."""
    planned = plan_study(trial, workspace.pool, engine)
    unread = planned.plan.base.unread_parameters & _DESIGNED_OPTIONS
    if unread:
        raise InputError(f"the model never reads {min(unread)}, so it cannot be designed.")
    assert planned.hazard is not None
    responses = run_plan(planned.plan, workspace, origin=trial.origin, audited=False)
    return _return_periods(trial, table, responses, planned.hazard)


def _return_periods(trial: Study, table: DesignTable, responses: xr.Dataset, hazard: HazardCurve) -> dict[str, float]:
    setup = set_up_fit(responses, variables=trial.model.variables, **trial.content.fit_options(hazard))
    warn_of_unfinished(responses, setup.unfinished)
    # The random streams are those of `assess`, so the chosen design's report shows each limit state's same draws.
    rng = trial.rng(Stream.STATISTICS)
    if table.confidence is None:
        # One curve on the central hazard gives one rate, so any quantile is that rate.
        curves = point_estimates(setup, rng, table.targets)
        hazard = replace(hazard, dispersion=0, fractiles={})
        quantile = 0.5
    else:
        fitted = fit_states(setup, rng, only=table.targets)
        curves = ByLimitState({name: state.fragility for name, state in fitted.results.items()}, fitted.not_identified)
        quantile = table.confidence

    years = {}
    for name in (name for name in setup.names if name in table.targets):
        if name in curves.not_identified:
            raise NotIdentifiedError(f"{name}: {curves.not_identified[name]}")
        fragility = curves.results[name]
        for note in fragility.notes:
            warn(f"{name}: {note}")
        rates = LimitStateRate(fragility, hazard).draws
        years[name] = 1 / float(np.quantile(rates, quantile))
    return years
