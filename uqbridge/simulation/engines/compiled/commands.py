"""Interpreting a model's recorded commands. OpenSees has accepted them already, so only support is in doubt."""

from collections.abc import Callable, Sequence

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled import bearings
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError, refuse, supported
from uqbridge.simulation.engines.compiled.domain import NODE_FREEDOMS, Domain, Node, Transformation
from uqbridge.simulation.engines.compiled.elements import ELEMENTS, Element
from uqbridge.simulation.engines.compiled.integration import INTEGRATIONS
from uqbridge.simulation.engines.compiled.materials import LAWS
from uqbridge.simulation.engines.compiled.procedure import PROCEDURAL
from uqbridge.simulation.engines.compiled.sections import MESHES, Section
from uqbridge.simulation.model.bindings import Command


def interpret(commands: Sequence[Command]) -> tuple[Domain, dict[int, Element], list[str]]:
    """Return what could be read, and everything that is not supported."""
    reader = _Reader()
    unsupported: list[str] = []
    for command in commands:
        try:
            _read(reader, command)
        except UnsupportedError as error:
            unsupported += error.reasons
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # A tag is missing where its definition was not supported, which has been said.
            if not (unsupported and isinstance(error, KeyError)):
                unsupported.append(f"this form of {_described(command)} ({error})")
    return reader.domain, reader.elements, unsupported


def _read(reader: "_Reader", command: Command) -> None:
    if command.name in PROCEDURAL:
        return
    handle = supported(_COMMANDS, command.name, "command")
    if command.failed and command.name in ("section", "pattern"):
        raise refuse(f"a {command.name} command that failed, since it is not clear where its contents go")
    if command.failed and command.name != "fix":
        return
    arguments = Arguments(_described(command), command.arguments[bool(command.kind) :])
    handle(reader, command.kind, arguments)
    arguments.finish()


def _described(command: Command) -> str:
    return f"the {command.name} '{command.kind}'" if command.kind else f"the command '{command.name}'"


class _Reader:
    """Each method takes a command's leading word, if it has one, and its other arguments."""

    def __init__(self) -> None:
        self.domain = Domain()
        self.elements: dict[int, Element] = {}
        self._series: dict[int, tuple[float, float]] = {}
        self._load_factors = (0.0, 0.0)
        self._section = Section(order=1)

    def model(self, _: str, arguments: Arguments) -> None:
        dimensions = int(arguments.option("-ndm", 0))
        shape = (dimensions, int(arguments.option("-ndf", dimensions * (dimensions + 1) // 2)))
        if shape not in NODE_FREEDOMS or (self.domain.nodes and NODE_FREEDOMS[shape] != self.domain.freedoms):
            raise refuse(f"a model with, or changing to, ndm {shape[0]} and ndf {shape[1]}")
        self.domain.dimensions, self.domain.freedoms = dimensions, NODE_FREEDOMS[shape]

    def node(self, _: str, arguments: Arguments) -> None:
        (tag,), size = arguments.tags(1), len(self.domain.freedoms)
        position = np.array([*arguments.numbers(self.domain.dimensions), 0.0, 0.0][:3])
        mass = np.array(arguments.flag("-mass", size) or np.zeros(size))
        self.domain.nodes[tag] = Node(position, mass, *np.zeros((3, size)))

    def mass(self, _: str, arguments: Arguments) -> None:
        node, values = self._nodal(arguments)
        node.mass = values

    def fix(self, _: str, arguments: Arguments) -> None:
        node, values = self._nodal(arguments)
        for dof in np.flatnonzero(values):
            # OpenSees stops with an error at the first that is fixed already. The model may have caught that.
            if node.fixed[dof]:
                break
            node.fixed[dof] = 1.0

    def load(self, _: str, arguments: Arguments) -> None:
        node, values = self._nodal(arguments)
        node.constant_load += self._load_factors[0] * values
        node.rising_load += self._load_factors[1] * values

    def time_series(self, kind: str, arguments: Arguments) -> None:
        constant, rising = supported({"Constant": (1, 0), "Linear": (0, 1)}, kind, "timeSeries")
        factor = arguments.option("-factor", 1.0)
        self._series[arguments.tags(1)[0]] = (constant * factor, rising * factor)

    def pattern(self, _: str, arguments: Arguments) -> None:
        (constant, rising), factor = self._series[arguments.tags(2)[1]], arguments.option("-fact", 1.0)
        self._load_factors = (constant * factor, rising * factor)

    def equal_dof(self, _: str, arguments: Arguments) -> None:
        (master, slave), dofs = arguments.tags(2), arguments.tags(max(arguments.remaining, 1))
        self.domain.constrain(master, slave, {dof - 1: np.eye(len(self.domain.freedoms))[dof - 1] for dof in dofs})

    def rigid_link(self, kind: str, arguments: Arguments) -> None:
        (master, slave), domain = arguments.tags(2), self.domain
        rigid, count = np.eye(6), supported({"bar": domain.dimensions, "beam": len(domain.freedoms)}, kind, "rigidLink")
        if kind == "beam":
            rigid[:3, 3:] = np.cross(np.eye(3), domain.nodes[slave].position - domain.nodes[master].position).T
        domain.constrain(master, slave, dict(enumerate(rigid[np.ix_(domain.freedoms, domain.freedoms)][:count])))

    def material(self, kind: str, arguments: Arguments) -> None:
        (tag,) = arguments.tags(1)
        if kind == "Parallel":
            members = arguments.tags(arguments.remaining)
            factors = arguments.flag("-factors", len(members)) or [1.0] * len(members)
            self.domain.materials[tag] = [
                (law, material, inner * factor)
                for member, factor in zip(members, factors, strict=True)
                for law, material, inner in self.domain.materials[member]
            ]
        else:
            self.domain.materials[tag] = [(kind, supported(LAWS, kind, "material").read(arguments), 1.0)]

    def section(self, kind: str, arguments: Arguments) -> None:
        # The fibres of a section that is refused must not be added to the one before.
        self._section = Section(order=1)
        if kind == bearings.NAME:
            (tag,) = arguments.tags(1)
            self.domain.sections[tag] = bearings.BidirectionalSection.read(arguments)
            return
        is_elastic = supported({"Elastic": True, "Fiber": False}, kind, "section")
        (tag,), section = arguments.tags(1), Section(order=self.domain.dimensions)
        if is_elastic:
            modulus, *geometry = arguments.numbers(1 + section.order)
            section.rigidities = [modulus * value for value in geometry]
            section.torsion = float(np.prod(arguments.numbers(2))) if section.order == 3 else 0.0
        else:
            # In a plane model OpenSees reads only the first option.
            heeds_option = self.domain.dimensions == 3 or arguments.first_flag == "-noCentroid"
            section.centred = arguments.flag("-noCentroid", 0) is None or not heeds_option
            section.torsion = arguments.option("-GJ", 0.0)
            if torsion := arguments.flag("-torsion", 1):
                parts = self.domain.materials[int(torsion[0])]
                if not all(material.is_linear for _, material, _ in parts):
                    raise refuse("a section whose '-torsion' is not elastic")
                section.torsion = sum(material.modulus * factor for _, material, factor in parts)
        self.domain.sections[tag] = self._section = section

    def fiber(self, _: str, arguments: Arguments) -> None:
        row, (tag,) = arguments.numbers(3), arguments.tags(1)
        self._section.add(tag, self.domain.materials[tag], np.array([row]))

    def patch(self, kind: str, arguments: Arguments, family: str = "patch") -> None:
        mesh, (tag,) = supported(MESHES[family], kind, family), arguments.tags(1)
        self._section.add(tag, self.domain.materials[tag], mesh(arguments))

    def layer(self, kind: str, arguments: Arguments) -> None:
        self.patch(kind, arguments, "layer")

    def transformation(self, kind: str, arguments: Arguments) -> None:
        p_delta, (tag,) = supported({"Linear": False, "PDelta": True}, kind, "geomTransf"), arguments.tags(1)
        in_xz_plane = arguments.numbers(3) if self.domain.dimensions == 3 else [0.0, 0.0, 1.0]
        self.domain.transformations[tag] = Transformation(p_delta, in_xz_plane)

    def integration(self, kind: str, arguments: Arguments) -> None:
        read, (tag,) = supported(INTEGRATIONS, kind, "beamIntegration"), arguments.tags(1)
        self.domain.integrations[tag] = read(arguments)

    def element(self, kind: str, arguments: Arguments) -> None:
        read, (tag, first, second) = supported(ELEMENTS, kind, "element"), arguments.tags(3)
        self.elements[tag] = read(arguments, self.domain, (first, second))

    def _nodal(self, arguments: Arguments) -> tuple[Node, Floats]:
        return self.domain.nodes[arguments.tags(1)[0]], np.array(arguments.numbers(len(self.domain.freedoms)))


_COMMANDS: dict[str, Callable[[_Reader, str, Arguments], None]] = {
    "model": _Reader.model,
    "node": _Reader.node,
    "mass": _Reader.mass,
    "fix": _Reader.fix,
    "equalDOF": _Reader.equal_dof,
    "rigidLink": _Reader.rigid_link,
    "timeSeries": _Reader.time_series,
    "pattern": _Reader.pattern,
    "load": _Reader.load,
    "uniaxialMaterial": _Reader.material,
    "section": _Reader.section,
    "fiber": _Reader.fiber,
    "patch": _Reader.patch,
    "layer": _Reader.layer,
    "geomTransf": _Reader.transformation,
    "beamIntegration": _Reader.integration,
    "element": _Reader.element,
}
