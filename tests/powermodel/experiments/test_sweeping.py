import csv
import dataclasses
import json
from pathlib import Path

import pytest

import conic
import powermodel
from powermodel import InputError, Wind, studies
from powermodel.cli import main
from powermodel.reporting.sweep import report
from powermodel.studies import letter


@pytest.fixture(scope="module")
def table():
    return powermodel.sweep("ieee14")


def distance_from_letter(points):
    return max(abs(point.increase_percent - point.letter_percent) for point in points)


def test_the_default_is_every_column_that_applies(table):
    kinds = [("dc", "expected"), ("dc", "worst"), ("soc", "expected"), ("soc", "worst"), ("soc", "cover")]
    assert list(table.columns()) == [(beta, *kind) for beta in ("fixed", "variable") for kind in kinds]
    for points in table.columns().values():
        assert [point.gamma for point in points] == [step / 10 for step in range(11)]
        assert {point.status for point in points} == {"optimal"}
        costs = [point.objective for point in points]
        assert all(later >= earlier * (1 - 1e-7) for earlier, later in zip(costs, costs[1:], strict=False))


@pytest.mark.parametrize("study", studies.NAMES)
def test_the_letters_aaropf_with_variable_beta_is_the_worst_case_cost(study):
    result = powermodel.sweep(study, model="dc", beta="variable", objective="worst", workers=1)
    assert len(result.runs) == 11
    assert distance_from_letter(result.runs) <= 0.05


@pytest.mark.parametrize(("beta", "points"), [("variable", 0.03), ("fixed", 0.09)])
def test_the_letters_14_bus_racopf_counts_losses_as_reserve(table, beta, points):
    assert distance_from_letter(table.columns()[beta, "soc", "cover"]) <= points
    assert distance_from_letter(table.columns()[beta, "soc", "worst"]) > 5


@pytest.mark.parametrize("study", ["ieee14", "ieee118"])
def test_the_manuals_table_is_what_a_sweep_gives(study):
    page = (Path(__file__).parents[3] / "docs" / "reproducing.md").read_text("utf-8")
    lines = page.split(f"### `{study}`\n\n")[1].split("\n\n")[0].splitlines()
    heads, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    for column, head in enumerate(heads[1:], 1):
        model, objective, beta = head.replace("`", "").replace(",", "").split()
        ours = powermodel.sweep(study, model=model, objective=objective, beta=beta).runs
        printed = [float(row[column].split()[0]) for row in rows]
        assert printed == pytest.approx([point.increase_percent for point in ours[1:]], abs=0.0051)


def test_options_away_from_their_defaults_narrow_the_sweep():
    options = powermodel.Options(model="dc", gamma=0.5, beta=(0.5, 0.5, 0, 0, 0), objective="worst")
    (point,) = powermodel.sweep("ieee14", options=options).runs
    assert (point.model, point.gamma, point.beta, point.objective_kind) == ("dc", 0.5, "options", "worst")
    assert point.objective == pytest.approx(powermodel.solve("ieee14", options=options).objective, rel=1e-7)
    (run,) = powermodel.simulate("ieee14", options=options, scenarios=1).runs
    assert (run.model, run.gamma) == ("dc", 0.5)


def test_the_increase_is_over_gamma_zero_even_if_that_is_not_asked_for():
    (point,) = powermodel.sweep("ieee14", gamma=1, model="soc", beta="fixed", objective="worst").runs
    # The costs are Clarabel's, on a separately written model.
    assert (point.nominal_objective, point.objective) == pytest.approx((5042.1057, 5912.355), rel=2e-5)
    assert point.increase_percent == pytest.approx(100 * (5912.355 / 5042.1057 - 1), abs=1e-3)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_column_does_not_depend_on_how_it_is_shared_out(table, workers):
    alone = powermodel.sweep("ieee14", model="soc", beta="variable", objective="worst", workers=workers)
    together = table.columns()["variable", "soc", "worst"]
    assert [p.objective for p in alone.runs] == pytest.approx([p.objective for p in together], rel=1e-7)


@pytest.mark.parametrize("model", ["dc", "soc"])
def test_a_column_is_not_analysed_again_at_each_gamma(monkeypatch, model):
    make, made = conic.Solver.__init__, []
    monkeypatch.setattr(conic.Solver, "__init__", lambda *args, **kw: made.append(make(*args, **kw)))
    powermodel.sweep("ieee118", model=model, beta="variable", objective="worst", workers=1)
    assert 1 <= len(made) <= 2  # Γ = 0 may have a pattern of its own


def test_the_ac_model_costs_no_less_than_its_relaxation():
    result = powermodel.sweep(
        "ieee14", model=("soc", "ac"), gamma=(0, 1), beta="variable", objective="expected"
    )
    relaxed, true = result.columns().values()
    assert [point.model for point in true] == ["ac", "ac"]
    for bound, point in zip(relaxed, true, strict=True):
        assert bound.objective * (1 - 1e-6) <= point.objective <= bound.objective * 1.02
        assert point.letter_percent is None


def test_the_letter_is_shown_beside_its_own_studies_only():
    narrow = {"gamma": 1, "model": "dc", "beta": "variable", "objective": "worst"}
    assert powermodel.sweep("ieee14", **narrow).runs[0].letter_percent == 14.25
    other = powermodel.sweep("ieee14", Wind([2, 3], [40, 40], [10, 5]), **narrow)
    assert other.runs[0].letter_percent is None
    assert "letter" not in report(other)
    assert powermodel.sweep("ieee14", commit=True, **narrow).runs[0].letter_percent is None
    assert letter.at(letter.INCREASE["ieee14", "dc", "variable"], 0.25) is None


@pytest.mark.parametrize("model", ["dc", "soc", "ac"])
def test_an_infeasible_point_is_a_dash(model, capsys):
    # At Γ = 20 the wind may rise by 400 MW, and the units give under 200 MW.
    command = ["sweep", "ieee14", "--model", model, "--beta", "variable", "--objective", "expected"]
    assert main([*command, "--gamma", "0", "20"]) == 0
    (row,) = (line.split() for line in capsys.readouterr().out.splitlines() if line.split()[:1] == ["20"])
    assert set(row[1:]) == {"-"}
    assert main([*command, "--gamma", "20", "--json"]) == 1
    (point,) = json.loads(capsys.readouterr().out)["runs"]
    assert (point["status"], point["objective"], point["increase_percent"]) == ("infeasible", None, None)


def test_a_doubtful_or_failed_point_is_not_shown_as_optimal_or_infeasible(table):
    first, second, *rest = table.runs
    failed = dataclasses.replace(second, status="failed", objective=None, increase_percent=None)
    text = report(
        dataclasses.replace(table, runs=(dataclasses.replace(first, status="limit"), failed, *rest))
    )
    assert "*0.00" in text and "failed" in text and "no solution" not in text


def test_an_optimal_point_over_a_doubtful_base_is_marked(monkeypatch):
    solve = powermodel.Session.solve

    def doubtful_at_zero(session, gamma):
        dispatch = solve(session, gamma)
        return dispatch if gamma else dataclasses.replace(dispatch, status=conic.Status("inaccurate"))

    monkeypatch.setattr(powermodel.Session, "solve", doubtful_at_zero)
    result = powermodel.sweep("ieee14", gamma=1, model="dc", beta="variable", objective="worst")
    assert (result.runs[0].status, result.runs[0].nominal_status) == ("optimal", "inaccurate")
    assert "*14.26" in report(result) and "ended inaccurate" in report(result)


def test_the_command_writes_the_same_points_as_json_and_csv(tmp_path, capsys):
    path = tmp_path / "table.csv"
    assert (
        main(["sweep", "ieee14", "--gamma", "1,0.5", "--objective", "cover", "--json", "--csv", str(path)])
        == 0
    )
    runs = json.loads(capsys.readouterr().out)["runs"]
    named = [(run["model"], run["beta"], run["objective_kind"], run["gamma"]) for run in runs]
    assert named == [("soc", beta, "cover", gamma) for beta in ("fixed", "variable") for gamma in (0.5, 1)]
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert [float(row["objective"]) for row in rows] == pytest.approx([run["objective"] for run in runs])
    assert list(rows[0]) == list(runs[0])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"wind": Wind()}, "needs wind farms"),
        ({"gamma": []}, "at least one"),
        ({"gamma": [0, -1]}, "gamma must be"),
        ({"model": "qc"}, "model must be"),
        ({"model": "dc", "objective": "cover"}, "soc and sdp models only"),
        ({"model": ["dc", "soc"], "objective": "best"}, "objective must be"),
        ({"beta": "absent.csv"}, "no file absent.csv"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_bad_input_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        powermodel.sweep("ieee14", **given)
