"""The benchmark of the robust AC dispatch on large networks, on small ones."""

import numpy as np
import pytest

from bench.__main__ import main
from bench.commands import grids
from tests.powermodel.ac.grids import network


def test_the_farms_stand_at_the_largest_loads():
    wind = grids.farms(network("case14_ieee"))
    assert wind.bus.tolist() == [3, 4, 9, 2]
    assert wind.forecast_mw == pytest.approx(np.full(4, 0.02 * 259))
    assert wind.deviation_mw == pytest.approx(wind.forecast_mw / 4)
    assert grids.farms(network("case300_ieee")).forecast_mw.tolist() == [400] * 4


@pytest.mark.parametrize(
    ("flags", "answer", "status"), [([], "dispatch", 0), (["--time-limit", "0"], "none", 1)]
)
def test_the_table_names_the_answer(capsys, flags, answer, status):
    assert main(["grids", "case14_ieee", *flags]) == status
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "case14_ieee" in line)
    assert row.split("|")[2].strip() == answer


def test_an_unknown_case_is_refused(capsys):
    assert main(["grids", "case0"]) == 2
    assert "neither a file nor" in capsys.readouterr().err
