"""A command imports only what it uses."""

import subprocess
import sys


def test_reading_a_case_and_the_convex_models_leave_out_the_heavy_modules():
    code = """
import sys, scipy.sparse
known = set(sys.modules)  # older versions of SciPy bring their linalg with them
import powermodel.cli.solve, powermodel.solving
powermodel.solving.prepare("ieee14")
print(*set(sys.modules) - known)
"""
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "powermodel.readers.build" in loaded.split()
    assert not {"scipy.sparse.linalg", "powermodel.ac", "powermodel.formulation.emergency"} & set(
        loaded.split()
    )
