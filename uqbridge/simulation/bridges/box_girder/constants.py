"""Units and properties of concrete that all parts of the box girder share, in kip, inch and s."""

import math

FOOT = 12.0
GRAVITY = 386.09
# That of concrete: 0.150 kip/ft³.
UNIT_WEIGHT = 0.150 / 1728
# Concrete's modulus, over the `root_strength` of its strength.
MODULUS_OVER_ROOT_STRENGTH = 57_000

# The degrees of freedom along and across the deck.
ALONG = 1
ACROSS = 2
# The words for them in the names of demands.
DIRECTIONS = {ALONG: "long", ACROSS: "trans"}
# The rotation that goes with sway in each: about y for sway along x, and about x for sway along y.
ROTATION_DOFS = {ALONG: 5, ACROSS: 4}


def root_strength(strength: float) -> float:
    """Return the square root of a concrete's strength. The root is taken in psi; both numbers are in ksi."""
    return math.sqrt(1000 * strength) / 1000


def concrete_modulus(strength: float) -> float:
    return MODULUS_OVER_ROOT_STRENGTH * root_strength(strength)
