"""Where the solver finds things. One analysis is one column of memory; these are its row numbers, or slots."""

from typing import NamedTuple

from uqbridge.base.arrays import Integers

RUNNING, FINISHED, COLLAPSED, NONCONVERGED, IDLE = range(5)
# The rows of the control table, which has one column a lane.
STATE, POSITION, END, SECOND_DIRECTION = range(4)
# The room for a row of tangents: a section has up to three strains, and a member a port for each of its springs.
SECTION_ROW, PORT_ROW = 3, 16

# The columns of `Program.bundles`: the fibres of one material in one section.
LAW, FIRST_STRAIN, ORDER, FIBRES, CONSTANTS, GEOMETRY, HISTORY, STATE_SIZE = range(8)
# The columns of `Program.members`: five counts and positions, then slots. See `assembly.Member` for the matrices.
PORT, BASICS, SWAYS, STRAIN, STRAINS, COUPLING, READING, RELIEF, AXIAL, OVER_LENGTH, DAMPED = range(11)
SOLVED, CONDENSED, VISCOSITY, AXIAL_FORCE = range(11, 15)
# The columns of `Program.signed`: a gauge's kind of peak and its readings, whose levers and highs have slots.
PEAK, READINGS, LEVERS, HIGHS = range(4)
ABSOLUTE, POSITIVE, NEGATIVE, EXCURSION = range(4)


class Sparse(NamedTuple):
    """A matrix in compressed rows, whose values start at `slot`."""

    starts: Integers
    columns: Integers
    slot: int


class Slots(NamedTuple):
    """The first slot of each array."""

    # Single values, but for Newmark's three factors and the ground's two directions.
    newmark: int
    ground: int
    scale: int
    tolerance: int
    committed_damping: int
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
    port_lengths: int
    free_deformation: int
    deformation: int
    last_deformation: int
    last_rate: int
    force: int
    tangent: int
    correction: int
    balanced_force: int
    # By section strain.
    strain_lengths: int
    error_lengths: int
    linear_stiffness: int
    strain: int
    last_strain: int
    section_force: int
    section_tangent: int
    strain_correction: int
    # What gauges read: the sections' forces, and then the ports' without their damping.
    elastic_force: int
    # By gauge.
    components: int
    peaks: int
    collapse: int
    # The fibres' states, twice over: committed and trial.
    history: int
    scratch: int


class Program(NamedTuple):
    """All that analyses of one shape share.

    `port_blocks` and `strain_blocks` give, for each port or strain, the first one that its force depends on and
    their number.
    """

    freedoms: int
    ports: int
    strains: int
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
    signed: Integers
    port_blocks: Integers
    strain_blocks: Integers
    bundles: Integers
    members: Integers
