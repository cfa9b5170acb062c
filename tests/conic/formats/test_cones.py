"""Exponential, power and semidefinite cones in CBF and SDPA files, against closed forms by Clarabel."""

import dataclasses
import gzip
import math

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, InputError, Problem
from conic.cones import hermitian, semidefinite
from conic.formats import read_named

clarabel = pytest.importorskip("clarabel")

SDPA = """\
"Minimise x + 4y with [[x, 1], [1, y]] semidefinite and x <= 1.6
* more words
 2 = mDIM
 3=nBLOCK
(2, -2, 1) = bLOCKsTRUCT
{+1.0,
 4.0D0}
0 1 2 1 -1
1 1 1 1 1   * a remark

2,1,2,2,1.0e+00
0 2 2 2 -1.6
1 2 2 2 -1
2 3 1 1 1
"""


@pytest.fixture
def path(tmp_path):
    def saved(content):
        (tmp_path / "problem").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "problem"

    return saved


def optimum(problem):
    given, settings = problem.cones, clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(given.zero), clarabel.NonnegativeConeT(given.nonneg)]
    cones += [*map(clarabel.SecondOrderConeT, given.soc), *[clarabel.ExponentialConeT()] * given.exp]
    cones += [*map(clarabel.PowerConeT, given.power), *map(clarabel.PSDTriangleConeT, given.psd)]
    P = sparse.csc_matrix((problem.q.size,) * 2)
    solution = clarabel.DefaultSolver(P, problem.q, problem.A, problem.b, cones, settings).solve()
    assert str(solution.status) == "Solved"
    return problem.objective(np.array(solution.x))


def extreme(cone, point, sense, on_rows, head=""):
    """A file that moves the member of a cone that is None as far as it goes, and holds the others."""
    size, free = len(point), point.index(None)
    held = [(j, value) for j, value in enumerate(point) if j != free]
    text = f"VER\n3\n{head}OBJSENSE\n{sense}\n"
    if on_rows:
        text += f"VAR\n1 1\nF 1\nCON\n{size} 1\n{cone} {size}\nOBJACOORD\n1\n0 1\nACOORD\n1\n{free} 0 1\n"
        return text + f"BCOORD\n{size - 1}\n" + "".join(f"{j} {value}\n" for j, value in held)
    text += f"VAR\n{size} 1\n{cone} {size}\nCON\n{size - 1} 1\nL= {size - 1}\nOBJACOORD\n1\n{free} 1\n"
    text += f"ACOORD\n{size - 1}\n" + "".join(f"{i} {j} -1\n" for i, (j, _) in enumerate(held))
    return text + f"BCOORD\n{size - 1}\n" + "".join(f"{i} {value}\n" for i, (_, value) in enumerate(held))


@pytest.mark.parametrize("on_rows", [False, True])
def test_exponential_cones(path, on_rows):
    for cone, point, least in (
        ("EXP", [None, 2, 3], 2 * math.exp(1.5)),
        ("EXP*", [None, 3, -2], 2 / math.exp(2.5)),
    ):
        problem = conic.read(path(extreme(cone, point, "MIN", on_rows)))
        assert optimum(problem) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("on_rows", [False, True])
@pytest.mark.parametrize("star", ["", "*"])
@pytest.mark.parametrize("others", [[], [0.3, -0.4]])
@pytest.mark.parametrize("weights", [[2.0], [1.0, 3.0], [0.2, 0.5, 0.3], [1.0, 5.0, 2.0, 2.0, 7.0]])
def test_power_cones_of_any_size(path, weights, others, star, on_rows):
    bases, alpha = np.arange(2.0, 2 + len(weights)), np.divide(weights, sum(weights))
    head = f"POW{star}CONES\n2 {1 + len(weights)}\n1\n9\n{len(weights)}\n" + "".join(
        f"{w}\n" for w in weights
    )
    text = extreme(f"@1:POW{star}", [*bases, None, *others], "MAX", on_rows, head)
    problem, names = read_named(path(text))
    mean = np.prod((bases / alpha if star else bases) ** alpha)
    assert optimum(problem) == pytest.approx(math.sqrt(mean**2 - np.dot(others, others)), rel=1e-6)
    assert len(names or problem.q) == (1 if on_rows else len(weights) + 1 + len(others))


def test_a_power_cone_of_bases_alone_is_their_signs(path):
    problem = conic.read(path(extreme("@0:POW", [None, 1], "MIN", False, "POWCONES\n1 2\n2\n1\n1\n")))
    assert problem.cones == Cones(1, 2) and optimum(problem) == pytest.approx(0, abs=1e-7)


def test_semidefinite_variables_and_constraints(path):
    """The least <C, X> with trace 1 is C's least eigenvalue, and the least t with tI ⪰ C its largest."""
    C = np.array([[2, 1, -3], [1, 0, 5], [-3, 5, 1]])
    entries = [(i, j, C[i, j]) for i, j in [(0, 0), (1, 0), (0, 2), (2, 1), (2, 2)]]
    text = "VER\n1\nOBJSENSE\nMIN\nPSDVAR\n2\n1\n3\nVAR\n1 1\nF 1\nPSDCON\n1\n3\nCON\n2 1\nL= 2\n"
    text += "OBJFCOORD\n5\n" + "".join(f"1 {i} {j} {value}\n" for i, j, value in entries)
    text += "OBJACOORD\n1\n0 10\nFCOORD\n4\n0 1 0 0 1\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 0 0\nBCOORD\n1\n0 -1\n"
    text += "HCOORD\n3\n0 0 0 0 1\n0 0 1 1 1\n0 0 2 2 1\n"
    text += "DCOORD\n5\n" + "".join(f"0 {i} {j} {-value}\n" for i, j, value in entries)
    problem, names = read_named(path(text))
    assert optimum(problem) == pytest.approx(np.linalg.eigvalsh(C) @ [1, 0, 10], rel=1e-6)
    assert names[:5] == ["x0", "X0[0,0]", "X1[0,0]", "X1[1,0]", "X1[1,1]"] and len(names) == problem.q.size


def test_a_matrix_variable_counts_both_triangles_in_a_row(path):
    """2·X₁₀ = 6 and X₁₁ = 1 leave X₀₀ ≥ 9. The file has no scalar variables."""
    text = "VER\n1\nOBJSENSE\nMIN\nPSDVAR\n1\n2\nCON\n2 1\nL= 2\nOBJFCOORD\n1\n0 0 0 1\n"
    text += "FCOORD\n2\n0 0 1 0 1\n1 0 1 1 1\nBCOORD\n2\n0 -6\n1 -1\n"
    assert optimum(conic.read(path(text))) == pytest.approx(9, rel=1e-6)


def test_writing_then_reading_keeps_every_cone(tmp_path):
    rng = np.random.default_rng(0)
    cones = Cones(1, 2, [3], exp=2, power=[0.3, 0.1, 0.3, *rng.random(20)], psd=[3, 1, 2])
    problem = Problem(
        rng.normal(size=4), rng.normal(size=(cones.rows, 4)), rng.normal(size=cones.rows), cones
    )
    conic.write(problem, tmp_path / "copy.cbf")
    copy = conic.read(tmp_path / "copy.cbf")
    assert copy.cones == cones and copy.b == pytest.approx(problem.b, rel=1e-15)
    assert copy.A.toarray() == pytest.approx(problem.A.toarray(), rel=1e-15)


def test_a_hermitian_cone_is_written_in_its_real_form(tmp_path):
    """Minimise t²/2 with tI ⪰ C, beside a real cone that does not bind."""
    C = np.array([[1, 2 + 1j, -1j], [2 - 1j, 0, 3 + 2j], [1j, 3 - 2j, 2]])
    identities = np.append(semidefinite.vector(np.eye(2)), hermitian.vector(np.eye(3)))
    b = np.append(np.zeros(3), -hermitian.vector(C))
    problem = Problem([0], -identities[:, None], b, Cones(psd=[2], hermitian=[3]), P=[[1]])
    conic.write(problem, tmp_path / "real.cbf")
    copy = conic.read(tmp_path / "real.cbf")
    assert copy.cones.psd == (2, 6)
    assert optimum(copy) == pytest.approx(np.linalg.eigvalsh(C)[-1] ** 2 / 2, rel=1e-6)


@pytest.mark.parametrize(
    "saved", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())]
)
def test_sdpa(path, saved):
    problem = conic.read(path(saved(SDPA)))
    assert problem.cones == Cones(0, 3, psd=[2]) and not problem.integers
    assert optimum(problem) == pytest.approx(1.6 + 4 / 1.6, rel=1e-7)
    assert optimum(dataclasses.replace(problem, q=[4, 1])) == pytest.approx(4, rel=1e-7)


def test_sdpa_with_integers(path):
    assert conic.read(path(SDPA + "*INTEGER\n*2\n")).integers == (1,)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (" 2 = mDIM", "99999999999", 3, "limit"),
        ("(2, -2, 1)", "2 -2 1 4", 5, "declares 3 block sizes"),
        ("(2, -2, 1)", "2 -2", 5, "'bLOCKsTRUCT' is not a count"),
        (" 4.0D0}\n", "", 7, "declares 2 costs"),
        ("2 3 1 1 1", "3 3 1 1 1", 14, "matrices are numbered from 0 to 2"),
        ("2 3 1 1 1", "2 0 1 1 1", 14, "blocks are numbered from 1 to 3"),
        ("2 3 1 1 1", "2 1 1 3 1", 14, "rows are numbered from 1 to 2"),
        ("2 3 1 1 1", "2 2 1 2 1", 14, "off the diagonal"),
        ("2 3 1 1 1", "0 1 1 2 -1", 14, "a second time"),
        ("2 3 1 1 1", "2 3 1 1 inf", 14, "not a finite number"),
        ("2 3 1 1 1", "2 3 1 1", 14, "5 field"),
        ("2 3 1 1 1", "*INTEGER\n*3", 15, "numbered from 1 to 2"),
        ("2 3 1 1 1", "*RANK1\n*1", 14, "not supported"),
    ],
)
def test_sdpa_s_refusals_name_the_line_and_cause(path, old, new, line, cause):
    with pytest.raises(InputError, match=f"problem, line {line}: .*{cause}"):
        conic.read(path(SDPA.replace(old, new)))
