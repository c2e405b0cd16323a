import subprocess
import sys
from pathlib import Path

import uqbridge

SCRIPT = """
import sys
from uqbridge.statistics.bayes import binary, checks, demand, intensities, regressed, sampling
print(sorted({"arviz", "numba", "nutpie", "pymc", "pytensor"} & sys.modules.keys()))
"""


def test_the_slow_libraries_are_not_imported_before_a_fit():
    root = Path(uqbridge.__file__).parents[1]
    result = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[]"
