"""Habits of Python scripts and notebooks."""

import json
import sys

import pytest

import uqbridge as uq
from tests.simulation.model.scripts.piers import PYTHON, arguments, realised, write


def steel(realisation):
    return arguments(realisation, "uniaxialMaterial", "Steel02")[2]


@pytest.mark.parametrize(
    "inclusion",
    ["from materials import *", "import materials; from materials import fy", 'exec(open("materials.py").read())'],
)
def test_a_variable_in_another_file_is_replaced_for_every_sample(inclusion, tmp_path):
    (tmp_path / "materials.py").write_text("MPa = 1e3\nfy_MPa, unused = 450, 1\nfy = fy_MPa * MPa\n")
    path = write(tmp_path, "py", ("fy = 450e3", inclusion))
    assert [steel(realised(path, values)) for values in ({"fy_MPa": 400.0}, {}, {"fy_MPa": 500.0})] == [4e5, 4.5e5, 5e5]
    assert "materials" not in sys.modules


def test_a_functions_own_variable_is_left_alone_but_a_declared_global_is_not(tmp_path):
    functions = (
        "def local():\n    fy = 1.0\n    return fy\ndef shared():\n    global fy\n    fy = 450e3 * local()\nshared()"
    )
    path = write(tmp_path, "py", ("fy = 450e3", "assert (lambda: 1)()\n" + functions + "\nassert local() == 1"))
    assert steel(realised(path, {"fy": 3e5})) == 3e5


def test_a_module_of_a_package_imports_its_neighbours(tmp_path):
    path = write(tmp_path / "bridge", "py", ("fy = 450e3", "from .materials import fy"))
    (tmp_path / "bridge/__init__.py").touch()
    (tmp_path / "strength.txt").write_text("420e3")
    reading = "import pathlib\nfy = float((pathlib.Path(__file__).parents[1] / 'strength.txt').read_text())"
    (tmp_path / "bridge/materials.py").write_text(reading)
    assert steel(realised(path)) == 420e3


def test_a_function_that_its_package_imports_is_called(tmp_path):
    (tmp_path / "bridge").mkdir()
    (tmp_path / "bridge/__init__.py").write_text("from .setup import main\n")
    write(tmp_path / "bridge", "py")
    (tmp_path / "bridge/setup.py").write_text("def main():\n    from . import pier\n")
    assert steel(realised(tmp_path / "bridge/setup.py", {"fy": 4e5}, call="main")) == 4e5


def test_names_that_numpy_has_dropped(tmp_path):
    assert steel(realised(write(tmp_path, "py", ("fy = 450e3", "import numpy; fy = numpy.round_(4e5 + 0.2)")))) == 4e5


def test_pictures_and_prompts_do_not_stop_a_script(tmp_path):
    drawing = (
        "import matplotlib; matplotlib.use('TkAgg')\nimport matplotlib.pyplot as plt\nimport vfo.vfo as vfo\n"
        "plt.plot([0, 1]); plt.show(); vfo.plot_model()\ninput('Press Enter')\nwipeAnalysis()"
    )
    assert realised(write(tmp_path, "py", ("wipeAnalysis()", drawing))).script.time_step == 0.004
    with pytest.raises(uq.InputError, match=r"pier.py:6.*no keyboard"):
        realised(write(tmp_path, "py", ("fy = 450e3", "fy = float(input('fy? '))")))


def test_any_other_change_to_the_users_folder_is_refused(tmp_path):
    path = write(tmp_path, "py", ("fy = 450e3", f"os.rename({str(tmp_path / 'lib')!r}, 'gone')"))
    with pytest.raises(uq.InputError, match=r"would change .*lib, at pier.py:6"):
        realised(path)
    assert (tmp_path / "lib").is_dir()


def notebook(folder, *changes):
    text = PYTHON
    for old, new in changes:
        text = text.replace(old, new)
    first, _, second = text.partition("model(")
    cells = [
        ("markdown", "# A pier"),
        ("code", "%matplotlib inline\n!pip install openseespy\nlabel = ('%d'\n% 3)\n" + first),
        ("code", "%%bash\nrm -r Data"),
        ("code", "%%time\nmodel(" + second),
    ]
    content = {"cells": [{"cell_type": kind, "source": source.splitlines(keepends=True)} for kind, source in cells]}
    (folder / "pier.ipynb").write_text(json.dumps(content))
    return folder / "pier.ipynb"


def test_a_notebook_is_its_code_cells(tmp_path):
    found = realised(notebook(tmp_path), {"fy": 4e5})
    assert found.fingerprint == realised(write(tmp_path, "py"), {"fy": 4e5}).fingerprint
    assert any("notebook commands" in what for what in found.script.set_aside)
    broken = notebook(tmp_path, ("fix(1, 1, 1, 1)", "fix(1, 1, 1, 1)\n1 / 0"))
    with pytest.raises(uq.InputError, match=r"pier.ipynb:20 \[cell 4, line 5\]"):
        realised(broken)
    assert realised(broken, skip="pier.ipynb:20").periods == realised(tmp_path / "pier.py").periods
