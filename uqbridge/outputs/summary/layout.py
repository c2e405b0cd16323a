"""The names that the writer and the reader of summary.json share.

Import nothing slow here: reading a summary must not have to wait for PyMC.
"""

from uqbridge.responses import FORMAT_VERSION

SUMMARY_FILE = "summary.json"
# All stored formats have one version, and change it together.
SUMMARY_VERSION = FORMAT_VERSION

# Every key that a summary may have, in the order in which they are written.
SUMMARY_KEYS = (
    "format_version",
    "method",
    "level",
    "intensity",
    "analyses",
    "audit",
    "unfinished",
    "years",
    "limit_states",
    "damage_states",
    "not_identified",
    "caveat",
    "warnings",
    "provenance",
    "site",
    "layout",
    "step_trial",
    "precision",
    "collapse",
    "given",
)
PROVENANCE_KEYS = ("seed", "study", "hazard", "rank_correlation_error", "versions", "records")

# The quantities of a curve that may have an interval in a limit state's entry, and draws in its posterior file.
CURVE_QUANTITIES = ("median", "beta", "beta_record", "beta_model", "beta_interaction", "beta_capacity")

# A posterior file has ArviZ's groups. A curve that is not lognormal adds a group for its shape.
DRAWS_GROUP = "posterior"
SHAPE_GROUP = "shape"
SHAPE_VARIABLE = "quantile"
