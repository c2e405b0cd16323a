"""The retrofit ranking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from uqbridge.applications.inventory.lines import PUBLISHED_LINES, GeneralisedLine, effective_parameters
from uqbridge.applications.inventory.table import DAMAGE, Problem, read_inventory
from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, located, suggest, warn
from uqbridge.statistics.fragility.curve import check_level

# The bounds on the ranks come from this many simulated inventories.
_DRAWS = 400
_DEFAULT_SEED = 1


@dataclass(frozen=True, eq=False)
class Screening:
    """A ranked inventory.

    Attributes
    ----------
    ranking : pandas.DataFrame
        The most vulnerable first: `bridge`, its `rank` and `damage_percent`, each with `_lower` and `_upper` bounds,
        whether it was `analysed` or is `extrapolated`, its effective parameters, and its `line` in the table.
    problems : pandas.DataFrame
        The `line`, `bridge`, `column` and `problem` of every row that is not ranked.
    lines : mapping of str to GeneralisedLine
        By site class; "" where the table gives none.
    parameter : str
    level : float
    notes : tuple of str
    """

    ranking: pd.DataFrame = field(repr=False)
    problems: pd.DataFrame = field(repr=False)
    lines: Mapping[str, GeneralisedLine]
    parameter: str
    level: float
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class _Prediction:
    """The damage of each bridge in percent, before it is cut at 0 and 100.

    Attributes
    ----------
    damage : ndarray
    margin : ndarray
        The half-width of its interval; NaN where the line has no scatter.
    draws : ndarray
        One row a simulated inventory.
    is_analysed, is_extrapolated : ndarray of bool
    """

    damage: Floats
    margin: Floats
    draws: Floats
    is_analysed: Booleans
    is_extrapolated: Booleans


def screen_inventory(
    path: str | Path,
    *,
    parameter: str = "steel",
    columns: Mapping[str, str] | None = None,
    level: float = 0.9,
    rng: np.random.Generator | None = None,
) -> Screening:
    """Rank bridges by a line through the damage probabilities of those that were analysed (Lau et al.).

    Parameters
    ----------
    path : str or Path
        A table of `bridge` and the columns of `effective_parameters`. `damage_percent` holds, for the analysed
        bridges alone, the probability of one damage state at one hazard level. With `site_class`, each class has
        its own line. Without any damage, Lau's line for Ottawa stands in, with a warning.
    parameter : {"steel", "hoops", "slenderness"}
    columns : mapping of str to str, optional
        The table's own names for those columns.
    level : float
    rng : numpy.random.Generator, optional
        For the bounds on ranks; seeded by default.

    Returns
    -------
    Screening
        As in the source, probabilities are cut at 0 and 100. Ranks follow the uncut line.
    """
    check_level(level)
    if parameter not in PUBLISHED_LINES:
        raise InputError(f"unknown parameter '{parameter}'. {suggest(parameter, PUBLISHED_LINES)}")
    if rng is None:
        rng = np.random.default_rng(_DEFAULT_SEED)

    with located(path), collected_warnings() as messages:
        rows, problems = read_inventory(Path(path), columns or {})
        bridges = rows.drop(index={problem.line for problem in problems})
        bridges = bridges.join(effective_parameters(bridges))

        if rows["is_analysed"].any():
            lines, unfitted = _fitted_lines(bridges, parameter)
            problems += unfitted
        else:
            lines = _borrowed_lines(bridges, parameter)
        if not lines:
            raise _nothing_to_rank(problems)

        bridges = bridges[bridges["site_class"].isin(list(lines))]
        prediction = _predict(bridges, lines, parameter=parameter, level=level, rng=rng)
        ranking = _ranking(bridges, prediction, level)

        extrapolated = int(ranking["extrapolated"].sum())
        if extrapolated:
            warn(f"{extrapolated:,} of {len(ranking):,} bridges lie outside the range of those analysed.")
        if problems:
            warn(f"{len(rows) - len(ranking):,} of {len(rows):,} rows cannot be ranked, and are listed.")
    return Screening(
        ranking=ranking,
        problems=_problem_table(problems, rows["bridge"]),
        lines=lines,
        parameter=parameter,
        level=level,
        notes=tuple(messages),
    )


def _fitted_lines(bridges: pd.DataFrame, parameter: str) -> tuple[dict[str, GeneralisedLine], list[Problem]]:
    """Return the line of each site class that has one, and a problem for every bridge of the other classes."""
    lines = {}
    problems = []
    for site_class, group in bridges.groupby("site_class"):
        analysed = group.dropna(subset=DAMAGE)
        try:
            lines[site_class] = GeneralisedLine.fit(analysed[parameter], analysed[DAMAGE])
        except NotIdentifiedError as error:
            column = "site_class" if site_class else DAMAGE
            problems += [Problem(line=number, column=column, cause=str(error)) for number in group.index]
        else:
            _warn_of_unexpected_slope(lines[site_class], parameter, site_class)
    return lines, problems


def _warn_of_unexpected_slope(line: GeneralisedLine, parameter: str, site_class: str) -> None:
    if line.slope * PUBLISHED_LINES[parameter].slope < 0:
        trend = "rises" if line.slope > 0 else "falls"
        where = f" on site class {site_class}" if site_class else ""
        warn(f"Damage {trend} with {parameter}{where}, against expectation. Check the analysed bridges.")


def _borrowed_lines(bridges: pd.DataFrame, parameter: str) -> dict[str, GeneralisedLine]:
    """Return Lau's line for every site class, with warnings."""
    warn(
        f"No bridge has a {DAMAGE}, so the line is Lau's for spalling at 2% in 50 years, on site class C in "
        "Ottawa. Its probabilities do not hold elsewhere, and have no bounds. Analyse three or more bridges."
    )
    site_classes = sorted(bridges["site_class"].unique())
    if len(site_classes) > 1:
        warn("That one line serves every site class, so the ranking ignores the ground.")
    return dict.fromkeys(site_classes, PUBLISHED_LINES[parameter])


def _nothing_to_rank(problems: Sequence[Problem]) -> InputError:
    """Return an error that quotes the first and the last problem."""
    quoted = dict.fromkeys([problems[0], problems[-1]])
    causes = [f"line {problem.line}, {problem.column}: {problem.cause}" for problem in quoted]
    return InputError("\n  ".join(["no bridge can be ranked.", *causes]))


def _problem_table(problems: Sequence[Problem], names: pd.Series) -> pd.DataFrame:
    table = pd.DataFrame(sorted(problems), columns=["line", "column", "problem"])
    table.insert(1, "bridge", names.reindex(table["line"]).to_numpy())
    return table


def _predict(
    bridges: pd.DataFrame,
    lines: Mapping[str, GeneralisedLine],
    *,
    parameter: str,
    level: float,
    rng: np.random.Generator,
) -> _Prediction:
    count = len(bridges)
    damage = np.empty(count)
    margin = np.empty(count)
    draws = np.empty((_DRAWS, count))
    is_extrapolated = np.empty(count, dtype=bool)
    for site_class, line in lines.items():
        in_class = (bridges["site_class"] == site_class).to_numpy()
        values = bridges[parameter].to_numpy()[in_class]
        damage[in_class] = line(values)
        margin[in_class] = line.margin(values, level)
        draws[:, in_class] = line.simulate(values, _DRAWS, rng)
        is_extrapolated[in_class] = line.extrapolates(values)

    # An analysed bridge keeps its own damage, which is taken as known.
    is_analysed = bridges[DAMAGE].notna().to_numpy()
    known_damage = bridges[DAMAGE].to_numpy()[is_analysed]
    damage[is_analysed] = known_damage
    margin[is_analysed] = 0.0
    draws[:, is_analysed] = known_damage
    return _Prediction(
        damage=damage,
        margin=margin,
        draws=draws,
        is_analysed=is_analysed,
        is_extrapolated=is_extrapolated,
    )


def _ranking(bridges: pd.DataFrame, prediction: _Prediction, level: float) -> pd.DataFrame:
    damage = prediction.damage
    margin = prediction.margin
    # The most damage has rank 1.
    ranks = stats.rankdata(-damage, "min").astype(int)
    simulated_ranks = (-prediction.draws).argsort(axis=1).argsort(axis=1) + 1
    tails = [(1 - level) / 2, (1 + level) / 2]
    rank_bounds = np.quantile(simulated_ranks, tails, axis=0, method="nearest")
    rank_lower, rank_upper = np.where(np.isnan(margin), np.nan, rank_bounds)

    ranking = pd.DataFrame(
        {
            "bridge": bridges["bridge"],
            "rank": ranks,
            "rank_lower": rank_lower,
            "rank_upper": rank_upper,
            DAMAGE: np.clip(damage, 0, 100),
            f"{DAMAGE}_lower": np.clip(damage - margin, 0, 100),
            f"{DAMAGE}_upper": np.clip(damage + margin, 0, 100),
            "analysed": prediction.is_analysed,
            "extrapolated": prediction.is_extrapolated,
        }
    )
    ranking = ranking.join(bridges[["site_class", "effective_spans", "area", *PUBLISHED_LINES]])
    ranking["line"] = bridges.index
    return ranking.sort_values("rank", kind="stable").reset_index(drop=True)
