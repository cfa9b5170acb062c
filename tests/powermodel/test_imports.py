"""A command imports only what it uses."""

import subprocess
import sys


def test_reading_a_case_and_the_convex_models_leave_out_the_heavy_modules():
    code = (
        "import sys, powermodel.cli.solve, powermodel.solving as s; s.prepare('ieee14'); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "powermodel.readers.build" in loaded.split()
    assert not {"scipy.sparse.linalg", "powermodel.ac", "powermodel.formulation.emergency"} & set(
        loaded.split()
    )
