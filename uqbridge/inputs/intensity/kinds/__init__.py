"""The table of the kinds of intensity measure.

To add a kind, write one file in this folder that makes a `KindDefinition`, and list it in `_DEFINITIONS`. No other
module decides anything by the name of a kind. `tests/inputs/test_intensity.py` adds two kinds in this way.
"""

from typing import TYPE_CHECKING, Literal

from uqbridge.inputs.intensity.kinds import avgsa, pga, pgv, sa, sae

# Messages list the kinds in this order.
_DEFINITIONS = (
    pga.PGA,
    pgv.PGV,
    sa.SA,
    avgsa.AVGSA,
    sae.SAE,
)

KINDS = {definition.name: definition for definition in _DEFINITIONS}

if TYPE_CHECKING:
    # A type checker cannot read a Literal that is built from a table.
    Kind = str
else:
    Kind = Literal[tuple(KINDS)]
