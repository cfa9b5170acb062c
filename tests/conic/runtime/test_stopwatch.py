import time

from numba.core import event

from conic.runtime.stopwatch import stopwatch


def test_compiling_does_not_use_up_the_limit(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(event, "timer", lambda: now[0])
    with stopwatch(5.0) as limited, stopwatch(None) as unlimited:
        now[0] += 2.0
        with event.trigger_event("numba:compiler_lock"):
            now[0] += 60.0
        assert (limited.seconds, limited.left) == (2.0, 3.0)
        now[0] += 4.0
    assert (limited.left, unlimited.seconds, unlimited.left) == (0.0, 6.0, None)
