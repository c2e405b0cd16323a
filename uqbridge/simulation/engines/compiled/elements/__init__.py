"""The elements, by their names in OpenSees. To add one, write the function that reads it and list it here."""

from collections.abc import Callable

from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.domain import Domain
from uqbridge.simulation.engines.compiled.elements import beams, springs
from uqbridge.simulation.engines.compiled.elements.element import Element

# Each function takes the arguments that follow the two nodes, the domain, and the tags of those nodes.
ELEMENTS: dict[str, Callable[[Arguments, Domain, tuple[int, int]], Element]] = {
    "elasticBeamColumn": beams.read_elastic_beam,
    "ElasticTimoshenkoBeam": beams.read_timoshenko_beam,
    "forceBeamColumn": beams.read_force_beam,
    "zeroLength": springs.read_zero_length,
    "zeroLengthSection": springs.read_zero_length_section,
}
