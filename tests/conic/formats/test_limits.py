"""Files that are too large, damaged or made at random give a problem or an InputError, and nothing else."""

import bz2
import gzip
import random
import tracemalloc

import pytest

import conic
from conic import InputError
from conic.formats import text

CBF = b"""VER\n1\nOBJSENSE\nMAX\nVAR\n5 2\nL+ 2\nQR 3\nINT\n1\n0\nCON\n4 2\nL= 1\nQ 3\nOBJACOORD\n2\n0 1\n4 -2
OBJBCOORD\n3\nACOORD\n3\n0 0 1\n1 2 2.5\n3 4 -1\nBCOORD\n2\n0 -1\n2 4\n"""
CONES = b"""VER\n3\nPOWCONES\n1 3\n3\n1\n2\n3\nPOW*CONES\n1 2\n2\n1\n1\nOBJSENSE\nMIN\nPSDVAR\n1\n2\nVAR\n8 2
@0:POW 5\nEXP* 3\nPSDCON\n1\n3\nCON\n3 1\n@0:POW* 3\nOBJFCOORD\n1\n0 1 0 2\nFCOORD\n2\n0 0 0 0 1\n2 0 1 1 1
HCOORD\n2\n0 7 2 1 1\n0 0 0 0 3\nDCOORD\n1\n0 1 1 4\n"""
SDPA = b""""a title
2 = mDIM\n2\n(2, -2)\n{1, 2.5}\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n2 2 2 2 -1\n*INTEGER\n*2\n"""
MPS = b"""NAME          SEED
OBJSENSE
    MIN
ROWS
 N  COST
 G  R1
 E  R2
 L  R3
COLUMNS
    M         'MARKER'                 'INTORG'
    X         COST               1.0   R1                 2.0
    M         'MARKER'                 'INTEND'
    Y         R1                 1.0   R2                -1.0
    Z         R2                 1.0
RHS
    B         R1                 1.0   COST               2.0
RANGES
    W         R1                 4.0   R2                -1.0
BOUNDS
 UP L         X                  4.0
 MI L         Y
 SC L         Z                  5.0
QUADOBJ
    X         X                  2.0
    X         Y                  1.0
    Y         Y                  2.0
QCMATRIX R3
    Y         Y                  1.0
    Z         Z                 -1.0
ENDATA
"""
LP = b"""Maximize
 obj: 2 x - y + [ - 2 x ^2 + x * y - y ^2 ] / 2 + 3
Subject To
 r: -1 <= x + 2 y <= 4
 ball: 2 x + [ x ^2 + x * y + y ^2 ] <= 9
 cone: 2 x + [ x ^2 - 3 t * z ] <= -1
Bounds
 y free
 1 <= z <= 5
Generals
 x
Semis
 z
End
"""
WORDS = [
    *b"-1 0 1 7 1e308 -1e308 1e999 -1e30 1e-320 nan inf 1_0 0x1 + $ * # \x00 \xff F L- PSDVAR CHANGE".split(),
    *b"QMATRIX QSECTION OBJNAME N L FR FX BV LI SI LO 2147483648 999999999999999999".split(),
    *b"[ ] ^ / : <= = -> QCMATRIX End Bounds free Constant".split(),
    b"9" * 5000,
    b"",
    b"\n",
]


def mutated(data, rng):
    lines = data.split(b"\n")
    for _ in range(rng.randint(1, 3)):
        k, move = rng.randrange(len(lines)), rng.randrange(7)
        if move == 0:
            del lines[k]
        elif move == 1:
            lines.insert(rng.randrange(len(lines)), lines[k])
        elif move == 2:
            at = rng.randint(0, len(lines[k]))
            lines[k] = lines[k][:at] + rng.randbytes(rng.randint(0, 2)) + lines[k][at + rng.randint(0, 12) :]
        elif lines[k].split():
            word = rng.choice(WORDS if move > 3 else data.split())
            lines[k] = lines[k].replace(rng.choice(lines[k].split()), word, 1)
    return b"\n".join(lines)


@pytest.mark.filterwarnings("error", "ignore:.*, line .*(bound|column):UserWarning")
@pytest.mark.parametrize("seed", [CBF, CONES, SDPA, MPS, LP], ids=["cbf", "cones", "sdpa", "mps", "lp"])
def test_fuzz(tmp_path, seed):
    rng, path, accepted = random.Random(0), tmp_path / "fuzz", 0
    for _ in range(1000):
        path.write_bytes(mutated(seed, rng))
        try:
            conic.read(path)
            accepted += 1
        except InputError as error:
            assert error.path == path and error.cause.isprintable() and len(error.cause) < 300
    assert 20 < accepted < 700


@pytest.mark.parametrize("whole", [MPS.rstrip(), LP.rstrip(), gzip.compress(CBF)], ids=["mps", "lp", "gzip"])
def test_a_file_cut_anywhere_is_refused(tmp_path, whole):
    for size in range(len(whole)):
        (tmp_path / "cut").write_bytes(whole[:size])
        with pytest.raises(InputError):
            conic.read(tmp_path / "cut")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# only a comment\n", "empty"),
        (b"/* for lp_solve */\nmax: 3x;\n", "not a CBF, SDPA, MPS, QPS or LP file"),
        (bz2.compress(CBF), "bzip2 compression is not supported"),
        (None, "cannot be read: No such file"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        conic.read(tmp_path / "other")


@pytest.mark.parametrize(
    "content",
    [
        lambda: gzip.compress(b"\n" * 2**20) * 80,
        lambda: b"\n" * (2**26 + 1),
        lambda: gzip.compress(b"0" * 2**20) * 60,
        lambda: b"VER\n1\nVAR\n20000001 1\nF 20000001\n",
        lambda: b"VER\n1\nCON\n1 99999999999\n",
        lambda: b"VER\n1\nPSDCON\n2\n5000\n5000\n",
        lambda: b"1\n2\n5000 5000\n",
    ],
    ids=["unpacked size", "size", "line", "variables", "cones", "matrices", "blocks"],
)
def test_a_limit_refuses_in_little_memory(tmp_path, monkeypatch, content):
    monkeypatch.setattr(text, "MAX_BYTES", 2**26)
    monkeypatch.setattr(text, "_KEPT_BYTES", 2**21)
    (tmp_path / "large").write_bytes(content())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit of"):
            conic.read(tmp_path / "large")
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_a_large_gzipped_file_is_read_in_two_passes(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_KEPT_BYTES", 10)
    (tmp_path / "packed").write_bytes(gzip.compress(CBF))
    assert text.load(tmp_path / "packed") == CBF
