"""Where the solver finds things. One analysis is one column of memory; these are its row numbers, or slots."""

from typing import NamedTuple

from uqbridge.arrays import Integers

RUNNING, FINISHED, COLLAPSED, NONCONVERGED, IDLE = range(5)
# The rows of the control table, which has one column a lane.
STATE, POSITION, END, SECOND_DIRECTION = range(4)
# A section has at most this many deformations, and a port's row of tangents as many as a damper's ports.
TANGENT_ROW = 6


class Sparse(NamedTuple):
    """A matrix in compressed rows, whose values start at `slot`."""

    starts: Integers
    columns: Integers
    slot: int


class Slots(NamedTuple):
    """The first slot of each array."""

    # Single values.
    newmark: int
    scale: int
    ground: int
    tolerance: int
    sway_damping: int
    amplitude: int
    state: int
    # By degree of freedom.
    loads: int
    over_pivots: int
    displacement: int
    velocity: int
    acceleration: int
    inertial: int
    viscous: int
    # By port.
    flexibility: int
    lengths: int
    linear_stiffness: int
    free_deformation: int
    deformation: int
    last_deformation: int
    last_rate: int
    force: int
    viscous_force: int
    balanced_force: int
    tangent: int
    correction: int
    # By gauge.
    components: int
    peaks: int
    collapse: int
    # The fibres' states, twice over: committed and trial.
    history: int
    scratch: int


class Program(NamedTuple):
    """All that analyses of one shape share.

    `blocks` gives, for each port, the first port that its force depends on and their number. The other tables have
    a row for each item, and the columns that `ports` and `fibres` unpack.
    """

    freedoms: int
    ports: int
    history_size: int
    slots: Slots
    mass: Sparse
    damping: Sparse
    lower: Sparse
    upper: Sparse
    reading: Sparse
    yielding: Sparse
    gauge_by_displacement: Sparse
    gauge_by_force: Sparse
    gauge_starts: Integers
    blocks: Integers
    section_ports: Integers
    bundles: Integers
    sways: Integers
    dampers: Integers
