"""The pier of `tests.shaking`, as people write it: in Python and in Tcl, with their own earthquake at the end."""

import uqbridge as uq
from uqbridge.simulation.model.preparation import realise

PYTHON = """\
import math, os
from openseespy.opensees import *
wipe()
H = 6.0
fc = -40e3
fy = 450e3
bars = 8
zeta = 0.03
weight = 400 * 9.81
model("basic", "-ndm", 2, "-ndf", 3)
node(1, 0, 0); node(2, 0, H)
fix(1, 1, 1, 1)
mass(2, weight / 9.81, weight / 9.81, 0)
uniaxialMaterial("Concrete01", 1, fc, -0.004, 0.85 * fc, -0.03)
uniaxialMaterial("Steel02", 2, fy, 2e8, 0.02)
section("Fiber", 1)
patch("rect", 1, 8, 1, -0.6, -0.6, 0.6, 0.6)
layer("circ", 2, bars, 0.003, 0, 0, 0.52)
geomTransf("PDelta", 1)
element("nonlinearBeamColumn", 1, 1, 2, 4, 1, 1)
os.makedirs("Data", exist_ok=True)
recorder("Node", "-file", "Data/top.out", "-time", "-node", 2, "-dof", 1, "disp")
timeSeries("Linear", 1)
pattern("Plain", 1, 1)
load(2, 0, -weight, 0)
constraints("Plain"); numberer("Plain"); system("BandGeneral")
test("NormDispIncr", 1e-9, 20); algorithm("Newton")
integrator("LoadControl", 0.1); analysis("Static")
analyze(10)
loadConst("-time", 0.0)
omega = math.sqrt(eigen("-fullGenLapack", 1))
rayleigh(0, 0, 0, 2 * zeta / omega)
spalling = 0.02 * H
timeSeries("Path", 2, "-dt", 0.02, "-filePath", "not-here.acc", "-factor", 9.81)
pattern("UniformExcitation", 2, 1, "-accel", 2)
wipeAnalysis()
constraints("Transformation"); numberer("RCM"); system("BandGeneral")
test("NormDispIncr", 1e-9, 50); algorithm("Newton")
integrator("Newmark", 0.5, 0.25); analysis("Transient")
while True:
    try:
        analyze(1, 0.004)
    except:
        pass
"""

TCL = """\
# Pfeiler für die Brücke
wipe
set H 6.0
set fc -40e3
set fy 450e3
set bars 8
set zeta 0.03
set weight [expr 400*9.81]
model BasicBuilder -ndm 2 -ndf 3
node 1 0 0; node 2 0 $H
fix 1 1 1 1
mass 2 [expr $weight/9.81] [expr $weight/9.81] 0
source lib/Section.tcl
buildSection 1 $fc $fy $bars
geomTransf PDelta 1
element nonlinearBeamColumn 1 1 2 4 1 1
file mkdir Data
recorder Node -file Data/top.out -time -node 2 -dof 1 disp
recorder display "Shape" 10 10 500 500 -wipe; vup 0 1 0; display 1 5 40
pattern Plain 1 Linear {
    load 2 0 \\
        -$weight 0
}
constraints Plain; numberer Plain; system BandGeneral
test NormDispIncr 1e-9 20; algorithm Newton
integrator LoadControl 0.1; analysis Static
analyze 10
loadConst -time 0.0
set omega [expr sqrt([eigen -fullGenLapack 1])]
rayleigh 0 0 0 [expr 2*$zeta/$omega]
set spalling [expr 0.02*$H]
pattern UniformExcitation 2 1 -accel "Series -dt 0.02 -filePath not-here.acc -factor 9.81"
wipeAnalysis
constraints Transformation; numberer RCM; system BandGeneral
test NormDispIncr 1e-9 50; algorithm Newton
integrator Newmark 0.5 0.25; analysis Transient
while {1} {
    catch {analyze 1 0.004}
}
"""

SECTION = """\
proc buildSection {tag fc fy bars} {
    uniaxialMaterial Concrete01 1 $fc -0.004 [expr 0.85*$fc] -0.03
    uniaxialMaterial Steel02 2 $fy 2e8 0.02
    section fiberSec $tag {
        patch rect 1 8 1 -0.6 -0.6 0.6 0.6
        layer circ 2 $bars 0.003 0 0 0.52
    }
}
"""
TEXTS = {"py": PYTHON, "tcl": TCL}
KEYS = {
    "gravity": 9.81,
    "directions": [1],
    "demands": {"u": {"node": 2, "dof": 1}},
    "limit_states": {"spalling": {"demand": "u", "capacity": 0.1}},
}


def write(folder, language, *changes):
    """Write the script, with each pair of texts exchanged, as an old Windows editor would."""
    text = TEXTS[language]
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "lib").mkdir(parents=True, exist_ok=True)
    (folder / "lib/section.tcl").write_text(SECTION)
    path = folder / f"pier.{language}"
    path.write_bytes((text + "# ± 5 °C\n").replace("\n", "\r\n").encode("cp1252"))
    return path


def line_of(path, words):
    return next(number for number, line in enumerate(path.read_text("latin-1").split("\n"), start=1) if words in line)


def realised(script, values=None, **keys):
    model = uq.load_script(script, **KEYS | keys)
    return realise(model.build, model.options | (values or {}))


def arguments(realisation, name, kind):
    return next(c.arguments for c in realisation.commands if (c.name, c.kind) == (name, kind))
