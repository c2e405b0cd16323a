"""The Engineering Strong Motion database's DYNA files, and ITACA's older ones."""

import re

from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel, is_vertical, read_block, stated_units

_NUMBERS = re.compile(r"\s*[-+]?\.?\d[-+.\dEe\s]*")


def read_esm(lines: list[str]) -> list[Channel]:
    start = next((index for index, line in enumerate(lines[:200]) if _NUMBERS.fullmatch(line)), len(lines[:200]))
    fields = {key.strip().upper(): value.strip() for key, _, value in (line.partition(":") for line in lines[:start])}

    def text(*keys: str) -> str:
        return next((fields[key] for key in keys if fields.get(key)), "")

    def number(*keys: str) -> float:
        if (value := parse_number(text(*keys))) is None:
            raise InputError(f"its header lacks a number under {keys[0]}. {FRESH_COPY}")
        return value

    units: str | None
    if fields.keys() & {"SAMPLING_INTERVAL_S", "NDATA", "STATION_CODE"}:
        kind, units = text("DATA_TYPE"), text("UNITS")
        event = " ".join(text(key) for key in ("EVENT_NAME", "EVENT_DATE_YYYYMMDD", "EVENT_TIME_HHMMSS")).strip()
        station = ".".join(filter(None, (text(key) for key in ("NETWORK", "STATION_CODE", "LOCATION"))))
    elif fields.keys() & {"TIME INCREMENT (S)", "NUMBER OF DATA", "STATION CODE / NAME"}:
        kind = next((line for line in reversed(lines[:start]) if line.strip()), "").strip()
        units, event, station = None, text("EVENT DATE & TIME"), text("STATION CODE / NAME")
    else:
        return []
    if not kind.lower().startswith("accel") or "spectr" in kind.lower():
        raise InputError(f"holds '{kind or 'no stated quantity'}'. Give the acceleration file.")
    if not (units := stated_units(kind) if units is None else units):
        raise InputError(f"its header lacks the units. {FRESH_COPY}")
    values = read_block(
        lines, start, len(lines), int(number("NDATA", "NUMBER OF DATA")), width=14 * ("NDATA" not in fields) or None
    )
    dt, vertical = number("SAMPLING_INTERVAL_S", "TIME INCREMENT (S)"), is_vertical(text("STREAM", "ORIENTATION"))
    peak = parse_number(text("PGA_CM/S^2", "PGA (M/S/S)"))
    return [Channel(values, dt, units, event, station, vertical, parse_number(text("MAGNITUDE_W")), peak)]
