"""Where the solver finds things.

Memory is one table of floats. Each column belongs to one lane, and so to one analysis. A row number is called a
slot. A matrix takes consecutive slots, row after row.
"""

from collections.abc import Sequence
from typing import NamedTuple

from uqbridge.base.arrays import Integers

# The status of a lane.
RUNNING = 0
FINISHED = 1
COLLAPSED = 2
NONCONVERGED = 3
IDLE = 4

# The rows of the control table, which holds integers and has one column for each lane.
STATUS = 0
# The positions of the next and the last ground acceleration, in the array that holds all motions.
POSITION = 1
LAST_POSITION = 2
# How much further on in that array the second direction is.
SECOND_DIRECTION_OFFSET = 3
CONTROL_ROWS = 4

# The strains of a section, and also its forces, in their order. A beam's first basic force is the axial one too.
AXIAL = 0
ABOUT_Z = 1
ABOUT_Y = 2

# The tangents are block diagonal, with a block for each section or member. A row holds only the entries of its own
# block, and has room for the largest block.
SECTION_TANGENT_WIDTH = 3
MEMBER_TANGENT_WIDTH = 16

# The slots of one fibre's geometry. A lever arm is the fibre's strain for a unit curvature: -y about z, and z about y.
FIBRE_AREA = 0
FIBRE_ARM_ABOUT_Z = 1
FIBRE_ARM_ABOUT_Y = 2
FIBRE_SLOTS = 3

# The kinds of peak.
ABSOLUTE = 0
POSITIVE = 1
NEGATIVE = 2
EXCURSION = 3


class Sparse(NamedTuple):
    """A matrix in compressed sparse rows. All lanes share its pattern, and its values start at `slot`."""

    row_starts: Integers
    columns: Integers
    slot: int


class Block(NamedTuple):
    """The first row and the size of one diagonal block of a tangent."""

    first: int
    row_count: int


class FibreGroupRow(NamedTuple):
    """The fibres of one material in one section."""

    # An index into `fibres.LAW_NAMES`.
    law: int
    # The section's first strain, and its number of strains.
    first_strain: int
    order: int
    fibre_count: int
    # The slots of the material's constants and of the first fibre's geometry.
    constants: int
    geometry: int
    # Where the first fibre's state is within the committed or the trial states, and the slots of one fibre's state.
    first_state: int
    state_size: int


class MemberRow(NamedTuple):
    """A member that can yield or has P-delta. `members.Member` defines its matrices."""

    # Its member deformations are its basic deformations and then its sways.
    first_deformation: int
    basic_count: int
    sway_count: int
    first_strain: int
    strain_count: int

    # The slots of constants.
    strain_per_pseudo_force: int
    strain_per_deformation: int
    basic_force_per_pseudo_force: int
    # The row of the linear basic stiffness that gives the axial force.
    axial_stiffness: int
    inverse_length: int
    # 1 if the member has Rayleigh damping, and else 0.
    is_damped: int

    # The slots of what changes during an analysis. `condensation.condense` describes the first two.
    strain_equations: int
    condensed: int
    # The damping matrix of the basic deformations, beyond the one in the linear part.
    damping: int
    committed_axial_force: int


class GaugeRow(NamedTuple):
    """A gauge. It takes the peak of its components' resultant, unless it has readings.

    A reading is a sum of the components with factors, such as the strain at one point of a section.
    """

    first_component: int
    component_count: int
    peak_kind: int
    reading_count: int
    # The slots of the factors, with one row for each reading, and of each reading's highest value so far.
    factors: int
    highest_readings: int


class Slots(NamedTuple):
    """The first slot of each array."""

    # Single values. Newmark's coefficients are zero under gravity, which makes the step a static one.
    four_over_dt2: int
    four_over_dt: int
    two_over_dt: int
    # The unscaled ground accelerations of this step, and the motion's scale factor.
    first_ground: int
    second_ground: int
    scale: int
    squared_tolerance: int
    # Rayleigh's factor on the committed stiffness.
    committed_damping: int
    # The largest squared norm of the deformations and strains so far.
    largest_squared_norm: int
    status: int

    # By degree of freedom. The two ground loads are those of a unit ground acceleration.
    constant_load: int
    first_ground_load: int
    second_ground_load: int
    inverse_pivots: int
    displacement: int
    velocity: int
    acceleration: int
    # What the last step adds to the effective load, before the mass and the damping multiply it.
    inertia_term: int
    damping_term: int

    # By member deformation. The first is a dense square matrix.
    deformation_per_pseudo_force: int
    # A length turns a rotation into a displacement for the convergence test.
    deformation_lengths: int
    # The deformations that this step would give without pseudo-forces.
    linear_deformation: int
    deformation: int
    committed_deformation: int
    committed_rate: int
    pseudo_force: int
    # The derivative of the pseudo-forces.
    member_tangent: int
    deformation_correction: int
    # The pseudo-forces after the last correction.
    final_pseudo_force: int

    # By section strain. Here too, lengths turn strains into displacements.
    strain_lengths: int
    # The lengths for corrections, which are larger where the test is stricter.
    strain_correction_lengths: int
    linear_section_stiffness: int
    strain: int
    committed_strain: int
    section_pseudo_force: int
    # The derivative of the sections' pseudo-forces: their tangent stiffness less their linear stiffness.
    section_tangent: int
    strain_correction: int

    # By section strain and then by member deformation: the sections' pseudo-forces, and the P-delta shears without
    # damping. The places of basic deformations stay zero.
    gauge_forces: int
    # By component of a gauge.
    components: int
    # By gauge.
    squared_peaks: int
    squared_collapse_limits: int

    # The states of all fibres, twice. One half is committed and the other is the trial, in turn.
    fibre_states: int
    # Work space, which holds nothing that a later kernel needs.
    scratch: int


class Layout(NamedTuple):
    """All that the analyses in the lanes share: sizes, slots and sparsity patterns. It holds only integers.

    Each sequence is a NumPy array of records, which have the fields of the class that is named.
    """

    dof_count: int
    deformation_count: int
    strain_count: int
    component_count: int
    # The size of one half of `Slots.fibre_states`.
    fibre_state_size: int
    slots: Slots
    mass: Sparse
    damping: Sparse
    # The effective stiffness is L D Lᵀ. These two hold -L and -Lᵀ, without their unit diagonals.
    lower_factor: Sparse
    upper_factor: Sparse
    # From the displacements to the member deformations.
    compatibility: Sparse
    displacement_per_pseudo_force: Sparse
    component_per_displacement: Sparse
    component_per_gauge_force: Sparse
    gauges: Sequence[GaugeRow]
    # For each member deformation the block of its member, and for each strain the block of its section.
    member_blocks: Sequence[Block]
    section_blocks: Sequence[Block]
    fibre_groups: Sequence[FibreGroupRow]
    members: Sequence[MemberRow]
