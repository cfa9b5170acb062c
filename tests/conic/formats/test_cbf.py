import gzip
import math

import numpy as np
import pytest
from scipy import sparse

import conic
from conic import Cones, InputError, Problem

# Maximise 5 - u - v with 2uv ≥ w², w = 3 and u ≤ 10, so u = v = 3/√2.
ROTATED = """\
# a comment
VER
3

OBJSENSE
MAX

VAR
3 1
QR 3

CON
3 3
L= 1
L- 1
F 1

OBJACOORD
2
0 -1
1 -1.0

OBJBCOORD
5

ACOORD
3
0 2 1
1 0 1
2 1 7

BCOORD
2
0 -3
1 -10
"""
OPTIMUM = 5 - 3 * math.sqrt(2)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "problem.cbf"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return conic.read(path)

    return read


def test_rotated_cone_maximisation_and_constant(read):
    solution = conic.solve(read(ROTATED))
    assert solution.objective == pytest.approx(OPTIMUM, abs=1e-7)
    assert solution.x == pytest.approx([3 / math.sqrt(2), 3 / math.sqrt(2), 3], abs=1e-4)


@pytest.mark.parametrize(
    ("cone", "inside", "outside"),
    [
        ("L+", [1, 0, 2], [1, -1, 2]),
        ("L-", [-1, 0, -2], [-1, 1, -2]),
        ("L=", [0, 0, 0], [0, 1, 0]),
        ("Q", [5.1, 3, 4], [4.9, 3, 4]),
        ("QR", [1, 2, 1.9], [1, 2, 2.1]),
        ("QR", [2, 1, -1.9], [-1, -2, 0]),
    ],
)
@pytest.mark.parametrize(
    "body", ["VAR\n3 1\n{} 3\n", "VAR\n3 1\nF 3\nCON\n3 1\n{} 3\nACOORD\n3\n0 0 1\n1 1 1\n2 2 1\n"]
)
def test_each_cone_holds_its_own_points(read, body, cone, inside, outside):
    problem = read("VER\n1\nOBJSENSE\nMIN\n" + body.format(cone))

    def holds(x):
        s = problem.b - problem.A @ np.array(x, float)
        if problem.cones.soc:
            return s[0] >= np.linalg.norm(s[1:])
        return not s.any() if problem.cones.zero else (s >= 0).all()

    assert holds(inside) and not holds(outside)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", " \t").replace("\n", " # é\n\n").encode("latin-1"),
        lambda text: text.replace("-10", "-1.0D+1").rstrip(),
        lambda text: text + "PSDVAR\n0\n",
    ],
)
def test_the_way_a_file_was_saved_changes_nothing(read, saved):
    clean, other = read(ROTATED), read(saved(ROTATED))
    assert (clean.A != other.A).nnz == 0 and clean.cones == other.cones
    assert [*clean.q, *clean.b, clean.offset] == [*other.q, *other.b, other.offset]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("QR 3", "GMEANABS 3", 10, "geometric mean cones"),
        ("QR 3", "EXP 4", 10, "cannot have size 4"),
        ("QR 3", "@0:POW 3", 10, "POWCONES has declared 0"),
        ("QR 3", "ZZ 3", 10, "unknown cone 'ZZ'"),
        ("OBJBCOORD\n5", "PSDCON\n1\n0", 25, "cannot have size 0"),
        ("OBJBCOORD\n5", "PSDVAR\n1\n7000", 25, "limit"),
        ("OBJBCOORD\n5", "PSDCON\n1\n2\nDCOORD\n1\n0 2 0 1", 28, "this matrix has 2 rows"),
        ("OBJBCOORD\n5", "PSDCON\n1\n2\nDCOORD\n2\n0 1 0 1\n0 0 1 1", 29, "a second time"),
        ("OBJBCOORD\n5", "FCOORD\n1\n0 0 0 0 1", 25, "PSDVAR has declared 0"),
        ("OBJBCOORD\n5", "POWCONES\n1 2\n2\n1\n0", 27, "must be positive"),
        ("OBJBCOORD\n5", "POWCONES\n1 3\n2\n1\n1", 24, "declares 3 weights, but its cones have 2"),
        ("OBJBCOORD\n5", "CHANGE", 23, "sequences of problems"),
        ("VER\n3", "VER\n9", 3, "version 9"),
        ("MAX", "BEST", 6, "MIN or MAX"),
        ("3 1\nQR", "4 1\nQR", 9, "declares 4 entries, but its cones cover 3"),
        ("3 1\nQR 3", "99999999999 1\nF 99999999999", 9, "limit"),
        ("2 1 7", "2 3 7", 30, "index 3 is out of range"),
        ("2 1 7", "2 -1 7", 30, "not a count or an index"),
        ("2 1 7", "2 1.5 7", 30, "not a count or an index"),
        ("2 1 7", "2 1 nan", 30, "not a finite number"),
        ("2 1 7", "2 1 1,5", 30, "not a finite number"),
        ("2 1 7", "0 2 7", 30, "a second time"),
        ("ACOORD\n3", "ACOORD\n2", 30, "count of the block above too small"),
        ("ACOORD\n3", "ACOORD\n999999999999", 32, "needs another line"),
        ("1 -10\n", "", 34, "cut short inside BCOORD"),
        ("BCOORD\n2", "OBJBCOORD\n2", 32, "appears twice"),
    ],
)
def test_refusals_name_the_line_and_cause(read, old, new, line, cause):
    with pytest.raises(InputError, match=f"problem.cbf, line {line}: .*{cause}"):
        read(ROTATED.replace(old, new))


@pytest.mark.parametrize("name", ["copy.cbf", "copy.cbf.gz"])
@pytest.mark.parametrize("seed", range(6))
def test_writing_then_reading_keeps_every_bit(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    cones = Cones(*rng.integers(0, 3, 2), rng.integers(1, 5, seed % 3))
    A = (
        rng.normal(size=(cones.rows, 5))
        * 10.0 ** rng.integers(-9, 9, 5)
        * (rng.random((cones.rows, 5)) < 0.6)
    )
    problem = Problem(
        rng.normal(size=5),
        A,
        rng.normal(size=cones.rows),
        cones,
        None,
        rng.normal(),
        range(seed % 4),
        seed % 2,
    )
    conic.write(problem, tmp_path / name)
    assert ((tmp_path / name).read_bytes()[:2] == b"\x1f\x8b") == name.endswith(".gz")
    copy = conic.read(tmp_path / name)
    assert (copy.A != problem.A).nnz == 0
    for field in ("q", "b", "cones", "offset", "integers", "negated"):
        assert np.array_equal(getattr(copy, field), getattr(problem, field))


@pytest.mark.parametrize(
    "root",
    [
        np.diag([1.0, 0.0, 30.0, 0.1]),
        np.random.default_rng(0).normal(size=(6, 6)),
        np.random.default_rng(1).normal(size=(2, 7)),
        np.diff(np.eye(80), axis=0),
    ],
    ids=["diagonal", "dense", "low rank", "singular chain"],
)
def test_a_quadratic_objective_is_written_as_cones(tmp_path, root):
    """min |F(x - c)|²/2 + g'x with g = F'h has the closed form g'c - |h|²/2, for h in the range of F."""
    rng, n = np.random.default_rng(2), root.shape[1]
    centre, h = rng.normal(size=n), root @ rng.normal(size=n)
    P, g = root.T @ root, root.T @ h
    box = sparse.vstack([sparse.identity(n), -sparse.identity(n)])
    problem = Problem(g - P @ centre, box, np.full(2 * n, 20), Cones(0, 2 * n), P, centre @ P @ centre / 2)
    conic.write(problem, tmp_path / "qp.cbf")
    solution = conic.solve(conic.read(tmp_path / "qp.cbf"))
    assert solution.objective == pytest.approx(g @ centre - h @ h / 2, rel=1e-5)
    assert problem.objective(solution.x[:n]) == pytest.approx(solution.objective, rel=1e-5)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.cbf"
    path.write_text("old")
    indefinite = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    with pytest.raises(InputError, match="not positive semidefinite"):
        conic.write(Problem(np.zeros(3), None, [], Cones(), indefinite), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_only_cbf_is_written(tmp_path):
    with pytest.raises(InputError, match="only CBF"):
        conic.write(Problem([1], None, [], Cones()), tmp_path / "model.mps")
