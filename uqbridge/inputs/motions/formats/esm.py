"""The Engineering Strong Motion database's DYNA files, and ITACA's older ones."""

import re
from dataclasses import dataclass

from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import is_vertical, stated_units

_LINE_OF_NUMBERS = re.compile(r"\s*[-+]?\.?\d[-+.\dEe\s]*")
_MOST_HEADER_LINES = 200
# Any one of these tells the format.
_DYNA_LABELS = {"SAMPLING_INTERVAL_S", "NDATA", "STATION_CODE"}
_ITACA_LABELS = {"TIME INCREMENT (S)", "NUMBER OF DATA", "STATION CODE / NAME"}
_ITACA_FIELD_WIDTH = 14


@dataclass(frozen=True)
class _Header:
    """The lines "label: value". Where a method gets two labels, they are that of DYNA and that of ITACA."""

    fields: dict[str, str]

    def text(self, *labels: str) -> str:
        for label in labels:
            if self.fields.get(label):
                return self.fields[label]
        return ""

    def number(self, *labels: str) -> float:
        value = parse_number(self.text(*labels))
        if value is None:
            raise InputError(f"its header lacks a number under {labels[0]}. {FRESH_COPY}")
        return value


def read_esm(lines: list[str]) -> list[Channel]:
    header_lines = _header_lines(lines)
    header = _parse_header(header_lines)

    units: str | None
    if header.fields.keys() & _DYNA_LABELS:
        _check_quantity(header.text("DATA_TYPE"))
        units = header.text("UNITS")
        event_parts = [header.text(label) for label in ("EVENT_NAME", "EVENT_DATE_YYYYMMDD", "EVENT_TIME_HHMMSS")]
        event = " ".join(event_parts).strip()
        station_parts = [header.text(label) for label in ("NETWORK", "STATION_CODE", "LOCATION")]
        station = ".".join(part for part in station_parts if part)
    elif header.fields.keys() & _ITACA_LABELS:
        # The last line of the header gives both the quantity and its units.
        last_line = [line.strip() for line in header_lines if line.strip()][-1]
        _check_quantity(last_line)
        units = stated_units(last_line)
        event = header.text("EVENT DATE & TIME")
        station = header.text("STATION CODE / NAME")
    else:
        return []
    if not units:
        raise InputError(f"its header lacks the units. {FRESH_COPY}")

    count = int(header.number("NDATA", "NUMBER OF DATA"))
    width = None if "NDATA" in header.fields else _ITACA_FIELD_WIDTH
    channel = Channel(
        values=read_block(lines, start=len(header_lines), stop=len(lines), count=count, width=width),
        dt=header.number("SAMPLING_INTERVAL_S", "TIME INCREMENT (S)"),
        units=units,
        event=event,
        station=station,
        vertical=is_vertical(header.text("STREAM", "ORIENTATION")),
        magnitude=parse_number(header.text("MAGNITUDE_W")),
        peak=parse_number(header.text("PGA_CM/S^2", "PGA (M/S/S)")),
    )
    return [channel]


def _header_lines(lines: list[str]) -> list[str]:
    top = lines[:_MOST_HEADER_LINES]
    for index, line in enumerate(top):
        if _LINE_OF_NUMBERS.fullmatch(line):
            return top[:index]
    return top


def _parse_header(lines: list[str]) -> _Header:
    fields = {}
    for line in lines:
        label, _, value = line.partition(":")
        fields[label.strip().upper()] = value.strip()
    return _Header(fields)


def _check_quantity(quantity: str) -> None:
    if not quantity.lower().startswith("accel") or "spectr" in quantity.lower():
        raise InputError(f"holds '{quantity or 'no stated quantity'}'. Give the acceleration file.")
