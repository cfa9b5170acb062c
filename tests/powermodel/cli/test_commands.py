"""`racopf solve`, `export`, `info` and `compile`, as a user runs them."""

import importlib
import json
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import branchbound
import conic
import powermodel
from powermodel import studies
from powermodel.cli import COMMANDS, main
from tests.powermodel.formulation import networks

GRID = str(studies.case_path("ieee14"))
FARMS = str(studies.case_path("ieee14").with_suffix(".csv"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words, status=0):
        try:
            ended = main(words)
        except SystemExit as stop:
            ended = stop.code
        output = capsys.readouterr()
        assert ended == status, output.err
        return output

    return command


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def python(code):
    """The last line that a new interpreter prints."""
    root = Path(powermodel.__file__).parent.parent
    ended = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.splitlines()[-1]


def test_json_lists_every_element_in_file_order(run):
    result = strict(run("solve", "ieee14", "--json").out)
    assert (result["format"], result["status"]) == (1, "optimal")
    assert result["bound"] <= result["objective"] == pytest.approx(5042.8935)
    assert [unit["bus"] for unit in result["generators"]] == [1, 2, 3, 6, 8]
    assert sum(unit["beta"] for unit in result["generators"]) == pytest.approx(1)
    assert [bus["bus"] for bus in result["buses"]] == list(range(1, 15))
    assert result["buses"][0]["vm_pu"] == pytest.approx(1)
    losses = sum(branch["p_from_mw"] + branch["p_to_mw"] for branch in result["branches"])
    assert sum(unit["p_mw"] for unit in result["generators"]) + 80 == pytest.approx(259 + losses)


def test_a_study_is_its_files_and_flags(run):
    def cost(*words):
        return strict(run("solve", *words, "--beta", "fixed", "--json").out)["objective"]

    flags = ["--limits", "active", "--vref", "1", "--correlation", "0.3"]
    assert cost(GRID, "--wind", FARMS, *flags) == pytest.approx(5121.6906) == cost("ieee14")
    assert cost("ieee14", "--wind", "none", "--vref", "free") == pytest.approx(cost(GRID))


def test_shares_and_covariance_from_files(run):
    """With all of the response on unit 1, the errors add c2·1'Λ1 to the cost."""
    Path("beta.csv").write_text("gen,beta\n1,1\n")
    costs = []
    for scale in (0, 1):
        Path("covariance.csv").write_text(f"{30 * scale},{10 * scale}\n{10 * scale},{50 * scale}\n")
        out = run("solve", "ieee14", "--beta", "beta.csv", "--covariance", "covariance.csv", "--json").out
        costs.append(strict(out)["objective"])
    assert costs[1] - costs[0] == pytest.approx(0.0430292599 * 100, abs=1e-3)


@pytest.mark.parametrize("flags", [[], ["--model", "dc", "--beta", "fixed"], ["--max-participants", "9"]])
def test_the_report_is_one_screen(run, flags):
    lines = run("solve", "ieee118", *flags).out.splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    titles = {line.split()[0] for line in lines[1:] if line[:1].strip()}
    assert titles >= {"Cost", "Power", "Reserve", "Binding"}
    assert ("Exactness" in titles) == ("dc" not in flags)
    assert any("+/- 100.0 MW from" in line for line in lines)
    assert any("in proportion to 1/c2" in line for line in lines) == ("fixed" in flags)


def test_an_infeasible_case_names_its_limits_and_writes_nothing(run):
    output = run("solve", "ieee14", "--gamma", "15", "--save-case", "solved.m", status=1)
    assert re.search(r"% +minimum output of generator \d \(bus \d\), .* more\n", output.out)
    assert "solved.m was not written" in output.err and not Path("solved.m").exists()
    result = strict(run("solve", "ieee14", "--gamma", "15", "--json", status=1).out)
    assert (result["status"], result["objective"], result["generators"]) == ("infeasible", None, [])
    assert "minimum output" in {limit["kind"] for limit in result["conflicts"]}


def test_invented_losses_are_pointed_out(run):
    assert "burns" in run("solve", "ieee14", "--objective", "cover").out
    assert "burns" not in run("solve", "ieee14").out


@pytest.mark.parametrize("flags", [[], ["--commit"], ["--model", "dc"]])
def test_no_time_gives_no_dispatch(run, flags):
    assert (
        strict(run("solve", "ieee118", "--time-limit", "0", "--json", *flags, status=1).out)["status"]
        == "limit"
    )


def test_ctrl_c_keeps_a_search_s_best_dispatch(run, monkeypatch):
    def interrupt(*args, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(importlib.import_module("branchbound.tree.search"), "branch_and_cut", interrupt)
    result = strict(run("solve", str(networks.pglib("case24_ieee_rts").path), "--commit", "--json").out)
    assert result["status"] == "limit" and result["bound"] < 54966.5 < result["objective"] + 0.1
    monkeypatch.setattr(conic.Solver, "solve", interrupt)
    assert run("solve", "ieee14", status=130) == ("", "racopf: interrupted\n")


def test_forgotten_wind_is_pointed_out(run):
    assert "no wind, so --gamma" in run("solve", GRID, "--gamma", "0.5").err
    assert "no wind" not in run("solve", GRID).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve ieee15", "no such file, nor a bundled study"),
        ("solve ieee14 --gamma -1", "gamma must be 0 or more"),
        ("solve ieee14 --gamma nan", "gamma must be 0 or more"),
        ("solve ieee14 --beta fixd", "there is no file fixd"),
        ("solve ieee14 --model dc --objective cover", "for the soc and sdp models only"),
        ("solve ieee14 --model ac --min-share 0.1", "for the soc, dc and sdp models only"),
        ("solve ieee14 --max-participants 0", "1 or more"),
        ("solve ieee14 --max-participants 2 --beta fixed", "need a variable beta"),
        ("solve ieee14 --min-share 0.1 --signed", "cannot be combined"),
        ("solve ieee14 --vref 230", "in per unit"),
        ("solve ieee14 --correlation 2", "between -1 and 1"),
        ("solve ieee14 --save-case nowhere/solved.m", "there is no folder"),
        ("export ieee14 --model ac -o a.cbf", "no conic form"),
        ("export ieee14 -o a.mps", "only CBF"),
    ],
)
def test_bad_input_gets_one_message(run, words, message):
    output = run(*words.split(), status=2)
    assert message in output.err.splitlines()[-1] and not output.out


@pytest.mark.parametrize("flags", [[], ["--counterpart", "convex", "--signed"], ["--model", "dc"]])
def test_the_exported_file_has_the_same_optimum(run, flags):
    sizes = strict(run("export", "ieee14", "-o", "a.cbf.gz", "--json", *flags).out)
    problem = conic.read("a.cbf.gz")
    counts = problem.q.size, len(problem.integers), len(problem.cones.soc)
    assert counts == (sizes["variables"], sizes["integers"], sizes["cones"])
    cost = strict(run("solve", "ieee14", "--json", *flags).out)["objective"]
    assert branchbound.solve(problem, gap=1e-7).objective == pytest.approx(cost, rel=1e-6)


def test_info_needs_no_costs(run):
    facts = strict(run("info", "ieee118", "--json").out)
    assert [facts[key] for key in ("buses", "branches", "generators", "farms")] == [118, 186, 54, 10]
    assert facts["load_mw"] == pytest.approx(4242)
    Path("bare.m").write_text(Path(GRID).read_text().partition("mpc.gencost")[0])
    assert "cannot be optimised" in run("info", "bare.m").out
    assert "no generator costs" in run("solve", "bare.m", status=2).err


def test_help_has_examples_and_the_manual_has_every_flag(run):
    for command in COMMANDS:
        assert f"\n  racopf {command}" in run(command, "--help").out
    assert "examples:" in run("--help").out
    assert run("--version").out.startswith("racopf ")
    manual = (Path(__file__).parents[3] / "docs" / "dispatch.md").read_text("utf-8")
    flags = set(re.findall(r"--[a-z-]+", run("solve", "--help").out)) - {"--help"}
    assert not {flag for flag in flags if f"`{flag}" not in manual}


_ENTRIES = """
import gc
from conic.runtime.jit import Entry
entries = {f"{e.py_func.__module__}.{e.__name__}": e for e in gc.get_objects() if type(e) is Entry}
"""
needs_jit = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@needs_jit
def test_a_small_study_needs_the_conic_engine_alone():
    code = f"""from powermodel.cli import main; main(["solve", "ieee14"]){_ENTRIES}
print(*(name for name, entry in entries.items() if entry.signatures))"""
    assert {name.partition(".")[0] for name in python(code).split()} == {"conic"}


def test_the_command_puts_off_numpy_s_tools_and_leaves_them_whole():
    code = """import sys; from powermodel.cli import main
sys.argv[1:] = ["info", "ieee14"]
assert main() == 0 and "numpy.f2py.rules" not in sys.modules
from numpy.testing import assert_equal
import numpy.f2py.rules
print(assert_equal(1, 1), callable(numpy.f2py.get_include))"""
    assert python(code) == "None True"


@needs_jit
def test_compile_reaches_every_entry():
    code = f"""from powermodel.cli import main; assert main(["compile"]) == 0
import importlib, pkgutil
for package in ("conic", "branchbound", "powermodel"):
    for module in pkgutil.walk_packages([package], package + "."):
        if "@entry" in open(module.module_finder.find_spec(module.name).origin, encoding="utf-8").read():
            importlib.import_module(module.name){_ENTRIES}
print(len(entries) > 5, *(name for name, entry in entries.items() if not entry.signatures))"""
    # That one is only for versions of Numba whose handles cannot be lent.
    assert python(code).replace(" conic.runtime.indirect._counted_address", "") == "True"


def test_a_point_beyond_a_one_sided_angle_limit_is_not_called_exact(run):
    text = (
        "mpc.version = '2'; mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 .9; 2 1 60 20 0 0 1 1 0 230 1 1.1 .9];\n"
        "mpc.gen = [1 0 0 99 -99 1 100 1 200 0]; mpc.gencost = [2 0 0 2 10 0];\n"
        "mpc.branch = [1 2 .01 .1 0 0 0 0 0 0 1 -360 {}];\n"
    )
    for limit, exact in ((30, True), (1, False)):  # 0.6 p.u. over x = 0.1 needs nearly 3 degrees
        Path("two.m").write_text(text.format(limit))
        report = run("solve", "two.m").out
        assert ("is exact" in report, "breaks an angle limit" in report) == (exact, not exact)


def test_warnings_are_given_only_where_they_hold(run):
    Path("result.json").write_text(run("solve", GRID, "--wind", FARMS, "--model", "ac", "--json").out)
    assert not run("verify", GRID, "--dispatch", "result.json", "--gamma", "0.5", "--scenarios", "0").err
    assert "--signed has no effect" in run("solve", "ieee14", "--beta", "fixed", "--signed").err
    assert "negative output" in run("solve", "ieee14", "--model", "dc", "--gamma", "4.1").err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_one_line_and_not_taken_for_no_solution():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "powermodel", "info", "ieee14"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1)
