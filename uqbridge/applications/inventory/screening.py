"""The retrofit ranking."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from uqbridge.applications.inventory.lines import PUBLISHED_LINES, GeneralisedLine, effective_parameters
from uqbridge.applications.inventory.table import DAMAGE, read_inventory
from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, located, suggest, warn
from uqbridge.statistics.fragility.curve import check_level

_DRAWS = 400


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
    with located(path), collected_warnings() as messages:
        rows, problems = read_inventory(Path(path), columns or {})
        sound = rows.drop(index={line for line, *_ in problems})
        sound = sound.join(effective_parameters(sound))
        lines = {}
        if is_borrowed := not rows["is_analysed"].any():
            warn(
                f"No bridge has a {DAMAGE}, so the line is Lau's for spalling at 2% in 50 years, on site class C in "
                "Ottawa. Its probabilities do not hold elsewhere, and have no bounds. Analyse three or more bridges."
            )
        for name, group in sound.groupby("site_class"):
            known = group.dropna(subset=DAMAGE)
            try:
                lines[name] = (
                    PUBLISHED_LINES[parameter] if is_borrowed else GeneralisedLine.fit(known[parameter], known[DAMAGE])
                )
            except NotIdentifiedError as error:
                problems += [(line, "site_class" if name else DAMAGE, str(error)) for line in group.index]
        for name, line in lines.items():
            if line.slope * PUBLISHED_LINES[parameter].slope < 0:
                sense, where = "rises" if line.slope > 0 else "falls", name and f" on site class {name}"
                warn(f"Damage {sense} with {parameter}{where}, against expectation. Check the analysed bridges.")
        if is_borrowed and len(lines) > 1:
            warn("That one line serves every site class, so the ranking ignores the ground.")
        if not lines:
            causes = dict.fromkeys("line {}, {}: {}".format(*problem) for problem in (problems[0], problems[-1]))
            raise InputError("\n  ".join(["no bridge can be ranked.", *causes]))
        ranking = _ranked(
            sound[sound["site_class"].isin(list(lines))], lines, parameter, level, rng or np.random.default_rng(1)
        )
        if outside := int(ranking["extrapolated"].sum()):
            warn(f"{outside:,} of {len(ranking):,} bridges lie outside the range of those analysed.")
        if problems:
            warn(f"{len(rows) - len(ranking):,} of {len(rows):,} rows cannot be ranked, and are listed.")
    listed = pd.DataFrame(sorted(problems), columns=["line", "column", "problem"])
    listed.insert(1, "bridge", rows["bridge"].reindex(listed["line"]).to_numpy())
    return Screening(ranking, listed, lines, parameter, level, tuple(messages))


def _ranked(
    rows: pd.DataFrame, lines: Mapping[str, GeneralisedLine], parameter: str, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    x, analysed = rows[parameter].to_numpy(), rows[DAMAGE].notna().to_numpy()
    (centre, margin), outside, drawn = np.empty((2, len(x))), np.empty(len(x), dtype=bool), np.empty((_DRAWS, len(x)))
    for name, line in lines.items():
        own = (rows["site_class"] == name).to_numpy()
        centre[own], margin[own], outside[own] = line(x[own]), line.margin(x[own], level), line.extrapolates(x[own])
        drawn[:, own] = line.simulate(x[own], _DRAWS, rng)
    centre[analysed] = drawn[:, analysed] = rows[DAMAGE].to_numpy()[analysed]
    margin[analysed] = 0.0
    ranks = np.quantile(
        (-drawn).argsort(axis=1).argsort(axis=1) + 1, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest"
    )
    found = {"bridge": rows["bridge"], "rank": stats.rankdata(-centre, "min").astype(int)}
    found |= dict(zip(("rank_lower", "rank_upper"), np.where(np.isnan(margin), np.nan, ranks), strict=True))
    found |= {
        DAMAGE + end: np.clip(centre + side * margin if side else centre, 0, 100)
        for end, side in (("", 0), ("_lower", -1), ("_upper", 1))
    }
    found |= {"analysed": analysed, "extrapolated": outside}
    shown = rows[["site_class", "effective_spans", "area", *PUBLISHED_LINES]]
    return (
        pd.DataFrame(found)
        .join(shown)
        .assign(line=rows.index)
        .sort_values("rank", kind="stable")
        .reset_index(drop=True)
    )
