"""Tcl's own spellings give the model that OpenSeesPy's give."""

import math
import sys

import pytest

import uqbridge as uq
from tests import shaking
from tests.shaking import peaks
from tests.simulation.model.scripts.piers import arguments, realised, write

ELEMENT = "element nonlinearBeamColumn 1 1 2 4 1 1"
POINTS = (0.1, 0.5, 0.9, 0.3, 0.4, 0.3)


@pytest.mark.parametrize(
    ("tcl", "kind", "rule"),
    [
        ("element forceBeamColumn 1 1 2 5 1 1 -iter 20 1e-12", "forceBeamColumn", ("Lobatto", 1, 5)),
        ("element dispBeamColumn 1 1 2 3 1 1", "dispBeamColumn", ("Legendre", 1, 3)),
        ("element dispBeamColumn 1 1 2 3 1 1 -integration Lobatto", "dispBeamColumn", ("Lobatto", 1, 3)),
        ("element forceBeamColumn 1 1 2 3 -sections 1 2 2 1", "forceBeamColumn", ("Lobatto", 3, 1, 2, 2)),
        (
            'element forceBeamColumn 1 1 2 1 "HingeRadau 1 0.5 2 0.2 2"',
            "forceBeamColumn",
            ("HingeRadau", 1, 0.5, 2, 0.2, 2),
        ),
        ("element forceBeamColumn 1 1 2 1 Radau 1 4 -iter 20 1e-12", "forceBeamColumn", ("Radau", 1, 4)),
        (
            "element forceBeamColumn 1 1 2 1 [list UserDefined 3 {1 2 2} {0.1 0.5 0.9} {0.3 0.4 0.3}]",
            "forceBeamColumn",
            ("UserDefined", 3, 1, 2, 2, *POINTS),
        ),
        ("beamIntegration Legendre 7 1 3; element forceBeamColumn 1 1 2 1 7", "forceBeamColumn", ("Legendre", 1, 3)),
    ],
)
def test_every_form_of_beam_integration(tcl, kind, rule, tmp_path):
    def same(ops):
        shaking.pier(ops)
        ops.remove("element", 1)
        ops.section("Elastic", 2, 2e7, 1.44, 0.1)
        ops.beamIntegration(rule[0], 2, *rule[1:])
        ops.element(kind, 1, 1, 2, 1, 2)

    found = realised(write(tmp_path, "tcl", (ELEMENT, f"section Elastic 2 2e7 1.44 0.1\n{tcl}")))
    expected = shaking.realised(same, damping=uq.Rayleigh(0.03, only="stiffness"))
    assert peaks(found) == pytest.approx(peaks(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("series", "factor"),
    [
        ('1 "Linear -factor 0.5"', 0.5),
        ("1 Constant -fact 0.9", 0.9),
        ("1 {Series -dt 1 -values {0 0.8 0.8}}", 0.8),
        ('1 "Series -dt 1 -filePath ramp.txt"', 0.7),
        ("1 [timeSeries Linear 4; expr 4]", 1.0),
    ],
)
def test_every_form_of_time_series(series, factor, tmp_path):
    (tmp_path / "ramp.txt").write_text("0 0.7\n0.7")
    found = realised(write(tmp_path, "tcl", ("Plain 1 Linear", f"Plain {series}")))
    assert found.findings.weight == pytest.approx(factor * 400 * 9.81)


def test_an_array_entry_and_a_global_of_a_proc_are_variables(tmp_path):
    text = "proc inputs {} {global steel; set steel(fy) 450e3; set fc 1}\ninputs\nset fy $steel(fy)"
    found = realised(write(tmp_path, "tcl", ("set fy 450e3", text)), {"steel(fy)": 4e5})
    assert arguments(found, "uniaxialMaterial", "Steel02")[2] == 4e5


def test_options_of_any_type(tmp_path):
    text = 'if {$kind eq "B" && $skewed} {set fy [expr [lindex $strengths 1]*[dict get $unit MPa]]}'
    options = {"kind": "B", "skewed": True, "strengths": [400, 420], "unit": {"MPa": 1e3}, "H": 7}
    found = realised(write(tmp_path, "tcl", ("set fy 450e3", text), ("0 $H", "0 [expr $H/2*2]")), options=options)
    assert arguments(found, "uniaxialMaterial", "Steel02")[2] == 420e3
    # The script's own height is a float, so no integer division may creep in.
    assert [c.arguments for c in found.commands if c.name == "node"][1] == (2, 0, 7.0)


@pytest.mark.parametrize(("fault", "message"), [("$nothing", "no such variable"), ("99 $bars", "OpenSees refused")])
def test_a_fault_inside_a_block_of_a_proc_of_another_file_has_its_line(fault, message, tmp_path):
    path, section = write(tmp_path, "tcl"), tmp_path / "lib/section.tcl"
    section.write_text(section.read_text().replace("2 $bars", fault))
    with pytest.raises(uq.InputError, match=message) as caught:
        realised(path)
    assert "lib/section.tcl:6" in str(caught.value)


def test_without_tkinter_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(uq.InputError, match="apt install python3-tk"):
        realised(write(tmp_path, "tcl"))


@pytest.mark.parametrize(
    "text",
    [
        "if {[info exists fy]} {unset fy}\nset fy 450e3",
        "if {![info exists fy]} {set fy 450e3}\nset fy [expr $fy*1.0]",
        "lassign {450e3 1} fy other",
    ],
)
def test_a_variable_survives_the_scripts_precautions(text, tmp_path):
    found = realised(write(tmp_path, "tcl", ("set fy 450e3", text)), {"fy": 4e5})
    assert arguments(found, "uniaxialMaterial", "Steel02")[2] == 4e5


def test_a_block_of_one_word_and_a_comment_that_ends_like_a_backslash(tmp_path):
    weight = "proc loads {} {load 2 0 -100 0}\npattern Plain 3 Linear {loads}\nconstraints Plain"
    path = write(tmp_path, "tcl", ("constraints Plain", weight))
    path.write_bytes(path.read_bytes().replace(b"pattern Plain 3", "# 性能\r\npattern Plain 3".encode("shift_jis")))
    assert realised(path).findings.weight == pytest.approx(400 * 9.81 + 100)


def test_the_old_newmark_integrator_brings_its_damping(tmp_path):
    found = realised(write(tmp_path, "tcl", ("Newmark 0.5 0.25", "Newmark 0.5 0.25 0.8 0 0 0")))
    assert found.findings.damping_ratios[0] == pytest.approx(0.8 * found.periods[0] / (4 * math.pi))
    with pytest.raises(uq.InputError, match=r"refused `integrator Newmark 0.5`.*incorrect number"):
        realised(write(tmp_path, "tcl", ("Newmark 0.5 0.25", "Newmark 0.5")))
