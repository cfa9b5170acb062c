"""The evaluator, against what MATLAB's documentation says each construct gives."""

import numpy as np
import pytest

from powermodel import InputError
from powermodel.readers.matlab.evaluator import evaluate
from tests.powermodel.readers.cases import MATPOWER

A = "a = [1 2 3; 4 5 6];"
RESULTS = {
    "x = 1 + 2 * 3 ^ 2": 19,
    "x = -2 ^ 2": -4,
    "x = 2 ^ -1": 0.5,
    "x = 2 ^ 3 ^ 2": 64,
    "x = 8 / 4 / 2 - 1 - 1": -1,
    "x = 1d3 + 1E-1 + .5 + 2.": 1002.6,
    "x = [1 -2]": [1, -2],
    "x = [1 - 2]": -1,
    "x = [1-2, 1 +2]": [-1, 1, 2],
    "x = [1 - 2 3; 4 5; 6 7; 8 9; 1 1]": [[-1, 3], [4, 5], [6, 7], [8, 9], [1, 1]],
    "x = [\n1 2\n3 4\n5 - 6 7\n8 9\n1 1\n]": [[1, 2], [3, 4], [-1, 7], [8, 9], [1, 1]],
    "x = [1, 2, ...  and so on\n 3]": [1, 2, 3],
    "x = [1 2 ...\n3 4\n5 6 ...\n7 8]": [[1, 2, 3, 4], [5, 6, 7, 8]],
    "x = [1/4 sqrt(4) -Inf 2*pi]": [0.25, 2, -np.inf, 2 * np.pi],
    "y = 3; x = [y (1)]": [3, 1],
    "y = [1 2]; x = [y' y']": [[1, 1], [2, 2]],
    "x = 1./[1 2]": [1, 0.5],
    "x = 2.^[1 2]'": [[2], [4]],
    "x = [1 2] * [3; 4]": 11,
    "x = [1; 2] + [10 20]": [[11, 21], [12, 22]],
    "x = 1:3 + 1": [1, 2, 3, 4],
    "x = 0:0.1:0.3": [0, 0.1, 0.2, 0.3],
    "x = 5:-2:0": [5, 3, 1],
    "x = [3:2 7]": 7,
    "x = [1:Inf:3 3:Inf:0]": 1,
    "x = [acosd(0.5) asind(1) atand(1)]": [60, 90, 45],
    "x = reshape(cumsum(linspace(1, 4, 4)), 2, 2) + eye(2)": [[2, 6], [3, 11]],
    "x = max([1 5; 4 2], [], 2)": [[5], [4]],
    "c = cell(2, 1); c{2} = 7; x = [c{2} isempty(c{1})]": [7, 1],
    "x = any([0 NaN])": 0,
    "on = false(1, 3); on(2) = 1; y = 4:6; x = y(on)": 5,
    "x = ~0 == 2": 0,
    "x = 1 | 0 & 0": 1,
    "x = 0 && missing": 0,
    "x = round([-2.5 0.5 1.4])": [-3, 1, 1],
    "x = [mod(-1, 3) rem(-1, 3) mod(5, 0)]": [2, -1, 5],
    "x = sin(acos(0.6))": 0.8,
    "x = max([1 NaN 3], 2)": [2, 2, 3],
    "x = repmat([1 2], 2, 1)": [[1, 2], [1, 2]],
    "x = 3 * ones(2, 1)": [[3], [3]],
    A + "x = sum(a)": [5, 7, 9],
    A + "x = sum(a, 2)": [[6], [15]],
    A + "x = a(:)'": [1, 4, 2, 5, 3, 6],
    A + "x = a(end, end - 1)": 5,
    A + "x = a(a > 2)": [[4], [5], [3], [6]],
    A + "x = a(:, [3 1])": [[3, 1], [6, 4]],
    A + "x = a(find(a(:, 1) == 4), 2:end)": [5, 6],
    A + "[m, n] = size(a); x = [m n size(a, 1) numel(a) length(a)]": [2, 3, 2, 6, 3],
    A + "x = a; x(:, [1 3]) = x(:, [1 3]) / 2": [[0.5, 2, 1.5], [2, 5, 3]],
    A + "x = a; x(x(:, 1) > 1, :) = []": [1, 2, 3],
    A + "x = a; x(end + 1, :) = 7; x(1, 4) = 8": [[1, 2, 3, 8], [4, 5, 6, 0], [7, 7, 7, 0]],
    A + "x = a; a(1) = 0": [[1, 2, 3], [4, 5, 6]],
    "s.v = 1; t = s; t.v(1) = 2; x = s.v": 1,
    "x(2, :) = [1 2]": [[0, 0], [1, 2]],
    "x = []; x(:, 1) = [1; 2]": [[1], [2]],
    "c = {'a', 2; 'b', 3}; x = c{2, 2}": 3,
    "if 0, x = 1; elseif [1 0], x = 2; elseif 2 > 1, x = 3; else, x = 4; end": 3,
    "x = 1; if []\n x = 2\n end": 1,
    "x = 1; if x, return, end, x = 2": 1,
    "x = 0; for k = 1:100, x = x + k; end": 5050,
    "x = []; for (k = 3:-1:1) x(end + 1) = k; endfor": [3, 2, 1],
    "x = []; for i = 1:2\n for j = i:3\n x(i, j) = i * j;\n end\n end": [[1, 2, 3], [0, 4, 6]],
    A + "x = []; for c = a, a(:) = 0; x = [c x]; end": [[3, 2, 1], [6, 5, 4]],
    "x = 0; for c = [1; 2; 3], x = x + 1; end": 1,
    "x = 0; for c = {2, 5}, x = x + c{1}; end": 7,
    "n = 3; x = 0; for k = 1:n, n = 9; k = 7; x = x + 1; end": 3,
    "x = 1; for k = 1:0, x = 2; end": 1,
    "for x = 1:9, if x == 4, break, end, end": 4,
    "x = 0; for k = 1:5, if mod(k, 2) continue; end; x = x + k; end": 6,
    "x = 0; for i = 1:3, for j = 1:3, if j > i, break; end; x = x + 1; end; end": 6,
    "for i = 1:3, for j = 1:3, x = i + j; if x == 3, return; end; end; end; x = 0": 3,
    "s.dcline = 1; s = toggle_dcline(s, 'ON'); x = toggle_dcline(s, 'status')": 1,
    "x = 1;\n%{\nx = 2;\n  %{\n%}\nx = 3;\n%}\n": 1,
    "x = 1; %{\nx = 2;\n%}": 2,
    "define_constants; x = [PD BR_X PMAX ANGMIN NCOST REF]": [3, 4, 9, 12, 4, 3],
    "[~, ~, a, ~, b] = idx_bus; c = idx_dcline; x = [a b c.LOSS0]": [3, 1, 16],
}


@pytest.mark.parametrize("code", RESULTS)
def test_result(code):
    expected = np.array(RESULTS[code], dtype=float, ndmin=2)
    found = evaluate(code).variables["x"].astype(float)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected)


def test_a_loop_may_search_a_large_table_in_each_pass():
    code = "t = (1:2000)' * ones(1, 13); x = [];"
    code += "for k = 1:2000, x = [x; find(t(:, 1) == size(t, 1) + 1 - k)]; end"
    assert evaluate(code).variables["x"].ravel().tolist() == list(range(2000, 0, -1))


def test_strings_keep_what_would_be_syntax():
    names = evaluate("x = {'50% ; it''s ]'; \"a \"\"b\"\" ... c\"; 'd' % it's\n}").variables["x"]
    assert names.ravel().tolist() == ["50% ; it's ]", 'a "b" ... c', "d"]


@pytest.mark.parametrize("name", ["idx_bus", "idx_gen", "idx_brch", "idx_cost"])
def test_index_functions_return_what_matpower_returns(name):
    theirs = evaluate((MATPOWER / "lib" / f"{name}.m").read_text("utf-8"))
    ours = evaluate(f"[{', '.join(theirs.outputs)}] = {name};")
    assert ours.variables == theirs.variables


REFUSALS = {
    "eval('x = 1')": "'eval' is neither",
    "system('ls')": "'system' is neither",
    "x = load('other.mat')": "'load' is neither",
    "!ls": "'ls' is neither",
    "x = y": "'y' is neither",
    "for k = 'ab', end": "'for' needs a range",
    "for k = 1:3, x = y; end": "'y' is neither",
    "for k = 1:3, endif": "not expected",
    "if 1, break, end": "outside any loop",
    "s.a = 1; s = toggle_dcline(s, 'on')": "'dcline' table",
    "while 1, end": "'while' is not supported",
    "f = @(x) x": "'@' is not supported",
    "x = 1; x += 1": "'=' is not expected",
    "x = 3i": "not a real number",
    "x = sqrt(-1)": "complex",
    "x = [1 2] / [3 4]": "between matrices",
    "x = [1 2] + [1 2 3]": "do not agree",
    "x = [1 2]; x(3)": "outside",
    "x = [1 2]; x(0) = 1": "positive whole number",
    "x = [1 2]; x(1:2) = [1 2 3]": "cannot be assigned",
    "x = [1, , 2]": "not expected",
    "x = [1 2)": "no opening bracket",
    "[m, k] = max([1 2])": "2 outputs",
    "Inf = 3": "another value",
    "x = 'open": "never closed",
    "function y = helper": "one function only",
}


@pytest.mark.parametrize("code", REFUSALS)
def test_anything_else_is_refused_with_its_line(code):
    with pytest.raises(InputError, match=REFUSALS[code]) as caught:
        evaluate(f"a = [1 2\n3 4]; % comment\n%{{\n%}}\nb = 1 + ...\n2;\n{code}\nc = 1;\n")
    assert caught.value.line == 7
