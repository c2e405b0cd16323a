"""Designing a study's columns."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from uqbridge.applications.design.procedure import Design, design_columns
from uqbridge.base.errors import InputError, collected_warnings, held_warnings, located, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.simulation.campaigns.execution import run_plan, workspace
from uqbridge.simulation.campaigns.plan import Engine
from uqbridge.statistics.fragility.failures import limit_state_names
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.study.run import STATISTICS, Study

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.assess import Assessment

_OPTIONS = ("column_diameter", "steel_ratio")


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
    if (table := study.content.design) is None:
        raise InputError(f"{study.path}: has no [design]. Add one, with targets = {{ LIMIT_STATE = YEARS }}.")
    said: dict[tuple[float, float], list[str]] = {}
    with workspace(out, workers, scheduler, retry, study.content.analysis.memory_limit) as (journal, pool):

        def variant(*point: float) -> Study:
            return study.with_options(dict(zip(_OPTIONS, point, strict=True)))

        def assess(diameter: float, ratio: float) -> dict[str, float]:
            place = _name(diameter, ratio)
            with located(place), held_warnings() as said[diameter, ratio]:
                plan, hazard, _ = (trial := variant(diameter, ratio)).plan(pool, engine)
                if unread := plan.base.unread_parameters & set(_OPTIONS):
                    raise InputError(f"the model never reads {min(unread)}, so it cannot be designed.")
                assert hazard is not None
                responses = run_plan(plan, journal, pool, None, trial.attributes, audited=False)
                years = _return_periods(trial, responses, hazard)
            if say:
                say(f"{place}: {', '.join(f'{name} {value:,.0f}' for name, value in years.items())} years")
            return years

        design = design_columns(assess, **table.model_dump(exclude={"confidence"}))
        assessment: Assessment | None = None
        # Without a feasible design the largest is audited, so that this verdict too is checked.
        final = variant(*(design.chosen or max(design.assessed.index)))
        with collected_warnings() as messages:
            prepared = final.plan(pool, engine)
            responses = run_plan(prepared.plan, journal, pool, None, final.attributes)
            pool.close()
            if design.chosen:
                title = f"The designed {study.content.structure.title}: {_name(*design.chosen)}"
                assessment = final.report(prepared, responses, out, messages, title)
        from uqbridge.applications.design.report import write_design

        if troubled := sum(bool(set(own) - set(messages)) for own in said.values()):
            note = f"{troubled} of {len(said)} trials had warnings of their own, which are listed with each."
            design = replace(design, notes=(*design.notes, note))
        write_design(design, out, assessment=assessment, confidence=table.confidence, warnings=said)
    return design


def _name(diameter: float, ratio: float) -> str:
    return f"D = {diameter:.3f} m, ρ = {ratio:.2%}"


def _return_periods(study: Study, responses: xr.Dataset, hazard: HazardCurve) -> dict[str, float]:
    from uqbridge.statistics.assessment.assess import warn_of_unfinished
    from uqbridge.statistics.assessment.fit import fit_observations, observe
    from uqbridge.statistics.bayes.intensities import Options

    table, keys, years = study.content.design, study.assessment_options, {}
    assert table is not None
    warn_of_unfinished(responses, keys["unfinished"])
    # These are the streams of `assess`, so that the report of the chosen design shows the same draws.
    names = limit_state_names(responses)
    for name, rng in zip(names, study.rng(STATISTICS).spawn(len(names)), strict=True):
        if name in table.targets:
            shared = ("variables", "capacities", "priors", "unfinished", "estimation", "draws")
            options = Options(rng, *(keys[key] for key in shared))
            with located(name):
                seen = observe(responses, name, None, keys["demand"], options)
                fragility = fit_observations(seen, options) if table.confidence else seen.point()
            for note in fragility.notes:
                warn(f"{name}: {note}")
            rate = LimitStateRate(
                fragility, hazard if table.confidence else replace(hazard, dispersion=0, fractiles={})
            )
            years[name] = 1 / float(np.quantile(rate.draws, table.confidence or 0.5))
    return years
