"""Extended cloud analysis: a cloud that always has second analyses."""

from dataclasses import replace

from uqbridge.simulation.campaigns.schedules import cloud
from uqbridge.simulation.campaigns.schedules.interface import SecondPass
from uqbridge.statistics.demand.scaling import apart_from_one

# Two analyses at nearly one intensity would give a line with no useful slope.
SCHEDULE = replace(cloud.SCHEDULE, second_pass=SecondPass(default_scaling="transition", adjust_factors=apart_from_one))
