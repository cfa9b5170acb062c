import numpy as np
import pytest

from bench.commands import risk
from powermodel import InputError, Options, studies


def test_the_box_is_the_smallest_with_the_history_sets_coverage():
    errors = np.column_stack([np.arange(-50.0, 51), np.arange(-50.0, 51)[::-1] * 2])
    assert [side.tolist() for side in risk.covering_box(errors, 0.9)] == [[49, 90], [49, 90]]

    wind = studies.load("rts").wind
    fitted = wind.possible(np.random.default_rng(0).normal(0, 35, (500, 4)))
    sets = risk.candidates(wind, fitted, 0.1)
    history, box = (
        farms.errors(Options(**choice)).contains(fitted).mean()
        for farms, choice in (sets[risk.HISTORY], sets[risk.EQUAL_BOX])
    )
    assert 0.9 <= history <= box <= history + 8 / 500


def test_costs_are_compared_in_the_same_hours():
    def outcome(time, name, cost, broken=0.0):
        return risk.Outcome(time, name, "optimal", 0, cost, 0.0, 10, 20, 0.95, broken)

    outcomes = [outcome("a", risk.NONE, 100), outcome("b", risk.NONE, 1000)]
    outcomes += [outcome("a", risk.HISTORY, 110, 0.02), outcome("b", risk.HISTORY, 1030, 0.06)]
    outcomes += [outcome("a", risk.EQUAL_BOX, 120), risk.Outcome("b", risk.EQUAL_BOX, "infeasible", 0)]
    text = risk.summary(outcomes)
    assert "| history | 2 of 2 | 110 | 10 | 20 | 95.0 % | 4.0 % | 6.0 % |" in text
    assert "| 1 of 2 | 120 |" in text and "in 1 of 1; it saves from 8.3% to 8.3%" in text


def test_a_run_is_resumed_only_with_its_own_settings(tmp_path, capsys):
    flags = ["--model=dc", "--days=2020-07-06", "--hours=11", "--fit=first", "--only=letter", "--gap=0.1"]
    flags += ["-o", str(tmp_path / "run.json")]
    risk.main(flags)
    first = capsys.readouterr()
    risk.main(flags)
    assert capsys.readouterr() == (first.out, "") and "| the letter's box | 1 of 1 |" in first.out
    with pytest.raises(InputError, match="with these settings"):
        risk.main([*flags, "--risk", "0.1"])
