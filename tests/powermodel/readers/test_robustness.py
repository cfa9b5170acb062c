"""Whatever a file holds, reading it gives a result or an InputError, soon and in little memory."""

import contextlib
import gzip
import random
import re
import struct
import tracemalloc
import zlib

import numpy as np
import pytest

from powermodel import InputError, read_case, write_case
from powermodel.readers import limits
from powermodel.readers.matlab import functions, scanner
from powermodel.readers.matlab.evaluator import evaluate
from tests.powermodel.readers.cases import TEXT, five
from tests.powermodel.readers.test_cases import IN_OHMS_AND_KW, mat_file
from tests.powermodel.readers.test_features import FEATURES, case_with
from tests.powermodel.readers.test_sheets import CLEAN, HEAD, READERS, SPELLINGS

pytestmark = pytest.mark.filterwarnings("error")  # an overflow on the way to a result is a fault too

ROUNDS = 500
MAT_HEADER = mat_file({})
PAST_A_LIMIT = {
    "brackets": "x = " + "(" * 10_000,
    "tables": "x = " + "[{" * 10_000,
    "signs": "x = " + "-" * 10_000 + "1",
    "if blocks": "if 1\n" * 10_000,
    "fields": "x" + ".a" * 10_000 + " = 1",
    "cells in cells": "x = 1;" + "x = {x};" * 500,
    "range": "x = 1:1e12",
    "endless range": "x = 0:Inf",
    "declared size": "x = zeros(1e6, 1e6)",
    "index": "x(1e15) = 1",
    "two indices": "x(1e6, 1e6) = 1",
    "outer sum": "x = (1:1e5)' + (1:1e5)",
    "doubling": "x = 1;" + "x = [x x];" * 60,
    "doubling text": "x = 'a';" + "x = [x x];" * 60,
    "doubling structs": "x.a = 1;" + "y.a = x; y.b = x; x = y;" * 60,
    "repeated work": "x = ones(300);" + "y = x + x;" * 1000,
    "nested loops": "for i = 1:1e4, for j = 1:1e4, end, end",
    "a long body": "for i = 1:9e3, x = i + i + i; end",
    "work in a loop": "x = ones(300); for k = 1:1000, x = x + x; end",
    "memory in a loop": "c = {}; for k = 1:1000, c{k} = ones(100); end",
    "growth in a loop": "for k = 1:1000, x(k, 1e4) = 1; end",
    "compressed .mat": MAT_HEADER
    + struct.pack("<II", 15, 16)
    + zlib.compress(b"\x0e\0\0\0\0\0\0\x7f").ljust(16),
    "declared .mat size": mat_file({"x": np.ones((1, 3))}).replace(b"\1\0\0\0\3\0\0\0", b"\0\0\1\0\0\0\1\0"),
}


@contextlib.contextmanager
def refused_within(megabytes):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of"):
            yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_case_past_a_limit_is_refused(saved, monkeypatch, name):
    monkeypatch.setattr(limits, "WORK_BASE", limits.WORK_BASE // 20)  # tracing makes it slow to use up
    monkeypatch.setattr(limits, "STEPS", limits.STEPS // 100)
    with refused_within(15):
        read_case(saved(PAST_A_LIMIT[name]))


@pytest.mark.parametrize(
    "code", ["x = 1;\n", "mpc.bus(1, 3) = 5; % it's\n", "x = [1/3 a'];", "x = 1 + ...\ny\n"]
)
def test_too_many_tokens_are_refused_before_they_are_made(code):
    count = len(list(scanner.MatlabScanner(code * 1000))) / 1000
    tokens = scanner.MatlabScanner(code * int(1.2 * limits.TOKENS / count))
    with pytest.raises(InputError, match="1,000,000 tokens"):
        for made, _ in enumerate(tokens):
            assert made <= scanner.LOOK_AHEAD_AT


@pytest.mark.parametrize(
    "form",
    [
        "[_1 -2e3;_]",
        "[_1, Inf; % it's a (b)\n_]",
        "[_1 ... a\n2\n\n_]",
        "{_'it''s';\n_}",
        "1\n%{\n_a(1)\n_%}",
    ],
)
def test_plain_rows_and_comments_are_not_counted_as_tokens(monkeypatch, form):
    monkeypatch.setattr(limits, "TOKENS", 500)
    monkeypatch.setattr(scanner, "LOOK_AHEAD_AT", 1)
    opening, row, closing = form.split("_")
    assert evaluate(f"x = {opening}{row * 3000}{closing}\ny = 2").variables["y"] == 2


@pytest.mark.parametrize("read", [read_case, *READERS.values()])
def test_a_long_file_is_refused_unread(saved, read):
    path = saved(b"")
    with open(path, "wb") as file:
        file.truncate(max(limits.CASE_BYTES, limits.SAMPLE_BYTES) + 1)
    with refused_within(1):
        read(path)


@pytest.mark.parametrize("read", [read_case, READERS["wind"]])
def test_the_limit_counts_after_decompression(saved, read):
    path = saved(gzip.compress(b" " * 2**20) * 1000)
    with refused_within(10):
        read(path)


@pytest.mark.parametrize(
    "text",
    [HEAD + "3,40,10\n" * 50_000, HEAD + "," * 2**21, HEAD + "3," * 2**15],
    ids=["farms", "line", "cells"],
)
def test_a_table_past_a_limit_is_refused(saved, text):
    with refused_within(20):
        READERS["wind"](saved(text))


EXTREMES = [0, -1, 1, 2, 4, 0.5, 1e-320, 1e-99, 1e19, 1e99, -1e99, 1e308, np.inf, -np.inf, np.nan]
PIECES = [
    *"[]{}();:,'\"%=.-+*^~#\n\t\r\0 é",
    "...",
    "%{\n",
    "end",
    "if ",
    "1e999",
    "NaN",
    "9" * 30,
    "[]",
    "mpc",
]


def mutated(random, data):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        at, source = random.randrange(len(data) + 1), random.randrange(len(data) + 1)
        piece = random.choice(
            [b"", random.randbytes(1), random.choice(PIECES).encode(), data[source : source + 30]]
        )
        data[at : at + random.choice([0, 1, len(piece), 20])] = piece
    return bytes(data)


def count_read(read, inputs):
    """How many inputs give a result. Any exception but InputError fails the test."""
    count = 0
    for content in inputs:
        try:
            read(content)
            count += 1
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 600
    return count


SEEDS = {
    "m": [(TEXT + IN_OHMS_AND_KW + "if 1, mpc.bus_name = {'a'; 'b'}; end").encode()],
    "mat": [
        mat_file({"mpc": five(names=np.array(["a", 1], object))}, do_compression=c) for c in (False, True)
    ],
    **{kind: [text.encode() for k, text in [*CLEAN.items(), *SPELLINGS] if k == kind] for kind in READERS},
}


@pytest.mark.parametrize("kind", SEEDS)
def test_damaged_files(saved, kind):
    rng = random.Random(kind)
    paths = (saved(mutated(rng, rng.choice(SEEDS[kind]))) for _ in range(ROUNDS))
    assert 0 < count_read(READERS.get(kind, read_case), paths) < ROUNDS


def expression(rng, depth):
    atoms = [
        "0",
        "1",
        "2",
        "-1",
        "0.5",
        "Inf",
        "NaN",
        "[]",
        "{}",
        "'ab'",
        "a",
        "v",
        "c",
        "s",
        "s.f",
        "end",
        "a > 2",
    ]
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(atoms)
    forms = ["(_ ? _)", "_'", "~_", "[_ _]", "[_; _]", "{_, _}", "_:_", "@(_)", "@(_, _)", "@(_, _, _)"]
    forms += ["a(_)", "a(_, :)", "v(_, _)", "c{_}", "c(_)"]
    form = rng.choice(forms).replace("?", rng.choice(["+", "*", "/", "^", ".^", "==", "&", "||"]))
    form = re.sub("_", lambda _: expression(rng, depth - 1), form)
    return form.replace("@", rng.choice(sorted(functions.NAMES)))


def test_random_programs():
    rng = random.Random(0)
    start = "a = [1 2; 3 4]; v = 1:3; c = {'x', 2}; s.f = a;"
    forms = ["x = _;", "a(_) = _;", "a(_, _) = _;", "v(_) = [];", "c{_} = _;", "x(:, _) = _;", "if _, end;"]
    forms += ["s.f(_, :) = [];", "a = _;", "[x, s.g] = _;", "for v = _, a(v) = _; end;"]
    programs = (
        start + re.sub("_", lambda _: expression(rng, 2), "".join(rng.choices(forms, k=2)))
        for _ in range(4 * ROUNDS)
    )
    assert 0 < count_read(evaluate, programs) < 4 * ROUNDS


def test_extreme_numbers_give_a_finite_network_that_can_be_saved(tmp_path):
    rng, whole = random.Random(0), case_with(*(name for name in FEATURES if name != "any_numbering"))

    def damaged():
        case = {name: np.array(value) for name, value in whole.items()}
        for name in rng.choices(["bus", "gen", "branch", "gencost", "dcline", "dclinecost"], k=2):
            case[name].flat[rng.randrange(case[name].size)] = rng.choice(EXTREMES)
        return case

    def read(case):
        network = read_case(case)
        assert np.isfinite(network.admittance.data).all()
        assert np.isfinite(network.units.p_cost(np.ones(len(network.units)))).all()
        write_case(network, tmp_path / "copy.m")
        assert read_case(tmp_path / "copy.m").fingerprint == network.fingerprint or 0 in case["bus"][:, 0]

    assert 0 < count_read(read, (damaged() for _ in range(ROUNDS // 4))) < ROUNDS // 4
