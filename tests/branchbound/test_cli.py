import functools
import json
import signal

import pytest

import branchbound
from branchbound.cli import main

# Maximise 5x + 4y + 1 with 6x + 4y ≤ 24 and x + 2y ≤ 6. The relaxation gives 22, and integers 21.
MPS = """\
NAME
OBJSENSE MAX
ROWS
 N profit
 L wood
 L labour
COLUMNS
 tables profit 5 wood 6
 tables labour 1
 chairs profit 4 wood 4
 chairs labour 2
RHS
 b wood 24 labour 6
 b profit -1
BOUNDS
 UI b tables 10
 UI b chairs 10
ENDATA
"""
# Minimise t with t ≥ |(3, 4)|.
CBF = "VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nCON\n3 1\nQ 3\n"
CBF += "OBJACOORD\n1\n0 1\nACOORD\n1\n0 0 1\nBCOORD\n2\n1 3\n2 4\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        (tmp_path / "model").write_text(content)
        return main(["model", *flags]), *capsys.readouterr()

    return run


def strict(out):
    return json.loads(out, parse_constant=pytest.fail)


def test_the_report_and_the_solution_file(run, tmp_path):
    status, out, _ = run(MPS, "--solution", "answer")
    report = dict(line.split(None, 1) for line in out.splitlines())
    assert (status, report["status"], report["objective"]) == (0, "optimal", "21")
    lines = (tmp_path / "answer").read_text().splitlines()
    assert lines[1:] == ["# status optimal", "# objective 21.0", "tables 4.0", "chairs 0.0"]


def test_only_the_file_s_variables_are_named_and_counted(run, tmp_path):
    content = "max x - y + 2 Constant;st; x + y <= 1;bounds; 2 <= x <= 5; Constant = 1;semi; x;end"
    status, out, _ = run(content.replace(";", "\n"), "--json", "--solution", "answer")
    assert (status, strict(out)["variables"], strict(out)["integers"]) == (0, 2, 0)
    assert strict(out)["objective"] == pytest.approx(2)
    assert [line.split()[0] for line in (tmp_path / "answer").read_text().splitlines()[3:]] == ["x", "y"]


FIXED_BINARIES = "ROWS;N c;COLUMNS;a c 3;b c -2;BOUNDS;FX B a 1;BV B a;FX B b 0;BV B b;ENDATA"
DISC = "ROWS;N c;L disc;COLUMNS;a c -3;b c -4;RHS;R disc 4;QCMATRIX disc;a a 1;b b 1;ENDATA"


@pytest.mark.parametrize(("content", "optimum"), [(FIXED_BINARIES, 3), (DISC, -10)], ids=["BV", "QCMATRIX"])
def test_what_other_solvers_write_is_solved(run, content, optimum):
    status, out, _ = run(content.replace(";", "\n"), "--json")
    assert (status, strict(out)["status"], strict(out)["objective"]) == (0, "optimal", pytest.approx(optimum))


def test_a_warning_is_one_line_beside_the_json(run):
    status, out, err = run(MPS.replace("chairs 10", "chairs -1"), "--json")
    assert (status, strict(out)["status"], err.count("\n")) == (0, "optimal", 1)
    assert err.startswith("misocp: warning: model, line 17: 'chairs' has a negative upper bound")


@pytest.mark.parametrize(("content", "optimum"), [(MPS, 21), (CBF, 5)], ids=["integer", "continuous"])
def test_the_log_stays_out_of_the_json(run, content, optimum):
    status, out, err = run(content, "--json", "--verbose")
    result = strict(out)
    assert (status, result["status"]) == (0, "optimal") and "bound" in err
    assert [result["objective"], result["bound"]] == pytest.approx([optimum] * 2, rel=1e-4)
    assert result["nodes"] >= 1 and result["seconds"] > 0


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        (MPS.replace("wood 24", "wood -1"), [], "infeasible"),
        (CBF.replace("MIN", "MAX"), [], "unbounded"),
        (MPS.replace("L wood", "E wood"), ["--time-limit", "0"], "limit"),
    ],
    ids=lambda _: "",
)
def test_no_solution(run, tmp_path, content, flags, expected):
    (tmp_path / "answer").write_text("tables 4.0\n")
    status, out, _ = run(content, "--json", "--solution", "answer", *flags)
    assert (status, strict(out)["status"], strict(out)["objective"]) == (1, expected, None)
    assert (tmp_path / "answer").read_text().splitlines()[1:] == [f"# status {expected}"]
    assert expected in run(content, *flags)[1]


def test_ctrl_c_still_reports(run, monkeypatch):
    interrupted = functools.partial(branchbound.solve, callback=lambda _: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr(branchbound, "solve", functools.partial(interrupted, start=[1, 1]))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, out, _ = run(MPS, "--json")
    finally:
        signal.signal(signal.SIGINT, handler)
    result = strict(out)
    assert (status, result["status"], result["interrupted"]) == (130, "limit", True)
    assert 10 <= result["objective"] <= 21 <= result["bound"] <= 22.001


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (MPS.replace("wood 6", "wood six"), [], "model, line 8: 'six'"),
        (MPS, ["--gap", "-1"], "gap must be"),
        (MPS, ["--time-limit", "nan"], "time_limit must be"),
        (MPS, ["--solution", "./model"], "would overwrite the problem"),
        (MPS, ["--solution", "missing/answer"], "folder is missing"),
        (MPS, ["--solution", "model/answer"], "folder is missing"),
        (MPS, ["--solution", "."], "is a folder"),
    ],
    ids=lambda _: "",
)
def test_bad_input_gets_one_line(run, content, flags, message):
    status, out, err = run(content, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(("flag", "shown"), [("--help", "examples:"), ("--version", "misocp ")])
def test_help_and_version(capsys, flag, shown):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("method", ["simplex", "crossover"])
def test_a_method_that_pivots_gives_a_vertex(tmp_path, capsys, method):
    model, solution = tmp_path / "face.lp", tmp_path / "face.sol"
    model.write_text("max\n x + y\nst\n x + y <= 1\nend\n")
    assert main([str(model), "--method", method, "--solution", str(solution)]) == 0
    assert sorted(float(line.split()[1]) for line in solution.read_text().splitlines()[-2:]) == [0, 1]
    model.write_text("max\n x + y\nst\n x + y <= 1\ngeneral\n x\nend\n")
    assert main([str(model), "--method", method]) == 2 and "has integers" in capsys.readouterr().err
