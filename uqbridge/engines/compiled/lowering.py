"""From a realisation's matrices to the solver's program and columns of memory."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from uqbridge.arrays import Booleans, Floats, Integers
from uqbridge.engines.analysis import Realisation
from uqbridge.engines.compiled.arguments import refuse
from uqbridge.engines.compiled.assembly import Assembly
from uqbridge.engines.compiled.layout import TANGENT_ROW, Program, Slots, Sparse
from uqbridge.engines.compiled.materials import LAWS
from uqbridge.engines.preparation import tolerance
from uqbridge.structures.contract import dofs_of


class Lowered:
    """One realisation, ready for the solver. Realisations with the same `shape` can run side by side."""

    def __init__(self, realisation: Realisation) -> None:
        self._realisation, self._pieces, self._size = realisation, [np.empty(0)], 0
        try:
            self._assembly = system = Assembly(realisation)
        except np.linalg.LinAlgError:
            raise refuse("a section or a nonlinear spring without initial stiffness") from None
        self._order: Integers = sparse.csgraph.reverse_cuthill_mckee(sparse.csr_array(system.connected), True)
        self._connected = self._ordered(system.connected)
        self._lower = _filled_in(self._connected)
        structure, freedoms, ports = realisation.structure, len(self._order), len(system.lengths)

        gauges = [(name, gauge) for name, group in structure.gauges.items() for gauge in group]
        by_displacement, by_force = (
            np.vstack(rows) for rows in zip(*(system.gauge(g) for _, g in gauges), strict=True)
        )
        self.gauges = [(name, abs(gauge.scale)) for name, gauge in gauges]
        collapse = structure.collapse
        self._limits = [
            (collapse.capacity / scale) ** 2 if collapse and name == collapse.demand else np.inf
            for name, scale in self.gauges
        ]

        blocks, linear_stiffness = np.zeros((ports, 2), dtype=np.int64), np.zeros((ports, 3))
        bundles, history = self._place_sections(blocks, linear_stiffness)
        sways, dampers = self._place_sways_and_dampers(blocks)
        widest = max([ports + 1, *(size + count for _, count, _, size, *_ in dampers)])
        given = {
            "lengths": system.lengths,
            "linear_stiffness": linear_stiffness,
            "tolerance": tolerance(structure) ** 2,
            "history": [history] * 2,
        }
        sizes = {
            "newmark": 3,
            "ground": 2,
            "loads": 3 * freedoms,
            "flexibility": ports**2,
            "tangent": TANGENT_ROW * ports,
        }
        sizes |= {"components": len(by_force), "peaks": len(gauges), "collapse": len(gauges), "scratch": ports * widest}
        sizes |= dict.fromkeys(("scale", "sway_damping", "amplitude", "state"), 1)
        sizes |= dict.fromkeys(
            ("over_pivots", "displacement", "velocity", "acceleration", "inertial", "viscous"), freedoms
        )
        slots = Slots(
            *(self._place(given[name] if name in given else np.zeros(sizes.get(name, ports))) for name in Slots._fields)
        )
        self._mass = self._ordered(system.mass)
        self.program = Program(
            freedoms,
            ports,
            len(history),
            slots,
            mass=self._place_sparse(self._mass != 0),
            damping=self._place_sparse(self._connected),
            lower=self._place_sparse(self._lower),
            upper=self._place_sparse(self._lower.T),
            reading=self._place_sparse(system.port_touches[:, self._order], system.reading[:, self._order]),
            yielding=self._place_sparse(np.ones((freedoms, ports), dtype=bool)),
            gauge_by_displacement=self._place_sparse(
                by_displacement[:, self._order] != 0, by_displacement[:, self._order]
            ),
            gauge_by_force=self._place_sparse(np.ones(by_force.shape, dtype=bool), by_force),
            gauge_starts=np.cumsum([0, *(len(dofs_of(gauge)) for _, gauge in gauges)]),
            blocks=blocks,
            section_ports=np.array(
                [port + k for port, section in system.sections for k in range(section.order)], dtype=np.int64
            ),
            bundles=_table(bundles, 8),
            sways=_table(sways, 3),
            dampers=_table(dampers, 6),
        )
        self.shape = hashlib.sha256(
            repr([np.ravel(part).tolist() for part in _flattened(self.program)]).encode()
        ).digest()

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
        _put(
            column,
            slots.sway_damping,
            self._realisation.stiffness_damping * (structure.damping.stiffness == "committed"),
        )
        _put(column, slots.collapse, self._limits)
        # Peaks start from the loaded state, not from what the loading passed through.
        components = column[slots.components : slots.components + program.gauge_starts[-1]]
        _put(column, slots.peaks, np.add.reduceat(components**2, program.gauge_starts[:-1]))
        return column

    def _set_operators(self, column: Floats, effective: Floats, loads: list[Floats]) -> None:
        system, program = self._assembly, self.program
        try:
            factor = np.linalg.cholesky(effective)
        except np.linalg.LinAlgError:
            raise refuse("a model that is unstable without its P-delta terms") from None
        pivots = np.diag(factor)
        yielding = -linalg.cho_solve((factor, True), system.action[self._order])
        _put(column, program.lower.slot, -(factor / pivots)[self._lower])
        _put(column, program.upper.slot, -(factor / pivots).T[self._lower.T])
        _put(column, program.slots.over_pivots, pivots**-2)
        _put(column, program.yielding.slot, yielding)
        _put(column, program.slots.flexibility, system.coupling + system.reading[:, self._order] @ yielding)
        _put(column, program.slots.loads, np.column_stack([*loads, 0 * loads[0]])[self._order, :3])

    def _place_sections(self, blocks: Integers, linear_stiffness: Floats) -> tuple[list[list[int]], list[float]]:
        bundles: list[list[int]] = []
        history: list[float] = []
        # Sections that are used at several points share their constants, which keeps them in the cache.
        placed: dict[int, tuple[int, int]] = {}
        for port, section in self._assembly.sections:
            blocks[port : port + section.order] = port, section.order
            linear_stiffness[port : port + section.order, : section.order] = section.stiffness()
            for law, material, rows in section.bundles:
                if id(rows) not in placed:
                    placed[id(rows)] = self._place(material.constants), self._place(rows[:, [2, 0, 1]] * [1, -1, 1])
                bundles.append(
                    [
                        list(LAWS).index(law),
                        port,
                        section.order,
                        len(rows),
                        *placed[id(rows)],
                        len(history),
                        len(material.state),
                    ]
                )
                history += material.state * len(rows)
        return bundles, history

    def _place_sways_and_dampers(self, blocks: Integers) -> tuple[list[list[int]], list[list[int]]]:
        sways, dampers = [], []
        for axial, port, length in self._assembly.sways:
            blocks[port] = axial, port - axial + 1
            sways.append([axial, port, self._place(1 / length)])
        for damper in self._assembly.dampers:
            count, size = damper.action.shape
            blocks[damper.first_port : damper.first_port + count] = damper.first_port, count
            matrices = self._place(np.append(np.hstack([-damper.coupling, damper.reading]), damper.action))
            dampers.append(
                [damper.first_port, count, damper.first_section_port, size, matrices, self._place(np.zeros(count**2))]
            )
        return sways, dampers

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


def _flattened(program: Program) -> list[ArrayLike]:
    return [part for item in program for part in (item if isinstance(item, Sparse) else [item])]  # type: ignore[misc]


def _filled_in(connected: Booleans) -> Booleans:
    """Return where the strictly lower triangle of a Cholesky factor can be non-zero."""
    pattern = np.tril(connected, -1)
    for column in range(len(pattern)):
        if len(rows := np.flatnonzero(pattern[:, column])) > 1:
            pattern[rows[1:], rows[0]] = True
    return pattern
