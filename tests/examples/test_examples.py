"""Every script in examples/ runs as a program, but in this process, to share its loaded kernels."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import powermodel

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def output_of(name, *arguments):
        script = str(ROOT / "examples" / name)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        try:
            runpy.run_path(script, run_name="__main__")
        except SystemExit as ending:
            assert not ending.code
        return capsys.readouterr().out

    return output_of


@pytest.mark.parametrize("name", [script.name for script in EXAMPLES])
def test_an_example_runs_and_prints_its_result(name, run):
    assert run(name).strip()


def test_the_traces_end_at_the_dispatchs_cost_and_are_drawn_where_asked(run, tmp_path):
    lines = re.findall(r"([\d,.]+) \$/h after (\d+)", run("traced_solve.py", "trace.svg"))
    costs, iterations = zip(
        *((float(cost.replace(",", "")), int(count)) for cost, count in lines), strict=True
    )
    assert costs == pytest.approx([powermodel.solve("ieee118").objective] * 2, rel=1e-6)
    assert iterations[0] < iterations[1]
    assert [path.name for path in tmp_path.iterdir()] == ["trace.svg"]
    assert "dual residual" in (tmp_path / "trace.svg").read_text("utf-8")
