"""What holds for a script in either language."""

import math

import pytest

import uqbridge as uq
from tests import shaking
from tests.shaking import by_hand, gravity, peaks, pier
from tests.simulation.model.scripts.piers import arguments, line_of, realised, write
from uqbridge.simulation.engines.excitation import prepare_excitation

pytestmark = pytest.mark.parametrize("language", ["py", "tcl"])


def damping(ops):
    ops.rayleigh(0.0, 0.0, 0.0, 0.06 / math.sqrt(ops.eigen("-fullGenLapack", 1)[0]))


def test_a_script_a_build_function_and_plain_opensees_agree(language, tmp_path):
    path = write(tmp_path, language)
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}
    script = realised(path)
    function = shaking.realised(pier, damping=uq.Rayleigh(0.03, only="stiffness"))
    assert script.periods == pytest.approx(function.periods, rel=1e-8)
    assert peaks(script)["u"] == pytest.approx(peaks(function)["u"], rel=1e-5)
    assert peaks(script)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-7)
    assert script.warnings == ()
    assert (
        script.script.ending
        == f"at its first dynamic step, {path.name}:{line_of(path, '0.004)' if language == 'py' else '0.004}')}"
    )
    assert [what.split(" (")[0] for what in script.script.set_aside[:2]] == ["its recorders", "its ground motion"]
    assert {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")} == before


def test_the_scripts_step_is_kept_unless_the_study_gives_one(language, tmp_path):
    script, record = realised(write(tmp_path, language)), uq.Record("r", 0.01, shaking.ground())
    assert [prepare_excitation([record], script, step=step).step for step in (None, 0.005)] == [0.004, 0.005]


def test_variables_replace_first_assignments_and_what_is_derived_follows(language, tmp_path):
    keys = {
        "demands": {"u": {"node": 2, "dof": 1, "divide_by": "H"}},
        "limit_states": {"a": {"demand": "u", "capacity": "spalling"}, "b": {"demand": "u", "capacity": "outside"}},
    }
    values = {"H": 7.0, "fc": -30e3, "bars": 12.0, "zeta": 0.05, "outside": 0.3}
    found = realised(write(tmp_path, language), values, **keys)
    assert arguments(found, "uniaxialMaterial", "Concrete01")[2:5] == (-30e3, -0.004, pytest.approx(-25.5e3))
    assert repr(arguments(found, "layer", "circ")[2]) == "12"
    assert [state.capacity for state in found.structure.limit_states.values()] == pytest.approx([0.14, 0.3])
    assert found.structure.gauges["u"][0].scale == pytest.approx(1 / 7)
    assert found.findings.damping_ratios[0] == pytest.approx(0.05)
    assert not found.unread_parameters


def test_a_value_from_outside_is_not_undone_by_the_scripts_own_work_on_it(language, tmp_path):
    change = {"py": ("fy = 450e3", "fy = fy * 1000"), "tcl": ("set fy 450e3", "set fy [expr $fy*1000]")}[language]
    found = realised(write(tmp_path, language, change), {"fy": 400.0})
    assert arguments(found, "uniaxialMaterial", "Steel02")[2] == 400e3
    with pytest.raises(uq.InputError, match=rf"pier.{language}:[56]: .*fy.*structure.options"):
        realised(tmp_path / f"pier.{language}")


def test_only_the_first_assignment_is_replaced(language, tmp_path):
    change = {
        "py": ("fy = 450e3", "fy = 450\nfy = fy * 1e3"),
        "tcl": ("set fy 450e3", "set fy 450; set fy [expr $fy*1e3]"),
    }
    found = realised(write(tmp_path, language, change[language]), {"fy": 400.5})
    assert arguments(found, "uniaxialMaterial", "Steel02")[2] == 400.5e3


def test_the_studys_damping_replaces_the_scripts(language, tmp_path):
    found = realised(write(tmp_path, language), {"xi": 0.02}, damping={"ratio": "xi", "modes": [1]})
    function = shaking.realised(pier, damping=uq.Rayleigh(0.02, (1,)))
    assert peaks(found) == pytest.approx(peaks(function), rel=1e-5)
    assert any("its damping" in what for what in found.script.set_aside)


def test_a_script_that_ends_before_gravity_gets_ours_and_needs_damping(language, tmp_path):
    path = write(tmp_path, language)
    stop_at = f"{path.name}:{line_of(path, 'constraints')}"
    with pytest.raises(uq.InputError, match=r"no damping.*structure.damping"):
        realised(path, stop_at=stop_at)
    found = realised(path, stop_at=stop_at, damping=uq.Rayleigh(0.03, only="stiffness"))
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-5)
    assert found.script.time_step is None


def test_a_preliminary_analysis_and_a_closing_wipe_and_exit_are_left_out(language, tmp_path):
    start, end = {
        "py": ('model("basic", "-ndm", 1, "-ndf", 1); node(9, 0); fix(9, 1)\nwipe()\nH', "wipe()\nexit()\nwhile True:"),
        "tcl": ("model basic -ndm 1 -ndf 1; node 9 0; fix 9 1\nwipe\nset H", "wipe\nexit\nwhile {1}"),
    }[language]
    changes = [(start[start.index("wipe") :], start), (end.rpartition("\n")[2], end)]
    found = realised(write(tmp_path, language, *changes))
    assert (found.script.ending, found.periods) == ("at its end", realised(write(tmp_path, language)).periods)


PUSHOVERS = {
    "py": 'timeSeries("Linear", 5); pattern("Plain", 5, 5); load(2, 40, 0, 0)\nintegrator({})\nanalyze(10)\nomega =',
    "tcl": "pattern Plain 5 Linear {{load 2 40 0 0}}\nintegrator {}\nanalyze 10\nset omega",
}


@pytest.mark.parametrize("integrator", [("DisplacementControl", 2, 1, 0.001), ("LoadControl", 1.0)])
def test_a_pushover_left_in_the_model_is_refused_with_its_line(language, integrator, tmp_path):
    words = repr(integrator)[1:-1] if language == "py" else " ".join(map(str, integrator))
    pushover = PUSHOVERS[language].format(words)
    path = write(tmp_path, language, (pushover.rpartition("\n")[2], pushover))
    first = line_of(path, "40, 0, 0" if language == "py" else "40 0 0")
    with pytest.raises(uq.InputError, match=rf"pushover.*{path.name}:{first}\b.*structure.stop_at.*structure.skip"):
        realised(path)
    mended = realised(path, skip=f"{path.name}:{first}-{first + 2}")
    assert peaks(mended)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-6)
    assert peaks(realised(path, keep_lateral_loads=True))["u"] != pytest.approx(peaks(mended)["u"], rel=0.005)


@pytest.mark.parametrize(
    ("python", "tcl", "message"),
    [
        ('pattern("MultipleSupport", 7)', "pattern MultipleSupport 7 {}", "multi-support motion"),
        (
            'timeSeries("Trig", 7, 0, 9, 1); pattern("Plain", 7, 7); load(2, 1, 0, 0)',
            'pattern Plain 7 "Sine 0 9 1" {load 2 1 0 0}',
            "its own forces",
        ),
        ("node(1, 0, 0)", "node 1 0 0", "OpenSees refused `node 1 0 0`.*already exists in model"),
        ("nodde(3, 0, 0)", "nodde 3 0 0", "nodde"),
        ("exit(3)", "exit 3", "exits with 3"),
        ('open("missing.txt")', "open missing.txt", "missing.txt.*structure.include"),
    ],
)
def test_a_fault_is_refused_with_its_file_and_line(language, python, tcl, message, tmp_path):
    inserted = python if language == "py" else tcl
    path = write(tmp_path, language, ("wipeAnalysis", f"{inserted} ;# here\nwipeAnalysis"))
    with pytest.raises(uq.InputError, match=message) as caught:
        realised(path)
    assert f"{path.name}:{line_of(path, '# here')}" in str(caught.value)
    assert "structure.skip" in str(caught.value)
    assert "uqbridge-script-" not in str(caught.value)


def test_lines_that_cannot_be_meant_are_refused(language, tmp_path):
    path = write(tmp_path, language)
    loop = line_of(path, "while")
    with pytest.raises(uq.InputError, match="cuts through"):
        realised(path, skip=f"{path.name}:{loop}")
    with pytest.raises(uq.InputError, match="holds no"):
        realised(path, skip=f"{path.name}:900-910")
    assert "did not run that file" in realised(path, skip="other.txt:3").warnings[0]


def test_a_function_gets_its_arguments_by_name(language, tmp_path):
    path = write(tmp_path, language)
    body = path.read_text("latin-1")
    if language == "py":
        head, rest = body.split("wipe()\nH = 6.0\nfc = -40e3\n")
        indented = "".join(f"    {line}\n" for line in rest.splitlines())
        path.write_text(
            f"{head}def main(H, fc=-40e3, *, unused=1):\n{indented}if __name__ == '__main__':\n    print(__name__)\n"
        )
    else:
        path.write_text("proc main {H {fc -40e3}} {\n" + body.replace("set H 6.0\nset fc -40e3\n", "") + "}\n")
    assert realised(path, {"H": 6.0}, call="main").periods == realised(write(tmp_path / "plain", language)).periods
    assert arguments(realised(path, {"H": 6.0, "fc": -2e4}, call="main"), "uniaxialMaterial", "Concrete01")[2] == -2e4
    with path.open("a") as file:
        file.write("main(5.0)" if language == "py" else "main 5.0")
    with pytest.raises(uq.InputError, match="call is never reached"):
        realised(path, {"H": 6.0}, call="main")
    path.write_text(path.read_text().rpartition("main")[0])
    for keys, message in (
        ({}, "structure.call"),
        ({"call": "main"}, "main needs H"),
        ({"call": "mian"}, "mean 'main'"),
    ):
        with pytest.raises(uq.InputError, match=message):
            realised(path, **keys)


def test_the_users_folder_is_safe_from_its_own_whole_path(language, tmp_path):
    folder = tmp_path.as_posix()
    text = {
        "py": f'os.chdir("{folder}"); open("a", "w").close(); open("{folder}/lib/section.tcl", "w").close()',
        "tcl": f"cd {folder}; close [open a w]; close [open {folder}/b w]; file delete {folder}/lib/section.tcl",
    }[language]
    path = write(tmp_path, language, ("Data/top.out", f"{folder}/top.out"), ("wipeAnalysis", f"{text}\nwipeAnalysis"))
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}
    assert realised(path).periods
    assert {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")} == before


def test_files_in_order_and_a_folder_beside_the_scripts(language, tmp_path):
    (tmp_path / "common").mkdir()
    (tmp_path / "common/height.txt").write_text("7.5")
    path = write(tmp_path / "model", language, ("H = 6.0", "") if language == "py" else ("set H 6.0", ""))
    first = path.with_stem("inputs")
    reading = {
        "py": 'H = float(open("../common/height.txt").read())',
        "tcl": "set H [read [open ../common/height.txt]]",
    }
    first.write_text(reading[language])
    assert realised([first, path]).periods == realised([first, path], {"H": 7.5}).periods
    assert realised([first, path]).periods[0] > realised([first, path], {"H": 6.0}).periods[0]


def test_a_scripts_own_random_numbers_are_repeatable(language, tmp_path):
    change = {
        "py": (
            "fy = 450e3",
            "import random, numpy as np\nfy = 4e5 + 1e4 * (random.random() + np.random.default_rng().random())",
        ),
        "tcl": ("set fy 450e3", "set fy [expr 4e5 + 1e4*rand()]"),
    }[language]
    first, second = (realised(write(tmp_path, language, change)) for _ in range(2))
    assert first.fingerprint == second.fingerprint
    assert any("random numbers" in what for what in first.script.set_aside)


def test_a_dynamic_step_before_the_ground_motion_is_not_the_earthquake(language, tmp_path):
    static = {
        "py": 'integrator("LoadControl", 0.1); analysis("Static")\nanalyze(10)',
        "tcl": "integrator LoadControl 0.1; analysis Static\nanalyze 10",
    }
    settling = {
        "py": 'rayleigh(9, 0, 0, 0.01); integrator("Newmark", 0.6, 0.3025); analysis("Transient")\nanalyze(100, 0.01)',
        "tcl": "rayleigh 9 0 0 0.01; integrator Newmark 0.6 0.3025; analysis Transient\nanalyze 100 0.01",
    }
    found = realised(write(tmp_path, language, (static[language], settling[language])))
    assert found.script.time_step == 0.004
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=2e-3)


def test_inputs_that_are_read_twice_keep_the_studys_value(language, tmp_path):
    own, inclusion = {
        "py": ("weight = 400 * 9.81", 'exec(open("inputs.py").read())'),
        "tcl": ("set weight [expr 400*9.81]", "source inputs.tcl"),
    }[language]
    (tmp_path / f"inputs.{language}").write_text(own)
    path = write(tmp_path, language, (own, inclusion), ("geomTransf", f"{inclusion}\ngeomTransf"))
    found = realised(path, {"weight": 3000.0})
    assert (found.findings.weight, found.findings.mass * 9.81, found.warnings) == (
        pytest.approx(3000),
        pytest.approx(3000),
        (),
    )


def test_a_value_that_the_script_sets_again_at_once_is_named(language, tmp_path):
    change = {"py": ("H = 6.0", "H = 1\nH = 6.0"), "tcl": ("set H 6.0", "set H 1\nset H 6.0")}[language]
    assert "sets it again at pier." in realised(write(tmp_path, language, change), options={"H": 7.0}).warnings[0]


def test_a_pushover_whose_load_is_removed_is_refused_unless_the_model_is_reset(language, tmp_path):
    words = '"LoadControl", 1.0' if language == "py" else "LoadControl 1.0"
    removal, reset = {"py": ('remove("loadPattern", 5)', "reset()"), "tcl": ("remove loadPattern 5", "reset")}[language]
    pushover, _, following = PUSHOVERS[language].format(words).rpartition("\n")
    with pytest.raises(uq.InputError, match="pushover"):
        realised(write(tmp_path, language, (following, f"{pushover}\n{removal}\n{following}")))
    path = write(tmp_path, language, ("wipeAnalysis", f"{pushover}\n{removal}\n{reset}\nwipeAnalysis"))
    assert peaks(realised(path))["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-3)


def test_a_file_above_the_scripts_folder_does_not_look_absent(language, tmp_path):
    (tmp_path / "tall").touch()
    change = {
        "py": ("H = 6.0", 'H = 7.0 if os.path.exists(os.path.join("..", "tall")) else 6.0'),
        "tcl": ("set H 6.0", "set H [expr {[file exists [file join .. tall]] ? 7.0 : 6.0}]"),
    }[language]
    assert (
        realised(write(tmp_path / "model", language, change)).periods
        == realised(write(tmp_path, language), {"H": 7.0}).periods
    )
