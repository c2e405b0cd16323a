"""The uniaxial materials, by their names in OpenSees. To add one, write its module and list it here."""

from uqbridge.simulation.engines.compiled.materials import (
    bilinear_steel,
    elastic,
    elastic_plastic,
    gap,
    hyperbolic_gap,
    hysteretic,
    kent_scott_park,
    menegotto_pinto,
)

LAWS = {
    "Elastic": elastic.LAW,
    "ElasticPP": elastic_plastic.LAW,
    "ElasticPPGap": gap.LAW,
    "HyperbolicGapMaterial": hyperbolic_gap.LAW,
    "Hysteretic": hysteretic.LAW,
    "Steel01": bilinear_steel.LAW,
    "Steel02": menegotto_pinto.LAW,
    "Concrete01": kent_scott_park.LAW,
}
