"""OpenQuake's fragility model, in version 0.5 of its Natural hazards' Risk Markup Language (NRML)."""

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure, kind_of
from uqbridge.outputs.exports.functions import DamageFunction, identifiers

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_PROBABILITY_DECIMALS = 12


def nrml_model(name: str, functions: list[DamageFunction], measure: IntensityMeasure) -> str:
    imt = _intensity_measure_type(measure)
    identifier = identifiers([name])[0]
    root = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5")
    model = SubElement(root, "fragilityModel", id=identifier, assetCategory="bridges", lossCategory="structural")
    SubElement(model, "description").text = f"Fragility in {measure}, from uqbridge: estimate, mean and quantiles"
    SubElement(model, "limitStates").text = " ".join(functions[0].states)
    for function in functions:
        if function.lognormal is None:
            model.append(_discrete_function(function, imt))
        else:
            model.append(_continuous_function(function, function.lognormal, imt))
    indent(root)
    return f"{_DECLARATION}\n{tostring(root, encoding='unicode')}\n"


def _discrete_function(function: DamageFunction, imt: str) -> Element:
    node = Element("fragilityFunction", id=function.name, format="discrete")
    levels = SubElement(node, "imls", imt=imt, noDamageLimit=_no_damage_limit(function))
    levels.text = _numbers(function.im)
    for state, probabilities in zip(function.states, function.probabilities, strict=True):
        SubElement(node, "poes", ls=state).text = _numbers(probabilities.round(_PROBABILITY_DECIMALS))
    return node


def _continuous_function(function: DamageFunction, medians_and_betas: Floats, imt: str) -> Element:
    node = Element("fragilityFunction", id=function.name, format="continuous", shape="logncdf")
    lowest = _no_damage_limit(function)
    highest = _number(function.im[-1])
    SubElement(node, "imls", imt=imt, noDamageLimit=lowest, minIML=lowest, maxIML=highest)
    for state, (median, beta) in zip(function.states, medians_and_betas, strict=True):
        # NRML takes the arithmetic moments of the intensity, not those of its logarithm.
        mean = median * math.exp(beta**2 / 2)
        standard_deviation = mean * math.sqrt(math.expm1(beta**2))
        SubElement(node, "params", ls=state, mean=_number(mean), stddev=_number(standard_deviation))
    return node


def _no_damage_limit(function: DamageFunction) -> str:
    return _number(function.im[0] / 2)


def _intensity_measure_type(measure: IntensityMeasure) -> str:
    name = kind_of(measure).openquake
    if name is None:
        raise InputError(f"OpenQuake has no measure {measure}. Use `with_intensity` to change it, or export as csv.")
    if name.warning is not None:
        warn(name.warning.format(measure=measure))
    if measure.period is None:
        return name.imt
    return name.imt.format(period=round(float(measure.period), 3))


def _number(value: float) -> str:
    return f"{value:.8g}"


def _numbers(values: Iterable[float]) -> str:
    return " ".join(_number(value) for value in values)
