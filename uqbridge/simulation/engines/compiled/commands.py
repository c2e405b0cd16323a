"""Interpreting a model's recorded commands. OpenSees has run them already, so only their support here is in doubt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled import bearings
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError, look_up
from uqbridge.simulation.engines.compiled.domain import (
    RX,
    SPATIAL_DOF_COUNT,
    SPATIAL_DOFS,
    Domain,
    Node,
    Transformation,
)
from uqbridge.simulation.engines.compiled.elements import ELEMENTS
from uqbridge.simulation.engines.compiled.elements.element import Element
from uqbridge.simulation.engines.compiled.integration import INTEGRATIONS
from uqbridge.simulation.engines.compiled.materials import LAWS
from uqbridge.simulation.engines.compiled.meshes import LAYERS, PATCHES, Mesh
from uqbridge.simulation.engines.compiled.procedure import PROCEDURE_COMMANDS
from uqbridge.simulation.engines.compiled.sections import MaterialPart, Section
from uqbridge.simulation.model.bindings import Command


@dataclass(frozen=True)
class Interpretation:
    """What could be read of a model, and everything in it that is not supported."""

    domain: Domain
    elements: dict[int, Element]
    unsupported: list[str]


def interpret(commands: Sequence[Command]) -> Interpretation:
    """Read all commands, also after an unsupported one, so that the user hears of everything at once."""
    reader = _Reader()
    unsupported: list[str] = []
    for command in commands:
        try:
            _read(reader, command)
        except UnsupportedError as error:
            unsupported += error.reasons
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # A tag is missing if its definition was refused, and that has been reported already.
            follows_from_refusal = bool(unsupported) and isinstance(error, KeyError)
            if not follows_from_refusal:
                unsupported.append(f"this form of {_describe(command)} ({error})")
    return Interpretation(domain=reader.domain, elements=reader.elements, unsupported=unsupported)


def _read(reader: "_Reader", command: Command) -> None:
    if command.name in PROCEDURE_COMMANDS:
        return
    method = look_up(_COMMANDS, command.name, "command")
    if command.failed:
        # The model caught OpenSees's error and went on. Only a `fix` that failed can have had an effect.
        if command.name in ("section", "pattern"):
            raise UnsupportedError(f"a {command.name} command that failed, since it is not clear where its contents go")
        if command.name != "fix":
            return
    values = command.arguments[1:] if command.kind else command.arguments
    arguments = Arguments(_describe(command), values)
    method(reader, command.kind, arguments)
    arguments.finish()


def _describe(command: Command) -> str:
    if command.kind:
        return f"the {command.name} '{command.kind}'"
    return f"the command '{command.name}'"


@dataclass(frozen=True)
class _LoadFactor:
    """The factor on a load is `constant` + `rising` × time."""

    constant: float
    rising: float

    def times(self, factor: float) -> "_LoadFactor":
        return _LoadFactor(constant=self.constant * factor, rising=self.rising * factor)


_TIME_SERIES = {
    "Constant": _LoadFactor(constant=1.0, rising=0.0),
    "Linear": _LoadFactor(constant=0.0, rising=1.0),
}
_HAS_P_DELTA = {"Linear": False, "PDelta": True}


class _Reader:
    """Has a method for each command. It takes the command's leading word, if there is one, and its other arguments."""

    def __init__(self) -> None:
        self.domain = Domain()
        self.elements: dict[int, Element] = {}
        self._time_series: dict[int, _LoadFactor] = {}
        # Loads go to the latest pattern, and fibres to the latest section.
        self._pattern_factor = _LoadFactor(constant=0.0, rising=0.0)
        self._open_section = Section(order=1)

    def model(self, _: str, arguments: Arguments) -> None:
        ndm = int(arguments.option("-ndm", 0))
        default_ndf = ndm * (ndm + 1) // 2
        ndf = int(arguments.option("-ndf", default_ndf))
        spatial_dofs = SPATIAL_DOFS.get((ndm, ndf))
        changes_existing_nodes = bool(self.domain.nodes) and spatial_dofs != self.domain.spatial_dofs
        if spatial_dofs is None or changes_existing_nodes:
            raise UnsupportedError(f"a model with, or changing to, ndm {ndm} and ndf {ndf}")
        self.domain.dimensions = ndm
        self.domain.spatial_dofs = spatial_dofs

    def node(self, _: str, arguments: Arguments) -> None:
        tag = arguments.integer()
        position = np.zeros(3)
        position[: self.domain.dimensions] = arguments.numbers(self.domain.dimensions)
        dof_count = self.domain.dofs_per_node
        mass = arguments.flag("-mass", dof_count)
        self.domain.nodes[tag] = Node(
            position=position,
            mass=np.array(mass) if mass else np.zeros(dof_count),
            is_fixed=[False] * dof_count,
            constant_load=np.zeros(dof_count),
            rising_load=np.zeros(dof_count),
        )

    def mass(self, _: str, arguments: Arguments) -> None:
        node, values = self._node_and_values(arguments)
        node.mass = values

    def fix(self, _: str, arguments: Arguments) -> None:
        node, values = self._node_and_values(arguments)
        for dof in np.flatnonzero(values):
            # OpenSees stops with an error at the first that is fixed already. The model may have caught that error.
            if node.is_fixed[dof]:
                break
            node.is_fixed[dof] = True

    def load(self, _: str, arguments: Arguments) -> None:
        node, values = self._node_and_values(arguments)
        node.constant_load += self._pattern_factor.constant * values
        node.rising_load += self._pattern_factor.rising * values

    def time_series(self, kind: str, arguments: Arguments) -> None:
        series = look_up(_TIME_SERIES, kind, "timeSeries")
        factor = arguments.option("-factor", 1.0)
        tag = arguments.integer()
        self._time_series[tag] = series.times(factor)

    def pattern(self, _: str, arguments: Arguments) -> None:
        _pattern_tag, series_tag = arguments.integers(2)
        series = self._time_series[series_tag]
        self._pattern_factor = series.times(arguments.option("-fact", 1.0))

    def equal_dof(self, _: str, arguments: Arguments) -> None:
        retained, constrained = arguments.integers(2)
        # The form that lists no degree of freedom is refused, by asking for at least one.
        dofs_from_1 = arguments.integers(max(arguments.remaining, 1))
        identity = np.eye(self.domain.dofs_per_node)
        constraints = {dof - 1: identity[dof - 1] for dof in dofs_from_1}
        self.domain.constrain(retained, constrained, constraints)

    def rigid_link(self, kind: str, arguments: Arguments) -> None:
        domain = self.domain
        retained, constrained = arguments.integers(2)
        # A bar ties only the translations, which come first.
        tied_count = look_up({"bar": domain.dimensions, "beam": domain.dofs_per_node}, kind, "rigidLink")
        in_space = np.eye(SPATIAL_DOF_COUNT)
        if kind == "beam":
            # A rotation of the retained node moves the other by rotation × offset.
            offset = domain.nodes[constrained].position - domain.nodes[retained].position
            in_space[:RX, RX:] = np.cross(np.eye(3), offset).T
        in_model = in_space[np.ix_(domain.spatial_dofs, domain.spatial_dofs)]
        domain.constrain(retained, constrained, dict(enumerate(in_model[:tied_count])))

    def material(self, kind: str, arguments: Arguments) -> None:
        tag = arguments.integer()
        if kind == "Parallel":
            self.domain.materials[tag] = self._parallel_parts(arguments)
            return
        material = look_up(LAWS, kind, "material").read(arguments)
        self.domain.materials[tag] = [MaterialPart(law=kind, material=material, factor=1.0)]

    def section(self, kind: str, arguments: Arguments) -> None:
        # The fibres of a section that is refused must not be added to the one before.
        self._open_section = Section(order=1)
        if kind == bearings.NAME:
            tag = arguments.integer()
            self.domain.sections[tag] = bearings.BidirectionalSection.read(arguments)
            return
        read = look_up({"Elastic": self._elastic_section, "Fiber": self._fibre_section}, kind, "section")
        tag = arguments.integer()
        self._open_section = read(arguments)
        self.domain.sections[tag] = self._open_section

    def fiber(self, _: str, arguments: Arguments) -> None:
        y, z, area = arguments.numbers(3)
        tag = arguments.integer()
        self._open_section.add_fibres(tag, self.domain.materials[tag], np.array([[y, z, area]]))

    def patch(self, kind: str, arguments: Arguments) -> None:
        self._add_mesh(look_up(PATCHES, kind, "patch"), arguments)

    def layer(self, kind: str, arguments: Arguments) -> None:
        self._add_mesh(look_up(LAYERS, kind, "layer"), arguments)

    def transformation(self, kind: str, arguments: Arguments) -> None:
        has_p_delta = look_up(_HAS_P_DELTA, kind, "geomTransf")
        tag = arguments.integer()
        vector = arguments.numbers(3) if self.domain.dimensions == 3 else [0.0, 0.0, 1.0]
        self.domain.transformations[tag] = Transformation(has_p_delta=has_p_delta, vector_in_xz_plane=vector)

    def integration(self, kind: str, arguments: Arguments) -> None:
        read = look_up(INTEGRATIONS, kind, "beamIntegration")
        tag = arguments.integer()
        self.domain.integrations[tag] = read(arguments)

    def element(self, kind: str, arguments: Arguments) -> None:
        read = look_up(ELEMENTS, kind, "element")
        tag, first_node, second_node = arguments.integers(3)
        self.elements[tag] = read(arguments, self.domain, (first_node, second_node))

    def _node_and_values(self, arguments: Arguments) -> tuple[Node, Floats]:
        """Read a node's tag, and one value for each of its degrees of freedom."""
        node = self.domain.nodes[arguments.integer()]
        return node, np.array(arguments.numbers(self.domain.dofs_per_node))

    def _parallel_parts(self, arguments: Arguments) -> list[MaterialPart]:
        tags = arguments.integers(arguments.remaining)
        factors = arguments.flag("-factors", len(tags)) or [1.0] * len(tags)
        parts = []
        for tag, factor in zip(tags, factors, strict=True):
            for part in self.domain.materials[tag]:
                parts.append(MaterialPart(law=part.law, material=part.material, factor=part.factor * factor))
        return parts

    def _elastic_section(self, arguments: Arguments) -> Section:
        order = self.domain.dimensions
        modulus, *area_and_inertias = arguments.numbers(1 + order)
        section = Section(order=order, rigidities=[modulus * value for value in area_and_inertias])
        if self.domain.dimensions == 3:
            shear_modulus, torsion_constant = arguments.numbers(2)
            section.torsional_rigidity = shear_modulus * torsion_constant
        return section

    def _fibre_section(self, arguments: Arguments) -> Section:
        section = Section(order=self.domain.dimensions)
        # In a plane model OpenSees reads only the first option.
        opensees_reads_it = self.domain.dimensions == 3 or arguments.first_flag == "-noCentroid"
        if arguments.switch("-noCentroid") and opensees_reads_it:
            section.about_centroid = False
        section.torsional_rigidity = arguments.option("-GJ", 0.0)
        torsion_tags = arguments.flag("-torsion", 1)
        if torsion_tags:
            parts = self.domain.materials[int(torsion_tags[0])]
            if not all(part.material.is_linear for part in parts):
                raise UnsupportedError("a section whose '-torsion' is not elastic")
            section.torsional_rigidity = sum(part.material.modulus * part.factor for part in parts)
        return section

    def _add_mesh(self, mesh: Mesh, arguments: Arguments) -> None:
        tag = arguments.integer()
        self._open_section.add_fibres(tag, self.domain.materials[tag], mesh(arguments))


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
