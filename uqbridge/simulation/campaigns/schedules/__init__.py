"""Which analyses each method runs: one module a method, and one table of them.

The names are those of `statistics/methods`, which fits the responses.
"""

from uqbridge.simulation.campaigns.schedules import cloud, eca, ida, stripes

SCHEDULES = {
    "ida": ida.SCHEDULE,
    "eida": ida.SCHEDULE,
    "msa": stripes.SCHEDULE,
    "cloud": cloud.SCHEDULE,
    "eca": eca.SCHEDULE,
}
