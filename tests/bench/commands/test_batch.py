"""The benchmark of batches, on a few members."""

import multiprocessing
import os
import types

import pytest

from bench.__main__ import main
from bench.commands import batch
from bench.harness import scaling


def test_every_solver_passes_the_check(capsys, monkeypatch):
    pytest.importorskip("osqp")
    pytest.importorskip("piqp")
    monkeypatch.setattr(batch, "_REPEAT_SECONDS", 0.0)
    assert main(["batch", "--only", "portfolio", "--members", "16", "--parts", "updates", "derivatives"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("| portfolio") == 4 and "unsolved" not in printed


def test_threads_are_set_beside_processes_round_by_round(capsys, monkeypatch):
    monkeypatch.setattr(batch, "_ROUNDS_SECONDS", 0.0)
    assert main(["batch", "--only", "DC", "--members", "16", "--parts", "threads"]) == 0
    assert "| DC power flow | 12 | " in capsys.readouterr().out and not multiprocessing.active_children()


def test_the_rates_of_two_processes_add_up(monkeypatch):
    """On a made-up clock, which each process has its own copy of."""
    now, first = [0.0], os.getpid()

    def job(threads, is_warm_up):
        now[0] += 100.0 if is_warm_up else {1: 6.0 if os.getpid() == first else 12.0, 2: 5.0}[threads]

    monkeypatch.setattr(scaling, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("the clock reaches the other process only by a fork")
    assert scaling.rounds(job, 7, 0.0) == [pytest.approx((1.2, 1.5))] * 7


def test_an_unknown_name_is_refused(capsys):
    assert main(["batch", "--only", "nothing", "--members", "1"]) == 2
    assert "no problem's name" in capsys.readouterr().err
