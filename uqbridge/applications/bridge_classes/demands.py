"""From each bridge's peaks to the demands that the capacities are given in (Zheng et al. 2025, chapter 4).

A direction is "long", along the bridge, or "trans", across it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.responses import NOT_RUN, Status, sampled
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.bridge import MOST_BENTS
from uqbridge.simulation.bridges.box_girder.constants import DIRECTIONS
from uqbridge.statistics.demand.cloud import Cloud, labelled_cloud
from uqbridge.statistics.fragility.failures import Policy

# The corners of the median backbones, in inches, as the states of Tables 4.15 and 4.17 imply them.
KEY_CORNERS = (0.39, 3.3, 11.9)
BACKWALL_CORNERS = (0.29, 1.015, 1.065, 2.9)
# A key or a backwall has fused, or broken off, once it passes its third corner.
_FUSING_CORNER = 2

# The corners of the model's backwall, in yield displacements. It softens more gently than the median backbone and has
# only three corners. The fourth is added, so that both last segments have the same length.
_LAST_BACKWALL_SEGMENT = (BACKWALL_CORNERS[-1] - BACKWALL_CORNERS[-2]) / BACKWALL_CORNERS[0]
_MODEL_BACKWALL_CORNERS = (
    *components.BACKWALL_DUCTILITIES,
    components.BACKWALL_DUCTILITIES[-1] + _LAST_BACKWALL_SEGMENT,
)

# The share of the bridges that have each seat width, in inches.
_SEAT_SHARES = {30: 0.50, 36: 0.20, 48: 0.25, 60: 0.05}
# By pile type, of which 0 is a spread footing.
_FOUNDATION_FAMILIES = np.array(["footing", *(family for family, _ in components.PILES)])


@dataclass(frozen=True, kw_only=True)
class Part:
    """A component of the bridges of a class.

    Attributes
    ----------
    demand : str
        The name of its cloud. That of one subtype has the subtype after a comma.
    capacity : str
        The name of its row in data/capacities.toml.
    metric : str
        What is measured. Parts with the same metric differ only in direction, zone or subtype.
    region : str
        "columns", "bents", "joints" or "walls".
    share, subtype_of, subtype
        See `Component`.
    """

    demand: str
    capacity: str
    metric: str
    region: str
    share: float = 1.0
    subtype_of: str = ""
    subtype: str = ""

    @property
    def pooled_demand(self) -> str:
        """The name of the demand over all subtypes."""
        return self.demand.partition(", ")[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassDemands:
    """The demands of one class's analyses.

    Attributes
    ----------
    era : int
    clouds : mapping of str to Cloud
        By the `demand` of the parts.
    pooled : mapping of str to Cloud
        The demands that `clouds` splits by subtype, here over all bridges.
    parts : mapping of str to Part
    """

    era: int
    clouds: Mapping[str, Cloud]
    pooled: Mapping[str, Cloud]
    parts: Mapping[str, Part]


@dataclass(frozen=True, eq=False)
class _Placement:
    """A part, the direction in which it is loaded, and the bridges that have it; None stands for all of them."""

    name: str
    part: Part
    direction: str
    among: Booleans | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class _Analyses:
    """The one analysis of each bridge. `was_run` marks them in `models`; the others have one row a bridge."""

    models: xr.Dataset
    was_run: Booleans
    peaks: pd.DataFrame
    phases: Mapping[str, Integers]
    unfinished: Policy

    def cloud(self, demand: str, direction: str, among: Booleans | None = None) -> Cloud:
        peaks = self.peaks[demand].to_numpy()
        status = self.models["status"].values[self.was_run]
        collapsed = status == Status.COLLAPSED
        is_unfinished = status >= Status.NONCONVERGED
        if self.unfinished == "fail":
            collapsed |= is_unfinished
        censored = is_unfinished & ~collapsed

        # A lower bound of zero says nothing about the demand.
        is_used = ~censored | (peaks > 0)
        if among is not None:
            is_used &= among
        return labelled_cloud(
            self.models,
            self.was_run & self._by_analysis(is_used),
            im=self.models["im"].values,
            edp=self._by_analysis(peaks),
            collapsed=self._by_analysis(collapsed),
            censored=self._by_analysis(censored),
            phase=self._by_analysis(self.phases[direction]),
        )

    def _by_analysis(self, by_bridge: ArrayLike) -> np.ndarray:
        """Repeat each bridge's value along the dimensions `record` and `run`."""
        return np.broadcast_to(np.asarray(by_bridge)[:, None, None], self.was_run.shape)


def class_demands(responses: xr.Dataset, unfinished: Policy) -> ClassDemands:
    """Return the clouds of one class's analyses, and the parts that they serve."""
    models = sampled(responses)
    was_run = models["status"].values != NOT_RUN
    if (was_run.sum(axis=(1, 2)) != 1).any():
        raise InputError("a class needs one analysis of each bridge. Select bridges by sample, and not by record.")
    bridges = pd.DataFrame(models["parameter"].to_pandas())
    raw_peaks = pd.DataFrame(models["peak"].values[was_run], columns=models["demand"].values)
    peaks = _normalised(raw_peaks, bridges)
    phases = {direction: _phases(peaks, bridges, direction) for direction in DIRECTIONS.values()}
    analyses = _Analyses(models=models, was_run=was_run, peaks=peaks, phases=phases, unfinished=unfinished)

    clouds: dict[str, Cloud] = {}
    pooled: dict[str, Cloud] = {}
    parts = {}
    for placement in _placements(bridges):
        part = placement.part
        parts[placement.name] = part
        is_split_by_subtype = part.demand != part.pooled_demand
        if is_split_by_subtype and part.pooled_demand not in pooled:
            pooled[part.pooled_demand] = analyses.cloud(part.pooled_demand, placement.direction)
        if part.demand not in clouds:
            clouds[part.demand] = analyses.cloud(part.pooled_demand, placement.direction, placement.among)
    return ClassDemands(era=round(bridges["era"].iloc[0]), clouds=clouds, pooled=pooled, parts=parts)


def performance_point(peak: ArrayLike, corners: ArrayLike) -> Floats:
    """Return the number of a backbone's corners that a displacement has passed, plus its fraction of the next segment.

    One more corner is taken to lie at twice the last.
    """
    displacements = _extended(corners)
    points = np.arange(len(displacements), dtype=float)
    return _polyline(peak, x=displacements, y=points)


def on_backbone(point: ArrayLike, corners: ArrayLike) -> Floats:
    """Return the displacement of a performance point."""
    displacements = _extended(corners)
    points = np.arange(len(displacements), dtype=float)
    return _polyline(point, x=points, y=displacements)


def _extended(corners: ArrayLike) -> Floats:
    return np.concatenate([[0], corners, [2 * np.max(corners)]])


def _polyline(values: ArrayLike, x: Floats, y: Floats) -> Floats:
    """Interpolate linearly, and continue the last segment beyond its end."""
    at = np.asarray(values, dtype=float)
    beyond = np.maximum(at - x[-1], 0)
    last_rise = y[-1] - y[-2]
    last_run = x[-1] - x[-2]
    return np.asarray(np.interp(at, x, y) + beyond * last_rise / last_run)


def _normalised(peaks: pd.DataFrame, bridges: pd.DataFrame) -> pd.DataFrame:
    """Add pounding, and carry the peaks of keys and backwalls from each bridge's own backbone to the median one.

    The scatter of the backbones then counts once, in the demand.
    """
    rows = bridges.to_dict("records")
    key_points = [
        performance_point(peak, components.key_corners(bridge))
        for peak, bridge in zip(peaks["shear_key"], rows, strict=True)
    ]
    shear_key = on_backbone(key_points, KEY_CORNERS)

    yield_displacements = np.array([components.backwall_yield(bridge) for bridge in rows])
    backwall_points = performance_point(peaks["backwall"] / yield_displacements, _MODEL_BACKWALL_CORNERS)
    backwall = on_backbone(backwall_points, BACKWALL_CORNERS)

    pounding = np.maximum(peaks["closure"] - bridges["gap_long"].to_numpy(), 0)
    # Before its gap closes, a wall or a key moves only under its own weight, which is no demand.
    # A factor of zero says so, and leaves a missing peak missing.
    backwall_factor = np.where(pounding > 0, 1.0, 0.0)
    key_factor = np.where(peaks["sway"] > bridges["gap_trans"].to_numpy(), 1.0, 0.0)
    return peaks.assign(shear_key=shear_key * key_factor, backwall=backwall * backwall_factor, pounding=pounding)


def _phases(peaks: pd.DataFrame, bridges: pd.DataFrame, direction: str) -> Integers:
    """Return each bridge's phase, for FAR+.

    It is 0 while the gap is open, and 1 once that has closed. It then rises by one if all bents have yielded, and by
    one if the backwall or the key has fused.
    """
    bent_counts = bridges["spans"].to_numpy() - 1
    names = [f"column_{direction} bent{bent + 1}" for bent in range(MOST_BENTS)]
    # One row a bridge, and one column a bent.
    has_yielded = peaks[names].to_numpy() > 1
    is_absent = np.arange(MOST_BENTS) >= bent_counts[:, None]
    all_have_yielded = (has_yielded | is_absent).all(axis=1) & (bent_counts > 0)

    if direction == "long":
        at_abutment = peaks["backwall"].to_numpy()
        has_fused = at_abutment > BACKWALL_CORNERS[_FUSING_CORNER]
    else:
        at_abutment = peaks["shear_key"].to_numpy()
        has_fused = at_abutment > KEY_CORNERS[_FUSING_CORNER]

    once_closed = np.ones(len(bridges), dtype=int)
    once_closed[all_have_yielded] += 1
    once_closed[has_fused] += 1
    return np.where(at_abutment > 0, once_closed, 0)


def _placements(bridges: pd.DataFrame) -> list[_Placement]:
    """List every part of these bridges. Seeded results depend on their order."""
    placements = []
    for direction in DIRECTIONS.values():
        if bridges["columns"].any():
            placements += _bents(bridges, direction)
        placements.append(_placed(f"bearing_{direction}", direction, capacity="bearing", region="joints"))
        placements += _foundations("abutment", bridges["abutment_pile"], direction, region="walls")
    placements.append(_placed("pounding", "long", capacity="pounding", region="joints"))
    placements.append(_placed("shear_key", "trans", capacity="shear_key", region="joints"))
    placements.append(_placed("backwall", "long", capacity="backwall", region="walls"))
    return placements + _seats()


def _placed(demand: str, direction: str, *, capacity: str, region: str, among: Booleans | None = None) -> _Placement:
    """Return a part that has no subtypes, and is named after its demand."""
    metric = demand.removeprefix("inner_").removesuffix(f"_{direction}")
    share = 1.0 if among is None else float(among.mean())
    part = Part(demand=demand, capacity=capacity, metric=metric, region=region, share=share)
    return _Placement(name=demand, part=part, direction=direction, among=among)


def _bents(bridges: pd.DataFrame, direction: str) -> list[_Placement]:
    if bridges["columns"].min() > 1:
        placements = _multi_column_bents(direction)
    else:
        placements = _single_column_bents(bridges, direction)
    return placements + _foundations("bent", bridges["pile"], direction, region="bents")


def _multi_column_bents(direction: str) -> list[_Placement]:
    column_capacity = "single_curvature" if direction == "long" else "frame"
    return [
        _placed(f"column_{direction}", direction, capacity=column_capacity, region="columns"),
        _placed(f"pin_{direction}", direction, capacity="pin", region="bents"),
        _placed(f"cap_rotation_{direction}", direction, capacity="pinned_cap", region="bents"),
    ]


def _single_column_bents(bridges: pd.DataFrame, direction: str) -> list[_Placement]:
    column = _placed(f"column_{direction}", direction, capacity="double_curvature", region="columns")
    cap = _placed(f"cap_rotation_{direction}", direction, capacity="fixed_cap", region="bents")
    # An inner bent is one that is not next to an abutment. Across the bridge, its column bends as a cantilever.
    has_inner_bent = bridges["spans"].to_numpy() > 3
    if direction == "long" or not has_inner_bent.any():
        return [column, cap]
    inner_column = _placed(
        "inner_column_trans", direction, capacity="single_curvature", region="columns", among=has_inner_bent
    )
    return [column, inner_column, cap]


def _foundations(support: str, pile_types: pd.Series, direction: str, *, region: str) -> list[_Placement]:
    """Return one subtype for each family of foundations under the bents or the abutments."""
    families = _FOUNDATION_FAMILIES[pile_types.astype(int)]
    placements = []
    for family in np.unique(families):
        among = families == family
        part = Part(
            demand=f"{support}_slide_{direction}, {family}",
            capacity=f"{support}_{family}",
            metric=f"{support}_slide",
            region=region,
            share=float(among.mean()),
            subtype_of=support,
            subtype=family,
        )
        placements.append(_Placement(name=part.demand, part=part, direction=direction, among=among))
    return placements


def _seats() -> list[_Placement]:
    """Return one subtype for each seat width. The model has no seat width, so all share one demand."""
    placements = []
    for width, share in _SEAT_SHARES.items():
        part = Part(
            demand="unseating",
            capacity=f"seat_{width}",
            metric="unseating",
            region="joints",
            share=share,
            subtype_of="seat",
        )
        placements.append(_Placement(name=f"unseating, {width} in", part=part, direction="long"))
    return placements
