"""Multiple-stripe analysis: IDA at fixed levels, which it cannot do without."""

from dataclasses import replace

from uqbridge.simulation.campaigns.schedules import ida

SCHEDULE = replace(ida.SCHEDULE, has_stripes=True)
