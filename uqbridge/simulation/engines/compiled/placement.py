"""Giving everything its slots: from an assembly to a `Layout`, and one column of memory that holds the constants."""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.assembly import Assembly
from uqbridge.simulation.engines.compiled.bearings import BidirectionalSection
from uqbridge.simulation.engines.compiled.fibres import LAW_NAMES
from uqbridge.simulation.engines.compiled.layout import (
    ABSOLUTE,
    AXIAL,
    EXCURSION,
    FIBRE_AREA,
    FIBRE_ARM_ABOUT_Y,
    FIBRE_ARM_ABOUT_Z,
    FIBRE_SLOTS,
    MEMBER_TANGENT_WIDTH,
    NEGATIVE,
    POSITIVE,
    SECTION_TANGENT_WIDTH,
    Block,
    FibreGroupRow,
    GaugeRow,
    Layout,
    MemberRow,
    Slots,
    Sparse,
)
from uqbridge.simulation.engines.compiled.members import Member
from uqbridge.simulation.engines.compiled.sections import AREA, FibreGroup, Section, Y, Z
from uqbridge.simulation.engines.compiled.sparsity import Sparsity
from uqbridge.simulation.model.contract import FibreStrain, Gauge, dofs_of, peak_of, reading_factors

# The convergence test multiplies the corrections of some strains by a factor.
# A stiff spring's kink inside the last correction would spoil its force. Among many fibres, kinks even out.
_SPRING_STRICTNESS = 1000.0
# Where fibre strains are read: a compressive strain is a small difference between elongation and bending.
_FIBRE_STRAIN_STRICTNESS = 10.0

_PEAK_KINDS = {"absolute": ABSOLUTE, "positive": POSITIVE, "negative": NEGATIVE, "excursion": EXCURSION}

_Row = TypeVar("_Row", bound=Block | FibreGroupRow | GaugeRow | MemberRow)


class _Column:
    """A column of memory that grows. Each method adds to its end, and returns where."""

    def __init__(self) -> None:
        self._arrays: list[Floats] = []
        self._size = 0

    def place(self, values: ArrayLike) -> int:
        slot = self._size
        array = np.ravel(np.asarray(values, dtype=float))
        self._arrays.append(array)
        self._size += len(array)
        return slot

    def zeros(self, count: int) -> int:
        return self.place(np.zeros(count))

    def place_sparse(self, pattern: Booleans, matrix: Floats | None = None) -> Sparse:
        """Place the entries of `matrix` that are in the pattern, or else zeros."""
        row_starts = np.append(0, pattern.sum(axis=1).cumsum())
        # The copy is contiguous. For another kind of array, numba would compile the engine a second time.
        columns = np.nonzero(pattern)[1].copy()
        slot = self.zeros(len(columns)) if matrix is None else self.place(matrix[pattern])
        return Sparse(row_starts=row_starts, columns=columns, slot=slot)

    def values(self) -> Floats:
        return np.concatenate(self._arrays)


def place_model(assembly: Assembly, sparsity: Sparsity, tolerance: float) -> tuple[Layout, Floats]:
    """Return the layout, and the column of the unloaded model. What depends on the time step is still zero in it."""
    order = sparsity.order
    members = assembly.nonlinear_members
    sections = _nonlinear_sections(assembly)
    gauges = [assembly.gauge_matrices(gauge) for gauge in assembly.gauges]
    per_displacement = np.vstack([gauge.per_displacement for gauge in gauges])[:, order]
    per_gauge_force = np.vstack([gauge.per_gauge_force for gauge in gauges])
    gauge_force_pattern = np.vstack([gauge.force_pattern for gauge in gauges])
    component_count = len(per_displacement)

    compatibility_pattern = np.zeros(assembly.compatibility.shape, dtype=bool)
    for member in members:
        compatibility_pattern[member.deformations] = member.connected_dofs
    dense_pattern = np.ones((assembly.dof_count, assembly.deformation_count), dtype=bool)

    column = _Column()
    group_rows, fibre_states = _place_fibre_groups(column, sections)
    member_rows = [_place_member(column, member) for member in members]
    layout = Layout(
        dof_count=assembly.dof_count,
        deformation_count=assembly.deformation_count,
        strain_count=assembly.strain_count,
        component_count=component_count,
        fibre_state_size=len(fibre_states),
        slots=_place_slots(column, assembly, fibre_states, component_count, tolerance),
        mass=column.place_sparse(sparsity.mass),
        damping=column.place_sparse(sparsity.connected),
        lower_factor=column.place_sparse(sparsity.lower_factor),
        upper_factor=column.place_sparse(sparsity.lower_factor.T),
        compatibility=column.place_sparse(compatibility_pattern[:, order], assembly.compatibility[:, order]),
        displacement_per_pseudo_force=column.place_sparse(dense_pattern),
        component_per_displacement=column.place_sparse(per_displacement != 0, per_displacement),
        component_per_gauge_force=column.place_sparse(gauge_force_pattern, per_gauge_force),
        gauges=_records(GaugeRow, _place_gauges(column, assembly.gauges)),
        member_blocks=_blocks([member.deformation_count for member in members]),
        section_blocks=_blocks([section.order for section in sections]),
        fibre_groups=_records(FibreGroupRow, group_rows),
        members=_records(MemberRow, member_rows),
    )
    return layout, column.values()


def _nonlinear_sections(assembly: Assembly) -> list[Section]:
    """Return the section of each nonlinear integration point, in the order of the strains."""
    return [point.section for member in assembly.nonlinear_members for point in member.nonlinear_points]


def _place_slots(
    column: _Column, assembly: Assembly, fibre_states: list[float], component_count: int, tolerance: float
) -> Slots:
    dofs = assembly.dof_count
    deformations = assembly.deformation_count
    strains = assembly.strain_count
    gauge_count = len(assembly.gauges)
    deformation_lengths = [length for member in assembly.nonlinear_members for length in member.deformation_lengths]
    strain_lengths, strain_correction_lengths = _strain_lengths(assembly)
    newton_equation_size = deformations * (deformations + 1)
    return Slots(
        four_over_dt2=column.zeros(1),
        four_over_dt=column.zeros(1),
        two_over_dt=column.zeros(1),
        first_ground=column.zeros(1),
        second_ground=column.zeros(1),
        scale=column.zeros(1),
        squared_tolerance=column.place(tolerance**2),
        committed_damping=column.zeros(1),
        largest_squared_norm=column.zeros(1),
        status=column.zeros(1),
        constant_load=column.zeros(dofs),
        first_ground_load=column.zeros(dofs),
        second_ground_load=column.zeros(dofs),
        inverse_pivots=column.zeros(dofs),
        displacement=column.zeros(dofs),
        velocity=column.zeros(dofs),
        acceleration=column.zeros(dofs),
        inertia_term=column.zeros(dofs),
        damping_term=column.zeros(dofs),
        deformation_per_pseudo_force=column.zeros(deformations**2),
        deformation_lengths=column.place(deformation_lengths),
        linear_deformation=column.zeros(deformations),
        deformation=column.zeros(deformations),
        committed_deformation=column.zeros(deformations),
        committed_rate=column.zeros(deformations),
        pseudo_force=column.zeros(deformations),
        member_tangent=column.zeros(deformations * MEMBER_TANGENT_WIDTH),
        deformation_correction=column.zeros(deformations),
        final_pseudo_force=column.zeros(deformations),
        strain_lengths=column.place(strain_lengths),
        strain_correction_lengths=column.place(strain_correction_lengths),
        linear_section_stiffness=column.place(_linear_section_stiffness(assembly)),
        strain=column.zeros(strains),
        committed_strain=column.zeros(strains),
        section_pseudo_force=column.zeros(strains),
        section_tangent=column.zeros(strains * SECTION_TANGENT_WIDTH),
        strain_correction=column.zeros(strains),
        gauge_forces=column.zeros(strains + deformations),
        components=column.zeros(component_count),
        squared_peaks=column.zeros(gauge_count),
        squared_collapse_limits=column.zeros(gauge_count),
        fibre_states=column.place([fibre_states, fibre_states]),
        scratch=column.zeros(max(newton_equation_size, strains)),
    )


def _strain_lengths(assembly: Assembly) -> tuple[list[float], list[float]]:
    """Return the lengths that the convergence test uses for the strains, and for their corrections."""
    reads_fibre_strains = any(isinstance(gauge, FibreStrain) for gauge in assembly.gauges)
    beam_strictness = _FIBRE_STRAIN_STRICTNESS if reads_fibre_strains else 1.0
    for_strains: list[float] = []
    for_corrections: list[float] = []
    for member in assembly.nonlinear_members:
        for point in member.nonlinear_points:
            is_spring = point.section.order == 1 or isinstance(point.section, BidirectionalSection)
            strictness = _SPRING_STRICTNESS if is_spring else beam_strictness
            for_strains.extend(point.strain_lengths)
            for_corrections.extend(point.strain_lengths * strictness)
    return for_strains, for_corrections


def _linear_section_stiffness(assembly: Assembly) -> Floats:
    """Return the sections' linear stiffnesses, stored like their tangents."""
    rows = np.zeros((assembly.strain_count, SECTION_TANGENT_WIDTH))
    first = 0
    for section in _nonlinear_sections(assembly):
        rows[first : first + section.order, : section.order] = section.stiffness()
        first += section.order
    return rows


def _place_fibre_groups(column: _Column, sections: list[Section]) -> tuple[list[FibreGroupRow], list[float]]:
    """Place each group's constants and geometry. Return the groups' rows, and the states of all fibres."""
    rows = []
    states: list[float] = []
    # A section that is used at several points has one copy of its constants, so more fits in the processor's cache.
    constants_slots: dict[int, int] = {}
    geometry_slots: dict[int, int] = {}
    first_strain = 0
    for section in sections:
        for group in section.fibre_groups:
            if id(group) not in constants_slots:
                constants_slots[id(group)] = column.place(group.material.constants)
                geometry_slots[id(group)] = column.place(_fibre_geometry(group))
            row = FibreGroupRow(
                law=LAW_NAMES.index(group.law),
                first_strain=first_strain,
                order=section.order,
                fibre_count=len(group.fibres),
                constants=constants_slots[id(group)],
                geometry=geometry_slots[id(group)],
                first_state=len(states),
                state_size=len(group.material.state),
            )
            rows.append(row)
            states.extend(group.material.state * row.fibre_count)
        first_strain += section.order
    return rows, states


def _fibre_geometry(group: FibreGroup) -> Floats:
    geometry = np.empty((len(group.fibres), FIBRE_SLOTS))
    geometry[:, FIBRE_AREA] = group.fibres[:, AREA]
    geometry[:, FIBRE_ARM_ABOUT_Z] = -group.fibres[:, Y]
    geometry[:, FIBRE_ARM_ABOUT_Y] = group.fibres[:, Z]
    return geometry


def _place_member(column: _Column, member: Member) -> MemberRow:
    if member.deformation_count > MEMBER_TANGENT_WIDTH:
        raise UnsupportedError(f"a zeroLength with more than {MEMBER_TANGENT_WIDTH} nonlinear materials")
    element = member.element
    basics = member.nonlinear_basics
    basic_count = len(basics)
    strain_count = member.strain_count
    strain_per_deformation = member.strain_per_deformation[:, basics]
    # The first predictor comes before any evaluation. It needs the solved equations of linear sections.
    linear_equations = np.hstack([np.eye(strain_count), strain_per_deformation, np.zeros((strain_count, 1))])
    # Only P-delta uses the length, and a spring has neither.
    inverse_length = 1 / element.length if element.length else 1.0
    return MemberRow(
        first_deformation=member.deformations.start,
        basic_count=basic_count,
        sway_count=member.sway_count,
        first_strain=member.strains.start,
        strain_count=strain_count,
        strain_per_pseudo_force=column.place(member.strain_per_pseudo_force),
        strain_per_deformation=column.place(strain_per_deformation),
        basic_force_per_pseudo_force=column.place(member.basic_force_per_pseudo_force[basics]),
        axial_stiffness=column.place(member.stiffness[AXIAL, basics]),
        inverse_length=column.place(inverse_length),
        is_damped=column.place(element.is_damped),
        strain_equations=column.place(linear_equations),
        condensed=column.zeros(basic_count * (basic_count + 1)),
        damping=column.zeros(basic_count**2),
        committed_axial_force=column.zeros(1),
    )


def _place_gauges(column: _Column, gauges: list[Gauge]) -> list[GaugeRow]:
    rows = []
    first_component = 0
    for gauge in gauges:
        factors = reading_factors(gauge)
        row = GaugeRow(
            first_component=first_component,
            component_count=len(dofs_of(gauge)),
            peak_kind=_PEAK_KINDS[peak_of(gauge)],
            reading_count=len(factors),
            factors=column.place(factors),
            highest_readings=column.zeros(len(factors)),
        )
        rows.append(row)
        first_component += row.component_count
    return rows


def _blocks(sizes: list[int]) -> Sequence[Block]:
    """Return the block of each row of a block diagonal matrix."""
    blocks = []
    first = 0
    for size in sizes:
        blocks += [Block(first=first, row_count=size)] * size
        first += size
    return _records(Block, blocks)


def _records(row_class: type[_Row], rows: list[_Row]) -> Sequence[_Row]:
    """Return named tuples as an array of records, whose fields compiled code reads by the same names."""
    records = np.array(rows, dtype=_record_type(row_class._fields))
    return cast(Sequence[_Row], records)


@cache
def _record_type(names: tuple[str, ...]) -> np.dtype[Any]:
    fields = np.dtype([(name, np.int64) for name in names], align=True)
    return np.dtype((np.record, fields))
