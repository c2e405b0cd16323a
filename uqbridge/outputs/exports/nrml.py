"""OpenQuake's NRML 0.5 fragility model."""

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.exports.functions import DamageFunction, identifiers


def nrml_model(name: str, functions: list[DamageFunction], measure: IntensityMeasure) -> str:
    root, imt = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5"), _imt(measure)
    model = SubElement(
        root, "fragilityModel", id=identifiers([name])[0], assetCategory="bridges", lossCategory="structural"
    )
    SubElement(model, "description").text = f"Fragility in {measure}, from uqbridge: estimate, mean and quantiles"
    SubElement(model, "limitStates").text = " ".join(functions[0].states)
    for function in functions:
        lowest, highest = function.im[0], function.im[-1]
        limits = {"imt": imt, "noDamageLimit": _numbers([lowest / 2])}
        if function.lognormal is None:
            node = SubElement(model, "fragilityFunction", id=function.name, format="discrete")
            SubElement(node, "imls", limits).text = _numbers(function.im)
            for state, row in zip(function.states, function.probabilities, strict=True):
                SubElement(node, "poes", ls=state).text = _numbers(row.round(12))
            continue
        node = SubElement(model, "fragilityFunction", id=function.name, format="continuous", shape="logncdf")
        SubElement(node, "imls", limits, minIML=_numbers([lowest / 2]), maxIML=_numbers([highest]))
        for state, (median, beta) in zip(function.states, function.lognormal, strict=True):
            # NRML takes the arithmetic moments of the intensity, not those of its logarithm.
            mean = median * math.exp(beta**2 / 2)
            SubElement(
                node,
                "params",
                ls=state,
                mean=_numbers([mean]),
                stddev=_numbers([mean * math.sqrt(math.expm1(beta**2))]),
            )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _imt(measure: IntensityMeasure) -> str:
    if measure.kind == "Sae":
        raise InputError(f"OpenQuake has no measure {measure}. Use `with_intensity` to change it, or export as csv.")
    if measure.kind == "AvgSa":
        warn(f"OpenQuake's AvgSA takes its periods from the hazard model. Set them to those of {measure}.")
        return "AvgSA"
    return measure.kind if measure.period is None else f"SA({round(float(measure.period), 3)})"


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.8g}" for value in values)
