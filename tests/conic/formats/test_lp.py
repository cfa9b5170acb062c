import gzip
import math

import pytest

import branchbound
import conic
from conic import InputError
from conic.formats import read_named

INF = math.inf

# Maximise 4x + 9y − (x² + xy + 2y²) − 10 with x + y ≤ 2 and x, y ≥ 0: 1/8, at x = 1/4 and y = 7/4.
CPLEX = """\
\\ENCODING=ISO-8859-1
\\Problem name: small

Maximize
 obj: 4 x + 9 y
      + [ - 2 x ^2 - 2 x * y - 4 y ^2 ] / 2 - 10
Subject To
 sum:   x + y <= 2
 empty: <= 3
Bounds
 0 <= x <= 3
End
"""
GUROBI = """\
\\ Model small
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  4 x + 9 y - 10 Constant + [ - 2 x ^2 - 2 x * y
   - 4 y ^2 ] / 2
Subject To
 free[0]: x <= 1e+100
Lazy Constraints 2
 sum[a,-1]: x + y <= 2
Bounds
 -infinity <= x <= 3
 Constant = 1
End
"""
HIGHS = """\
max
 obj: +4 x +9 y + [ -2 x * x -2 x * y -4 y * y  ]/2  -10
st
 sum: +1 x +1 y <= +2
bounds
 x <= 3
bin
gen
semi
end
"""
TERSE = "MAX 4x+4y+5y-[2x^2+x*y+y*x+4y^2]/2-1e1 \\ a comment\ns.t. x+y+1=<3\n-x>-3\nEND"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model.lp"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_named(path)

    return read


def interval(problem):
    """The values that the rows leave to a problem's only variable."""
    a, b, zero = problem.A.toarray()[:, 0], problem.b, problem.cones.zero
    ends = [(side / value, value, k < zero) for k, (value, side) in enumerate(zip(a, b, strict=True))]
    lower = max((end for end, value, equal in ends if equal or value < 0), default=-INF)
    return lower, min((end for end, value, equal in ends if equal or value > 0), default=INF)


@pytest.mark.parametrize(
    "content",
    [
        CPLEX,
        GUROBI,
        HIGHS,
        TERSE,
        gzip.compress(CPLEX.encode()),
        CPLEX.replace("\n", "\r\n").encode("utf-16"),
        CPLEX.replace("\n", "\n  "),
        CPLEX.replace("\n ", "\n").replace("sum: ", "sum :\n").replace(" <= 2", "\n<= 2"),
        CPLEX + "Bounds were chosen by hand.\n",
    ],
    ids=lambda _: "",
)
def test_every_dialect_gives_the_same_optimum(read, content):
    problem, names = read(content)
    solution = conic.solve(problem)
    assert names == ["x", "y"] and solution.x == pytest.approx([0.25, 1.75], abs=1e-6)
    assert solution.objective == pytest.approx(0.125, abs=1e-7)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        *((CPLEX, name) for name in ("x(0,1)#3", "flow[a-b,-1]", "e1", "gen", "end", "Süd", "a.b/c")),
        *((GUROBI, name) for name in ("north-east", "2nd", "x[0,1]", "bin", "a+b")),
    ],
    ids=lambda value: value[:14],
)
def test_names(read, content, name):
    problem, names = read(content.replace("End", "Generals\n x\nEnd").replace(" x", f" {name}"))
    assert (names, problem.integers) == ([name, "y"], (0,))
    assert branchbound.solve(problem).objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("2 x < 4", (-INF, 2)),
        ("r: - x => 4", (-INF, -4)),
        ("x + x - 1 = 5", (3, 3)),
        ("r: -1 <= 2 x + 1 <= 5", (-1, 2)),
        ("r: 5 >= x >= -inf", (-INF, 5)),
        ("r: -inf <= x <= 5", (-INF, 5)),
        ("3 <= x", (3, INF)),
        ("x - -x >= - 4", (-2, INF)),
        ("x >= -1e30", (-INF, INF)),
    ],
)
def test_rows(read, row, expected):
    assert interval(read(f"min\nst\n {row}\nbounds\n x free\nend")[0]) == expected


@pytest.mark.parametrize(
    ("lines", "expected", "whole"),
    [
        ("", (0, INF), False),
        (" x Free", (-INF, INF), False),
        (" x >= -2; x <= 3", (-2, 3), False),
        (" 2 <= x", (2, INF), False),
        (" 3 >= x", (0, 3), False),
        (" x = -4", (-4, -4), False),
        (" -Inf <= x <= -2", (-INF, -2), False),
        (" -1e30 <= x <= +infinity", (-INF, INF), False),
        (" x <= 3; x <= 5", (0, 5), False),
        ("Generals; x", (0, INF), True),
        ("Binaries; x", (0, 1), True),
        (" x = 1;Binaries; x", (1, 1), True),
        (" x = 0;bin x", (0, 0), True),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bounds(read, lines, expected, whole):
    problem = read(f"Minimize; x;Subject To;Bounds;{lines};End".replace(";", "\n"))[0]
    assert (interval(problem), problem.integers) == (expected, (0,) * whole)


@pytest.mark.parametrize(
    ("lines", "expected", "cause"),
    [(" x <= -1", (0, -1), "stays 0"), (" x <= 5\nbin\n x", (0, 1), "narrowed to 0 and 1")],
)
def test_a_surprising_bound_gets_a_warning(read, lines, expected, cause):
    with pytest.warns(UserWarning, match=f"model.lp, line 4: 'x' .*{cause}"):
        assert interval(read(f"min x\nst\nbounds\n{lines}\nend")[0]) == expected


def test_a_variable_named_constant_stays_one(read):
    for bound, row, optimum in (("= 1", "x - Constant >= 1", 5), (">= 2", "x >= 1", 7)):
        problem, names = read(f"min x + 3 Constant\nst\n {row}\nbounds\n Constant {bound}\nend")
        assert names == ["x", "Constant"] and conic.solve(problem).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("End", "", 11, "cut short"),
        ("End", "End\nGenerals\n x", 13, "stands after End"),
        ("End", "SOS\n s: S1 :: x:1 x:2\nEnd", 13, "member twice"),
        ("End", "General Constraints\n m: x = MAX ( y , 1 )\nEnd", 12, "general constraints"),
        ("End", "PWLObj\n x: (0, 0) (1, 1)\nEnd", 12, "piecewise-linear objectives"),
        ("End", "Pwl\n p: y = x 0 (0, 0) 1\nEnd", 12, "piecewise-linear constraints"),
        ("End", "Scenario dry\nEnd", 12, "scenarios"),
        ("End", "Minimize\n x\nEnd", 12, "only once"),
        ("End", "Binaries\n x\n Generals\n y\nEnd", 14, "must begin in the first column"),
        ("Maximize", "Maximize multi-objectives", 4, "several objectives"),
        ("empty: <= 3", "on: y = 1 -> x <= 3", 9, "is not binary"),
        ("empty: <= 3", "r: x <= 3 y", 9, "must be one number"),
        ("empty: <= 3", "r: x <= y", 9, "expected a number, but found 'y'"),
        ("empty: <= 3", "r: x y <= 1", 9, "expected <=, >= or =, but found 'y'"),
        ("empty: <= 3", "r: x * y <= 1", 9, "between . and ."),
        ("empty: <= 3", "r: 1 <= x >= 0", 9, "a range needs"),
        ("empty: <= 3", "r: x >= inf", 9, "no value can meet"),
        ("empty: <= 3", "r: x +", 9, "the end of the section"),
        ("empty: <= 3", "r: [ x ^ 2 + y ^ 2 ] >= 1", 9, "row 'r' is not convex"),
        ("+ y <=", "+ 1,5 y <=", 8, "found 'y'"),
        ("] / 2", "]", 6, "/ 2"),
        ("y ^2", "y ^3", 6, "the power 2"),
        ("9 y", "1e999 y", 5, "not a finite number"),
        ("x <= 3", "x <= 3,5", 11, "a new line after the bound"),
        ("0 <= x <= 3", "x >= inf", 11, "no value can meet"),
    ],
)
def test_refusals_name_the_line_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"model.lp, line {line}: .*{cause}"):
        read(CPLEX.replace(old, new))


def test_a_variable_that_could_be_a_heading_is_refused(read):
    with pytest.raises(InputError, match="line 6: 'gen' is a variable and also a heading"):
        read("Minimize\nOBJ: 2 gen\nSubject To\nc: 2 gen >= 1\nBinaries\ngen\nEnd\n")
