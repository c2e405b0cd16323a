"""Multiple-stripe analysis: IDA at fixed levels, which it cannot do without."""

from dataclasses import replace

from uqbridge.simulation.campaigns.schedules import ida

SCHEDULE = replace(ida.SCHEDULE, keys=ida.SCHEDULE.keys - {"tracing"}, has_stripes=True)
