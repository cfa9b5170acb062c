"""The benchmark of batches, on a few members."""

import pytest

from bench.__main__ import main
from bench.commands import batch


def test_every_solver_passes_the_check(capsys, monkeypatch):
    pytest.importorskip("osqp")
    pytest.importorskip("piqp")
    monkeypatch.setattr(batch, "_REPEAT_SECONDS", 0.0)
    assert main(["batch", "--only", "portfolio", "--members", "16", "--parts", "updates", "derivatives"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("| portfolio") == 4 and "unsolved" not in printed


def test_an_unknown_name_is_refused(capsys):
    assert main(["batch", "--only", "nothing", "--members", "1"]) == 2
    assert "no problem's name" in capsys.readouterr().err
