import sys

import numpy as np
import pytest

import powermodel
from powermodel.cli import main
from powermodel.reporting.plots import plot

pytest.importorskip("matplotlib")


def test_a_dispatch_shows_each_output_with_its_reserve_band():
    dispatch = powermodel.solve("ieee14", beta="fixed")
    _, output, band = plot(dispatch).axes[0].containers
    assert [bar.get_height() for bar in output] == pytest.approx(dispatch.p_mw)
    assert [bar.get_y() + bar.get_height() / 2 for bar in band] == pytest.approx(dispatch.p_mw)
    assert sum(bar.get_height() for bar in band) == pytest.approx(2 * 20)


def test_no_dispatch_is_said_in_words():
    (title,) = plot(powermodel.solve("ieee14", gamma=20)).texts
    assert "none found: infeasible" in title.get_text()


def test_a_sweep_shows_ours_and_the_letters_with_a_gap_where_there_is_no_solution():
    result = powermodel.sweep("ieee14", gamma=(0, 1, 20), model="dc", beta="variable", objective="worst")
    ours, letters = plot(result).axes[0].lines
    np.testing.assert_allclose(ours.get_ydata(), [0, 14.262, np.nan], atol=1e-3)
    np.testing.assert_allclose(letters.get_ydata(), [0, 14.25, np.nan])


def test_a_simulation_shows_every_scenario_once():
    result = powermodel.simulate("ieee14", gamma=(0, 1), scenarios=50)
    for axes, pair in zip(plot(result).axes, result.comparisons, strict=True):
        shares, edges, _ = axes.patches[0].get_data()
        assert shares.sum() == pytest.approx(100)
        assert edges[0] <= pair.saving <= edges[-1]


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        ("solve ieee14", "a.PNG", b"\x89PNG"),
        ("sweep ieee14 --gamma 0 1 --objective cover", "b.svg", b"<?xml"),
        ("simulate ieee14 --scenarios 1 --model soc", "c.pdf", b"%PDF"),
    ],
)
def test_each_command_writes_the_format_that_is_named(tmp_path, command, name, start):
    assert main([*command.split(), "--plot", str(tmp_path / name)]) == 0
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--plot", "a.txt", "must end in"),
        ("--plot", "absent/a.png", "no folder"),
        ("--csv", "", "is a folder"),
    ],
)
def test_a_bad_name_is_refused_before_any_work(tmp_path, capsys, flag, name, cause):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", "polish2736", flag, str(tmp_path / name)])
    assert cause in capsys.readouterr().err


def test_a_case_name_that_cannot_be_saved_is_refused_before_the_solve(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "ieee14", "--save-case", str(tmp_path / "a.mat")])
    assert "ends in .m" in capsys.readouterr().err


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(powermodel.InputError, match=r"racopf\[plot\]"):
        plot(powermodel.solve("ieee14"), tmp_path / "a.png")
