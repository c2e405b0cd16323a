"""From a realisation's matrices to the solver's program and columns of memory."""

import hashlib
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.simulation.engines.compiled import layout
from uqbridge.simulation.engines.compiled.arguments import refuse
from uqbridge.simulation.engines.compiled.assembly import Assembly, Member
from uqbridge.simulation.engines.compiled.bearings import BidirectionalSection
from uqbridge.simulation.engines.compiled.fibres import LAW_NAMES
from uqbridge.simulation.engines.compiled.layout import PORT_ROW, SECTION_ROW, Program, Slots, Sparse
from uqbridge.simulation.engines.compiled.sections import Section
from uqbridge.simulation.model.contract import FibreStrain, Gauge, Peak, dofs_of, levers_of, peak_of
from uqbridge.simulation.model.physics.solver import tolerance
from uqbridge.simulation.model.realisation import Realisation

# A stiff spring's kink inside the last correction would spoil its force. Among many fibres, kinks even out.
_SPRING_STRICTNESS = 1000.0
# A compressive strain is a small difference between stretch and bending.
_STRAIN_STRICTNESS = 10.0


class Lowered:
    """One realisation, ready for the solver. Realisations with the same `shape` can run side by side."""

    def __init__(self, realisation: Realisation) -> None:
        self._realisation, self._pieces, self._size = realisation, [np.empty(0)], 0
        self._assembly = system = Assembly(realisation)
        self._order: Integers = sparse.csgraph.reverse_cuthill_mckee(sparse.csr_array(system.connected), True)
        self._connected = self._ordered(system.connected)
        self._lower = _filled_in(self._connected)
        self._mass = self._ordered(system.mass)
        structure, collapse = realisation.structure, realisation.structure.collapse
        gauges = [(name, gauge) for name, group in structure.gauges.items() for gauge in group]
        self.gauges = [(name, abs(gauge.scale)) for name, gauge in gauges]
        self._limits = [
            (collapse.capacity / scale) ** 2 if collapse and name == collapse.demand else np.inf
            for name, scale in self.gauges
        ]
        self.program = self._place_program([gauge for _, gauge in gauges])
        parts = [part for item in self.program for part in (item if isinstance(item, Sparse) else [item])]
        self.shape = hashlib.sha256(repr([np.ravel(part).tolist() for part in parts]).encode()).digest()

    def for_gravity(self) -> Floats:
        """Return the unloaded model. The ground's history serves as the factor on the rising loads."""
        system, column = self._assembly, np.concatenate(self._pieces)
        self._set_operators(column, self._ordered(system.stiffness), [system.constant_load, system.rising_load])
        _put(column, self.program.slots.collapse, np.full(len(self._limits), np.inf))
        return column

    def for_shaking(self, loaded: Floats, step: float) -> Floats:
        """Return the model at rest under gravity, from the column that gravity left, set for a time step."""
        system, program, structure, column = self._assembly, self.program, self._realisation.structure, loaded.copy()
        damping, slots = self._ordered(system.damping), program.slots
        effective = self._ordered(system.stiffness) + 2 / step * damping + 4 / step**2 * self._mass
        loads = [
            system.constant_load + system.rising_load,
            *(-structure.gravity * inertia for inertia in system.inertia),
        ]
        self._set_operators(column, effective, loads)
        _put(column, program.mass.slot, self._mass[self._mass != 0])
        _put(column, program.damping.slot, damping[self._connected])
        _put(column, slots.newmark, [4 / step**2, 4 / step, 2 / step])
        _put(column, slots.committed_damping, system.procedure.committed_damping)
        _put(column, slots.collapse, self._limits)
        # Peaks start from the loaded state, not from what the loading passed through.
        components = column[slots.components : slots.components + program.gauge_starts[-1]]
        _put(column, slots.peaks, np.add.reduceat(components**2, program.gauge_starts[:-1]))
        for gauge, (peak, count, levers, highs) in enumerate(program.signed):
            own = components[program.gauge_starts[gauge] : program.gauge_starts[gauge + 1]]
            if count:
                values = column[levers : levers + count * len(own)].reshape(count, -1) @ own
                sizes = (np.abs(values), values, -values, 0 * values)[peak]
                _put(column, highs, values)
                column[slots.peaks + gauge] = sizes.max(initial=0.0) ** 2
        return column

    def _set_operators(self, column: Floats, effective: Floats, loads: list[Floats]) -> None:
        system, program = self._assembly, self.program
        try:
            factor = np.linalg.cholesky(effective)
        except np.linalg.LinAlgError:
            raise refuse("a model that is unstable without its P-delta terms") from None
        pivots = np.diag(factor)
        yielding = -linalg.cho_solve((factor, True), system.reading.T[self._order])
        _put(column, program.lower.slot, -(factor / pivots)[self._lower])
        _put(column, program.upper.slot, -(factor / pivots).T[self._lower.T])
        _put(column, program.slots.over_pivots, pivots**-2)
        _put(column, program.yielding.slot, yielding)
        _put(column, program.slots.flexibility, system.reading[:, self._order] @ yielding)
        _put(column, program.slots.loads, np.column_stack([*loads, 0 * loads[0]])[self._order, :3])

    def _place_program(self, gauges: list[Gauge]) -> Program:
        system, order = self._assembly, self._order
        by_displacement, by_force = (np.vstack(rows) for rows in zip(*map(system.gauge, gauges), strict=True))
        sections = [point.section for member in system.nonlinear for point in member.points]
        bundles, history = self._place_bundles(sections)
        members = [self._place_member(member) for member in system.nonlinear]
        touches = np.array([member.touched for member in system.nonlinear for _ in member.port_rows], dtype=bool)
        return Program(
            len(order),
            system.ports,
            system.strains,
            len(history),
            self._place_slots(sections, history, len(gauges), len(by_force)),
            mass=self._place_sparse(self._mass != 0),
            damping=self._place_sparse(self._connected),
            lower=self._place_sparse(self._lower),
            upper=self._place_sparse(self._lower.T),
            reading=self._place_sparse(touches.reshape(system.reading.shape)[:, order], system.reading[:, order]),
            yielding=self._place_sparse(np.ones((len(order), system.ports), dtype=bool)),
            gauge_by_displacement=self._place_sparse(by_displacement[:, order] != 0, by_displacement[:, order]),
            gauge_by_force=self._place_sparse(np.vstack([system.forces_read(gauge) for gauge in gauges]), by_force),
            gauge_starts=np.cumsum([0, *(len(dofs_of(gauge)) for gauge in gauges)]),
            signed=_table([self._place_readings(gauge) for gauge in gauges], layout.HIGHS + 1),
            port_blocks=_blocks([len(member.port_rows) for member in system.nonlinear]),
            strain_blocks=_blocks([section.order for section in sections]),
            bundles=_table(bundles, layout.STATE_SIZE + 1),
            members=_table(members, layout.AXIAL_FORCE + 1),
        )

    def _place_readings(self, gauge: Gauge) -> list[int]:
        levers = levers_of(gauge)
        return [
            get_args(Peak).index(peak_of(gauge)),
            len(levers),
            self._place(levers),
            self._place(np.zeros(len(levers))),
        ]

    def _place_slots(self, sections: list[Section], history: list[float], gauges: int, components: int) -> Slots:
        system, freedoms = self._assembly, len(self._order)
        ports, strains = system.ports, system.strains
        lengths = np.array(
            [length for member in system.nonlinear for point in member.points for length in point.lengths]
        )
        in_spring = [
            section.order == 1 or isinstance(section, BidirectionalSection)
            for section in sections
            for _ in range(section.order)
        ]
        groups = self._realisation.structure.gauges.values()
        reads_strains = any(isinstance(gauge, FibreStrain) for group in groups for gauge in group)
        given: dict[str, Any] = {
            "tolerance": tolerance(self._realisation.structure.gravity) ** 2,
            "port_lengths": [length for member in system.nonlinear for length in member.port_lengths],
            "strain_lengths": lengths,
            "error_lengths": lengths
            * np.where(in_spring, _SPRING_STRICTNESS, _STRAIN_STRICTNESS if reads_strains else 1.0),
            "linear_stiffness": [
                np.pad(row, (0, SECTION_ROW - len(row))) for section in sections for row in section.stiffness()
            ],
            "history": [history, history],
        }
        sizes = {
            "newmark": 3,
            "ground": 2,
            **dict.fromkeys(("scale", "committed_damping", "amplitude", "state"), 1),
            "loads": 3 * freedoms,
            **dict.fromkeys(
                ("over_pivots", "displacement", "velocity", "acceleration", "inertial", "viscous"), freedoms
            ),
            "flexibility": ports**2,
            "tangent": PORT_ROW * ports,
            **dict.fromkeys(("free_deformation", "deformation", "last_deformation", "last_rate"), ports),
            **dict.fromkeys(("force", "correction", "balanced_force"), ports),
            **dict.fromkeys(("strain", "last_strain", "section_force", "strain_correction"), strains),
            "section_tangent": SECTION_ROW * strains,
            "elastic_force": strains + ports,
            "components": components,
            **dict.fromkeys(("peaks", "collapse"), gauges),
            "scratch": max(ports * (ports + 1), strains),
        }
        return Slots(*(self._place(given[name] if name in given else np.zeros(sizes[name])) for name in Slots._fields))

    def _place_bundles(self, sections: list[Section]) -> tuple[list[list[int]], list[float]]:
        bundles: list[list[int]] = []
        history: list[float] = []
        # A section that is used at several points keeps one copy of its constants, which spares the cache.
        placed: dict[int, tuple[int, int]] = {}
        first = 0
        for section in sections:
            for law, material, rows in section.bundles:
                if id(rows) not in placed:
                    placed[id(rows)] = self._place(material.constants), self._place(rows[:, [2, 0, 1]] * [1, -1, 1])
                bundles.append(
                    [
                        LAW_NAMES.index(law),
                        first,
                        section.order,
                        len(rows),
                        *placed[id(rows)],
                        len(history),
                        len(material.state),
                    ]
                )
                history += material.state * len(rows)
            first += section.order
        return bundles, history

    def _place_member(self, member: Member) -> list[int]:
        """Return a row of `Program.members`."""
        element, chosen = member.element, member.basics
        if len(member.port_rows) > PORT_ROW:
            raise refuse(f"a zeroLength with more than {PORT_ROW} nonlinear materials")
        basics, strains = len(chosen), len(member.coupling)
        counts = [member.first_port, basics, len(member.port_rows) - basics, member.first_strain, strains]
        constants = [member.coupling, member.reading[:, chosen], member.relief[chosen], member.stiffness[0, chosen]]
        constants += [np.array(1 / (element.length or 1)), np.array(element.damped)]
        # Until the first evaluation, the sections are taken as linear.
        solved = np.hstack([np.eye(strains), member.reading[:, chosen], np.zeros((strains, 1))])
        work = [solved, np.zeros((basics, basics + 1)), np.zeros((basics, basics)), np.zeros(1)]
        return counts + [self._place(values) for values in (*constants, *work)]

    def _ordered(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(self._order, self._order)]

    def _place(self, values: ArrayLike) -> int:
        self._pieces.append(np.ravel(np.asarray(values, dtype=float)))
        self._size += len(self._pieces[-1])
        return self._size - len(self._pieces[-1])

    def _place_sparse(self, pattern: Booleans, matrix: Floats | None = None) -> Sparse:
        starts, columns = np.append(0, pattern.sum(axis=1).cumsum()), np.nonzero(pattern)[1].copy()
        return Sparse(starts, columns, self._place(np.zeros(len(columns)) if matrix is None else matrix[pattern]))


def _put(column: Floats, slot: int, values: ArrayLike) -> None:
    flat = np.ravel(values)
    column[slot : slot + len(flat)] = flat


def _table(rows: list[list[int]], width: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


def _blocks(sizes: list[int]) -> Integers:
    starts = np.cumsum([0, *sizes]).tolist()
    return _table([[start, size] for start, size in zip(starts, sizes, strict=False) for _ in range(size)], 2)


def _filled_in(connected: Booleans) -> Booleans:
    """Return where the strictly lower triangle of a Cholesky factor can be non-zero."""
    pattern = np.tril(connected, -1)
    for column in range(len(pattern)):
        if len(rows := np.flatnonzero(pattern[:, column])) > 1:
            pattern[rows[1:], rows[0]] = True
    return pattern
