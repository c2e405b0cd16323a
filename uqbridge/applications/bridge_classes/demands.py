"""From each bridge's peaks to the demands that the capacities are given in (Zheng et al. 2025, chapter 4)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.responses import NOT_RUN, Status, sampled
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.bridge import DIRECTIONS, MOST_BENTS
from uqbridge.statistics.demand.cloud import Cloud, labelled_cloud
from uqbridge.statistics.fragility.failures import Policy

# The corners of the median backbones, in inches, as the states of Tables 4.15 and 4.17 imply them.
KEY_CORNERS, BACKWALL_CORNERS = (0.39, 3.3, 11.9), (0.29, 1.015, 1.065, 2.9)
# The model's wall softens more gently, and its last corner lies as far beyond as the median one's.
_OWN_BACKWALL = (*components.BACKWALL_REACHES, components.BACKWALL_REACHES[-1] + (2.9 - 1.065) / 0.29)
_SEATS = {30: 0.50, 36: 0.20, 48: 0.25, 60: 0.05}
_FAMILIES = np.array(["footing", *(family for family, _ in components.PILES)])


@dataclass(frozen=True)
class Part:
    """A demand, the row of the capacities that it meets, and its place in the bridge.

    Parts of one `metric` differ in direction or zone. Those of one `subtype_of` exclude each other.
    """

    demand: str
    capacity: str
    metric: str
    region: str
    share: float = 1.0
    subtype_of: str = ""
    subtype: str = ""

    @property
    def whole(self) -> str:
        """The demand over all subtypes."""
        return self.demand.partition(", ")[0]


def performance_point(peak: ArrayLike, corners: ArrayLike) -> Floats:
    """Return the number of corners passed plus the fraction of the next segment. One more lies at twice the last."""
    return _polyline(peak, _extended(corners), np.arange(np.size(corners) + 2.0))


def on_backbone(point: ArrayLike, corners: ArrayLike) -> Floats:
    """Return the displacement of a performance point."""
    return _polyline(point, np.arange(np.size(corners) + 2.0), _extended(corners))


def _extended(corners: ArrayLike) -> Floats:
    return np.concatenate([[0], corners, [2 * np.max(corners)]])


def _polyline(values: ArrayLike, x: Floats, y: Floats) -> Floats:
    return np.asarray(
        np.interp(np.asarray(values, dtype=float), x, y)
        + np.maximum(np.subtract(values, x[-1]), 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
    )


class ClassDemands:
    """The clouds of one class's analyses, by the name of each demand, and the parts that they serve."""

    def __init__(self, responses: xr.Dataset, unfinished: Policy) -> None:
        self._models = models = sampled(responses)
        self._run = models["status"].values != NOT_RUN
        if (self._run.sum(axis=(1, 2)) != 1).any():
            raise InputError("a class needs one analysis of each bridge. Select bridges by sample, and not by record.")
        self._status, self._fails = models["status"].values[self._run], unfinished == "fail"
        self.bridges, self.peaks = (
            pd.DataFrame(models["parameter"].to_pandas()),
            pd.DataFrame(models["peak"].values[self._run], columns=models["demand"].values),
        )
        self.clouds: dict[str, Cloud] = {}
        # The demands that `clouds` holds split by subtype, whole.
        self.pooled: dict[str, Cloud] = {}
        self.parts: dict[str, Part] = {}
        self._normalise()
        self._phases = {way: self._phase(way) for way in DIRECTIONS.values()}
        for way in DIRECTIONS.values():
            if self.bridges["columns"].any():
                self._add_bents(way)
            self._add(f"bearing_{way}", way, "bearing", "joints")
            self._add_foundations("abutment", way, "abutment_pile", "walls")
        for name, way, region in (
            ("pounding", "long", "joints"),
            ("shear_key", "trans", "joints"),
            ("backwall", "long", "walls"),
        ):
            self._add(name, way, name, region)
        self.clouds["unseating"] = self._cloud("unseating", "long")
        for seat, share in _SEATS.items():
            self.parts[f"unseating, {seat} in"] = Part(
                "unseating", f"seat_{seat}", "unseating", "joints", share, "seat"
            )

    def _normalise(self) -> None:
        """Carry each peak from its own backbone to the median one, so that their scatter counts once."""
        rows, peaks = self.bridges.to_dict("records"), self.peaks
        own = zip(peaks["shear_key"], map(components.key_corners, rows), strict=True)
        peaks["shear_key"] = on_backbone([performance_point(*pair) for pair in own], KEY_CORNERS)
        yields = np.array([components.backwall_yield(row) for row in rows])
        peaks["backwall"] = on_backbone(performance_point(peaks["backwall"] / yields, _OWN_BACKWALL), BACKWALL_CORNERS)
        peaks["pounding"] = np.maximum(peaks["closure"] - self.bridges["gap_long"].to_numpy(), 0)
        # Before the gap closes, a wall or a key moves only under its own weight.
        peaks["backwall"] *= peaks["pounding"] > 0
        peaks["shear_key"] *= peaks["sway"] > self.bridges["gap_trans"].to_numpy()

    def _phase(self, way: str) -> Integers:
        """Return 0 while the gap is open, then 1, plus one each if all bents have yielded and an end has fused."""
        peaks, bents = self.peaks, self.bridges["spans"].to_numpy()[:, None] - 1
        each = peaks[[f"column_{way} bent{bent + 1}" for bent in range(MOST_BENTS)]].to_numpy()
        yielded = ((each > 1) | (np.arange(MOST_BENTS) >= bents)).all(axis=1) & (bents[:, 0] > 0)
        end, corners = (peaks["backwall"], BACKWALL_CORNERS) if way == "long" else (peaks["shear_key"], KEY_CORNERS)
        return np.asarray((end > 0) * (1 + yielded.astype(int) + (end > corners[2])))

    def _add_bents(self, way: str) -> None:
        is_multi = self.bridges["columns"].min() > 1
        self._add(
            f"column_{way}",
            way,
            ("single_curvature" if way == "long" else "frame") if is_multi else "double_curvature",
            "columns",
        )
        if is_multi:
            self._add(f"pin_{way}", way, "pin", "bents")
        elif way == "trans" and (inner := self.bridges["spans"].to_numpy() > 3).any():
            self._add("inner_column_trans", way, "single_curvature", "columns", inner)
        self._add(f"cap_rotation_{way}", way, "pinned_cap" if is_multi else "fixed_cap", "bents")
        self._add_foundations("bent", way, "pile", "bents")

    def _add_foundations(self, support: str, way: str, column: str, region: str) -> None:
        families, demand = _FAMILIES[self.bridges[column].astype(int)], f"{support}_slide_{way}"
        self.pooled[demand] = self._cloud(demand, way)
        for family in np.unique(families):
            name = f"{demand}, {family}"
            self.clouds[name] = self._cloud(demand, way, families == family)
            share = float(np.mean(families == family))
            self.parts[name] = Part(name, f"{support}_{family}", f"{support}_slide", region, share, support, family)

    def _add(self, demand: str, way: str, capacity: str, region: str, among: Booleans | None = None) -> None:
        self.clouds[demand] = self._cloud(demand, way, among)
        metric = demand.removeprefix("inner_").removesuffix(f"_{way}")
        self.parts[demand] = Part(demand, capacity, metric, region, 1.0 if among is None else float(among.mean()))

    def _cloud(self, demand: str, way: str, among: Booleans | None = None) -> Cloud:
        stopped, values = self._status >= Status.NONCONVERGED, self.peaks[demand].to_numpy()
        collapsed = (self._status == Status.COLLAPSED) | (stopped & self._fails)
        kept = (collapsed | ~stopped | (values > 0)) & (True if among is None else among)
        arrays = {"edp": values, "collapsed": collapsed, "censored": stopped & ~collapsed, "phase": self._phases[way]}
        by_sample = {name: np.broadcast_to(array[:, None, None], self._run.shape) for name, array in arrays.items()}
        return labelled_cloud(self._models, self._run & kept[:, None, None], im=self._models["im"].values, **by_sample)
