import json

import numpy as np

from bench.harness.command import run_racopf


def test_the_peak_leaves_out_the_memory_of_the_caller():
    ballast = np.ones(600 * 2**17)
    run = run_racopf("info", "ieee14", "--json")
    assert run.status == 0 and json.loads(run.output)
    assert 20 < run.peak_mb < ballast.nbytes / 2**20
