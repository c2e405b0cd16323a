"""What `records` and `hazard` print."""

from collections.abc import Sequence
from typing import Any

from uqbridge.base.errors import warn
from uqbridge.cli.terminal import print_table
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import response_spectrum
from uqbridge.outputs.formatting import number

_HEADING_OF_MEASURE = {
    "pga_g": "PGA [g]",
    "pgv_cm_s": "PGV [cm/s]",
    "arias_m_s": "Arias [m/s]",
    "duration_5_95_s": "D5-95 [s]",
}


def describe_record(record: Record, periods: Sequence[float]) -> dict[str, Any]:
    spectrum = response_spectrum(record, periods).tolist()
    return {
        "name": record.name,
        "dt": record.dt,
        "npts": len(record.acceleration),
        "pga_g": record.pga,
        "event": record.event,
        "station": record.station,
        "vertical": record.vertical,
        "magnitude": record.magnitude,
        "distance": record.distance,
        "vs30": record.vs30,
        "pgv_cm_s": record.pgv,
        "arias_m_s": record.arias_intensity,
        "duration_5_95_s": record.significant_duration(),
        "sa_g": {str(period): sa for period, sa in zip(periods, spectrum, strict=True)},
    }


def show_records(records: Sequence[dict[str, Any]]) -> None:
    headings = ["Record", "dt [s]", "Points", *_HEADING_OF_MEASURE.values()]
    headings += [f"Sa({period}) [g]" for period in records[0]["sa_g"]]
    rows = []
    for record in records:
        row = [record["name"], f"{record['dt']:g}", str(record["npts"])]
        row += [number(record[key]) for key in _HEADING_OF_MEASURE]
        row += [number(sa) for sa in record["sa_g"].values()]
        rows.append(row)
    print_table(headings, rows)


def describe_hazard(curve: HazardCurve, return_periods: Sequence[float]) -> dict[str, Any]:
    levels = curve.level_at(return_periods).tolist()
    lowest_rate = curve.rates[-1]
    if max(return_periods) * lowest_rate > 1:
        warn(f"{curve.name} ends at {1 / lowest_rate:.3g} years, so longer return periods are extrapolated.")
    return {
        "intensity": str(curve.intensity) if curve.intensity else None,
        "levels_g": {f"{years:.12g}": level for years, level in zip(return_periods, levels, strict=True)},
        "name": curve.name,
    }


def hazard_as_json(curves: Sequence[dict[str, Any]]) -> dict[str, Any]:
    if len(curves) == 1:
        return curves[0]
    warn(f"There are {len(curves)} curves, listed under 'curves'; the first leads. Pick one with --intensity.")
    return {**curves[0], "curves": curves}


def show_hazard(curves: Sequence[dict[str, Any]]) -> None:
    headings = ["Intensity", *(f"{years} years" for years in curves[0]["levels_g"])]
    rows = []
    for curve in curves:
        levels = [number(level) for level in curve["levels_g"].values()]
        rows.append([curve["intensity"] or "Not named", *levels])
    print_table(headings, rows)
    print(f"In g, or for PGV in cm/s. From {curves[0]['name']}.")
