import gzip
import math

import numpy as np
import pytest

import branchbound
import conic
from conic import InputError
from conic.formats import read_named

INF = math.inf

# Minimise (2x² + 2xy + 4y²)/2 - 4x - 9y + 10 with x + y ≤ 2 and x, y ≥ 0: x = 1/4, y = 7/4.
FIXED = """\
* a comment
NAME          SMALL QP
ROWS
 N  COST
 L  SUM
COLUMNS
    X         COST              -4.0   SUM                1.0
    Y         COST              -9.0   SUM                1.0
RHS
    RHS       SUM                2.0   COST             -10.0
BOUNDS
 UP BND       X                  3.0
QUADOBJ
    X         X                  2.0
    X         Y                  1.0
    Y         Y                  4.0
ENDATA
"""
FREE = "\n".join(" ".join(line.split()) for line in FIXED.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(content, reader=conic.read):
        path = tmp_path / "model.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path)

    return read


def interval(problem):
    """The values that the rows leave to a problem's only variable."""
    a, b, zero = problem.A.toarray()[:, 0], problem.b, np.arange(problem.b.size) < problem.cones.zero
    return max((b / a)[zero | (a < 0)], default=-INF), min((b / a)[zero | (a > 0)], default=INF)


@pytest.mark.parametrize(
    "content",
    [
        FIXED,
        FREE,
        gzip.compress(FIXED.encode()),
        FIXED.replace("\n", "\r\n") + "\x1a",
        FIXED.replace("SUM", "S M").replace(" X  ", " X 1"),
        FIXED.replace("    RHS  ", " " * 9).replace("BND", "   "),
        FIXED.replace("    X         Y  ", "    Y         X  "),
        FIXED.replace("QUADOBJ", "QSECTION      COST"),
        FIXED.replace("QUADOBJ", "QMATRIX\n    Y         X                  1.0"),
        FREE.replace(" ", "\t").replace("SUM", "a_name_of_far_more_than_eight_letters[1,2]"),
        FREE.replace("L SUM", "N SPARE\nL SUM").replace("\nRHS\n", "\nY SPARE 5\nRHS\n"),
        FREE.replace("ROWS", "OBJNAME\n COST\nROWS\nN SPARE").replace("-9.0", "-.9D1"),
        FREE.replace("UP BND X 3.0", "UP BND X 3.0 $ a comment"),
        FREE.replace("L SUM", "LAZYCONS 2\nL SUM"),
        FIXED + "IMPORTANCES\nX           2\nBounds are from the survey.\n",
    ],
    ids=lambda _: "",
)
def test_every_form_gives_the_same_optimum(read, content):
    solution = conic.solve(read(content))
    assert solution.x == pytest.approx([0.25, 1.75], abs=1e-6)
    assert solution.objective == pytest.approx(-0.125, abs=1e-7)


def test_names_keep_their_blanks(read):
    assert read(FIXED.replace(" X  ", " X 1"), read_named)[1] == ["X 1", "Y"]


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "OBJSENSE\nMAX"])
def test_maximisation_reports_in_the_file_s_sign(read, sense):
    # 4x - x² + 1 peaks at x = 2.
    problem = read(f"NAME\n{sense}\nROWS\n N c\nCOLUMNS\n x c 4\nRHS\n r c -1\nQUADOBJ\n x x -2\nENDATA")
    assert conic.solve(problem).objective == pytest.approx(5)


@pytest.mark.parametrize(
    ("kind", "width", "expected"),
    [
        ("E", None, (5, 5)),
        ("L", None, (-INF, 5)),
        ("G", None, (5, INF)),
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("L", 2, (3, 5)),
        ("L", -2, (3, 5)),
        ("G", 2, (5, 7)),
        ("G", -2, (5, 7)),
        ("G", 0, (5, 5)),
        ("E", 1e30, (5, INF)),
    ],
)
def test_ranges(read, kind, width, expected):
    ranges = "" if width is None else f"RANGES\n w r {width}\n"
    problem = read(f"ROWS\n N c\n {kind} r\nCOLUMNS\n x r 1\nRHS\n b r 5\n{ranges}BOUNDS\n FR b x\nENDATA")
    assert interval(problem) == expected


@pytest.mark.parametrize(
    ("marked", "bounds", "expected", "whole"),
    [
        (False, "", (0, INF), False),
        (False, "LO b x -2", (-2, INF), False),
        (False, "UP b x 3", (0, 3), False),
        (False, "UP b x 0", (0, 0), False),
        (False, "UP b x -3;LO b x -5", (-5, -3), False),
        (False, "FX b x -4", (-4, -4), False),
        (False, "FR b x", (-INF, INF), False),
        (False, "MI b x", (-INF, INF), False),
        (False, "MI x;UP x 2", (-INF, 2), False),
        (False, "PL b x", (0, INF), False),
        (False, "LO b x -1e30;UP b x Infinity", (-INF, INF), False),
        (False, "BV b x", (0, 1), True),
        (False, "BV b x 1.0", (0, 1), True),
        (False, "LI b x 2", (2, INF), True),
        (False, "UI b x 9", (0, 9), True),
        (True, "FX b x 1;BV b x", (1, 1), True),
        (True, "FX b x 0;BV b x", (0, 0), True),
        (True, "", (0, 1), True),
        (True, "PL b x", (0, INF), True),
        (True, "LO b x 0", (0, INF), True),
        (True, "UP b x 7", (0, 7), True),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bounds(read, marked, bounds, expected, whole):
    column = " m 'MARKER' 'INTORG'\n x c 1\n m 'MARKER' 'INTEND'" if marked else " x c 1"
    lines = bounds.replace(";", "\n ")
    problem = read(f"NAME\nROWS\n N c\nCOLUMNS\n{column}\nBOUNDS\n {lines}\nENDATA")
    assert interval(problem) == expected
    assert problem.integers == (0,) * whole


def test_a_lone_negative_upper_bound_frees_the_lower_with_a_warning(read):
    with pytest.warns(UserWarning, match="model.mps, line 6: 'x' has a negative upper bound"):
        assert interval(read("ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n UP b x -3\nENDATA")) == (-INF, -3)


def test_a_column_may_have_only_a_square_and_bounds(read):
    content = FREE.replace("QUADOBJ", "LO BND Z 2\nQUADOBJ\nZ Z 1")
    with pytest.warns(UserWarning, match="line 13: 'Z' is not in COLUMNS"):
        assert conic.solve(read(content)).objective == pytest.approx(2 - 0.125)


def test_fixed_binaries_keep_their_values(read):
    bounds = "BOUNDS\n FX B a 1\n BV B a\n FX B b 0\n BV B b"
    problem = read(f"ROWS\n N c\nCOLUMNS\n a c 3\n b c -2\n{bounds}\nENDATA")
    assert branchbound.solve(problem).objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("side", "products", "optimum"),
    [(4, "a a 1;b b 1", -10), (3, "a a 1;a b 0.5;b a 0.5;b b 1", -math.sqrt(52))],
)
def test_qcmatrix_has_no_factor_of_a_half(read, side, products, optimum):
    content = f"ROWS;N c;L disc;COLUMNS;a c -3;b c -4;RHS;R disc {side};QCMATRIX disc;{products};ENDATA"
    assert conic.solve(read(content.replace(";", "\n"))).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("kind", "target", "nearest"),
    [("SC", 0.9, 0), ("SC", 1.1, 2), ("SC", 3.4, 3.4), ("SI", 3.4, 3), ("SC", 9, 5)],
)
def test_a_semi_continuous_column_is_zero_or_within_its_bounds(read, kind, target, nearest):
    bounds = f"BOUNDS\n LO b x 2\n {kind} b x 5"
    problem = read(f"ROWS\n N c\nCOLUMNS\n x c {-target}\n{bounds}\nQUADOBJ\n x x 1\nENDATA")
    assert branchbound.solve(problem, gap=0).x[0] == pytest.approx(nearest, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("ENDATA", "", 16, "cut short"),
        ("ENDATA", "ENDATA\nROWS", 18, "after ENDATA"),
        ("L SUM", "Z SUM", 5, "a row needs a type"),
        ("L SUM", "L COST", 5, "declared twice"),
        ("Y COST", "Y PRICE", 8, "row 'PRICE' is not declared"),
        ("Y COST", "X COST 1\nY COST", 8, "a second time"),
        ("-9.0", "-9,0", 8, "'-9,0' is not a finite number"),
        ("-9.0", "inf", 8, "not a finite number"),
        ("-9.0 SUM 1.0", "-9.0 SUM", 8, "in pairs"),
        ("SUM 2.0 COST", "SUM 2.0\nOTHER COST", 11, "second set"),
        ("SUM 2.0 COST", "SUM 2.0 SUM", 10, "second value"),
        ("UP BND X", "UP BND Z", 12, "column 'Z' is not declared"),
        ("UP BND X", "XX BND X", 12, "not a type of bound"),
        ("UP BND X 3.0", "LO BND X 1e30", 12, "no value can meet"),
        ("UP BND X 3.0", "UP BND X 3\nUP BND X 4", 13, "two different UP bounds"),
        ("UP BND X 3.0", "UP BND X 3\nFR BND X", 13, "FR bound loosens"),
        ("UP BND X 3.0", "BV BND X\nUP BND X 5", 13, "UP bound loosens"),
        ("UP BND X 3.0", "FX BND X 2\nBV BND X", 13, "BV bound loosens"),
        ("ROWS", "OBJSENSE\nMAX\nMIN\nROWS", 5, "both MIN and MAX"),
        ("X Y 1.0", "X Y 1.0\nY X 1.0", 16, "lists one triangle"),
        ("QUADOBJ", "QMATRIX", 15, "both triangles"),
        ("QUADOBJ", "QCMATRIX SUM", 15, "QCMATRIX must list both triangles"),
        ("QUADOBJ", "QCMATRIX COST", 13, "names the objective"),
        ("QUADOBJ", "QCMATRIX SUM\nQCMATRIX SUM", 14, "a second QCMATRIX"),
        ("ENDATA", "QCMATRIX SUM\nX X -1\nENDATA", 17, "row 'SUM' is not convex"),
        ("ENDATA", "ENDATA\nNAME more\nQMATRIX\nX X 1\nENDATA", 19, "QMATRIX stands after ENDATA"),
        ("N COST", "N COST 2 1 1e-06 0", 4, "several objectives"),
        ("UP BND X 3.0", "SC BND X 0", 12, "not 0"),
        ("QUADOBJ", "INDICATORS", 14, "an indicator needs"),
        ("QUADOBJ", "GENCONS", 13, "general constraints"),
        ("QUADOBJ", "PWLNAM", 13, "piecewise-linear constraints"),
        ("QUADOBJ", "QSECTION SUM", 13, "quadratic constraints"),
        ("QUADOBJ", "SOS", 14, "SOS needs"),
        ("QUADOBJ", "EXTRAS", 13, "not an MPS section"),
    ],
)
def test_refusals_name_the_line_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"model.mps, line {line}: .*{cause}"):
        read(FREE.replace(old, new))


@pytest.mark.parametrize(
    ("heading", "optimum"),
    [("*SENSE:Maximize", 6), ("*SENSE:Minimize", 2), ("*SENSE:Maximize\nOBJSENSE MIN", 2)],
)
def test_pulp_states_the_sense_in_a_comment(read, heading, optimum):
    problem = read(f"{heading}\nNAME m\nROWS\n N c\nCOLUMNS\n x c 2\nBOUNDS\n LO b x 1\n UP b x 3\nENDATA")
    assert conic.solve(problem).objective == pytest.approx(optimum)


def test_a_convex_objective_cannot_be_maximised(read):
    with pytest.raises(InputError, match="maximised, but is not concave in column 'X'"):
        read(FREE.replace("ROWS", "OBJSENSE MAX\nROWS"))


def test_a_nonconvex_objective_is_refused(read):
    with pytest.raises(InputError, match="model.mps: P is not positive semidefinite"):
        read(FREE.replace("X Y 1.0", "X Y 3.0"))
    with pytest.raises(InputError, match="model.mps: .* minimised, but is not convex in column 'Y'"):
        read(FREE.replace("Y Y 4.0", "Y Y -4.0"))
