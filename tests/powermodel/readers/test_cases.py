"""Case files in every form that is accepted, and the message for each that is not."""

import gzip
import io
import json
import re

import numpy as np
import pytest
import scipy.io
from pypower.api import case30

from powermodel import InputError, Wind, cli, read_case, studies
from powermodel.readers.matlab.matfile import read_variables
from tests.powermodel.readers.cases import MATPOWER, PGLIB, TEXT, add, add_unit, bus, dc_line, five, line

CLEAN = read_case(five()).fingerprint
ACCENTS = TEXT + "% Poznań, Łódź\nmpc.bus_name = {'Łęg'};\n"
VERSION_1 = re.sub(r"(\t0){11};|\t-360\t360;", ";", TEXT.replace("mpc.version = '2';", ""))
IN_OHMS_AND_KW = """
define_constants;
z = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / z;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""

FORMS = {
    "plain": TEXT,
    "commas": re.sub(r"(?<=\d)\t", ", ", TEXT),
    "trailing commas": TEXT.replace("0;\n", "0,;\n"),
    "no semicolons": TEXT.replace(";", ""),
    "one line a table": TEXT.replace("\n\t", " "),
    "continued rows": TEXT.replace("\t230\t", " ... kV next; it's 230\n230 "),
    "comments in tables": TEXT.replace(";\n\t", "; % it's ]; 1 2\n% 9 9 9;\n\n\t"),
    "block comments": TEXT.replace("\n\t2\t", "\n%{\n\t7\t7;\n];\n%}\n\t2\t"),
    "Octave comments": TEXT.replace("];", "]; # done") + "endfunction",
    "closing end": TEXT + "end\n",
    "awkward strings": TEXT.replace("mpc.gen ", "mpc.note = {'5% ]; it''s'; \"a;b\"};\nmpc.gen "),
    "another name": TEXT.replace("mpc", "grid_2"),
    "brackets in the signature": TEXT.replace("mpc = five", "[mpc] = five()"),
    "a name that MATLAB would not take": TEXT.replace("five", "5-bus réseau.v2"),
    "invisible marks": "% pasted\n\ufeff" + TEXT.replace("mpc.bus", "\u200bmpc.bus"),
    "script": TEXT.partition("\n")[2].replace("mpc", "s"),
    "extra fields": TEXT + "mpc.areas = [1 1];\nmpc.about.year = 2024;\nmpc.genfuel = {'ng' 'coal' 'wind'};",
    "extra columns": TEXT.replace("0.9;", "0.9 31.5 0 0 0 7;").replace("\t360;", "\t360 1 2 3 4;"),
    "short rows": VERSION_1,
    "short rows called version 2": VERSION_1 + "mpc.version = '2';",
    "solved in version 1": VERSION_1.replace("\t0\t1;", "\t0\t1 55 3 -54 -2;"),
    "outputs of version 1": VERSION_1.replace("mpc.", "").replace(
        "mpc", "[baseMVA, bus, gen, branch, a, gencost]"
    ),
    "expressions": TEXT.replace("70.5", "141/2").replace("\t-90\t", "\t-sqrt(8100)\t"),
    "a loop": TEXT.replace("70.5", "68.5")
    + "for k = 1:size(mpc.bus, 1)\n  if mpc.bus(k, 6)\n    mpc.bus(k, 3) = mpc.bus(k, 3) + 2;\n  end\nend",
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "no-break spaces": TEXT.replace("\t", "\N{NO-BREAK SPACE}"),
    "gzip": gzip.compress(TEXT.encode()),
    **{name: ACCENTS.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250")},
    "Shift JIS": (TEXT + "mpc.bus_name = {'表ソ'}; % 能\n").encode("shift_jis"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(saved, form):
    assert form == "plain" or FORMS[form] != TEXT
    network = read_case(saved(FORMS[form]))
    assert (network.fingerprint, network.notes) == (CLEAN, ())


def test_values_are_per_unit_and_radians():
    network = read_case(add(five(), "branch", line(5, 3, rating=50, ratio=1.05, shift=90, angles=(-30, 360))))
    assert network.buses.load[4] == pytest.approx(0.705 + 0.25j)
    assert network.buses.shunt[[2, 4]] == pytest.approx([0.02, 0.1j])
    assert network.units.p_cost(np.array([1.0, 0, 0])) == pytest.approx([200 + 1200 + 100, 50, 0])
    branches = network.branches
    assert branches.rating[[0, -1]].tolist() == [np.inf, 0.5]
    assert branches.tap[[0, -1]] == pytest.approx([1, 1.05j])
    assert (branches.angle_min[-1], branches.angle_max[-1]) == pytest.approx((-np.pi / 6, np.inf))


def test_code_below_the_tables_converts_them(saved):
    network = read_case(saved(TEXT + IN_OHMS_AND_KW))
    assert network.branches.impedance[0] == pytest.approx((0.02 + 0.06j) / 529)
    assert network.buses.load[1] == pytest.approx((20 + 5j) / 1e5)


# Buses, load in MW and the sum of the resistances, as MATPOWER 8.1 reads them.
CONVERTED = {
    "case4_dist": (4, 1.2, 0.009),
    "case10ba": (10, 12.368, 0.3150151229),
    "case15nbr": (15, 1.2264, 13.2975),
    "case33bw": (33, 3.715, 1.720686118),
    "case141": (141, 11.944625, 0.4920936149),
    "case533mt_lo": (533, -1.612695637, 63.84804176),
    "case1197": (1197, 1.749, 219227.2737),
}


@pytest.mark.parametrize("name", CONVERTED)
def test_matpower_cases_are_read_as_matpower_reads_them(name):
    tables = read_case(MATPOWER / "data" / f"{name}.m").tables
    read = len(tables.bus), tables.bus[:, 2].sum(), tables.branch[:, 2].sum()
    assert read == pytest.approx(CONVERTED[name], rel=1e-9)


def test_the_collections_load():
    """The larger ones are left to `python -m bench reading`."""
    paths = [*MATPOWER.glob("data/case*.m"), *PGLIB.glob("**/pglib_opf_*.m")]
    sizes = [len(read_case(path).buses) for path in paths if path.stat().st_size < 500_000]
    assert len(sizes) > 100 and min(sizes) == 3


@pytest.mark.parametrize(
    ("name", "source", "forecast_mw", "deviation_mw"),
    [
        ("ieee14", MATPOWER / "data/case14.m", 80, 20),
        ("ieee118", MATPOWER / "data/case118.m", 1000, 100),
        ("polish2736", PGLIB / "pglib_opf_case2736sp_k.m", 800, 200),
    ],
)
def test_a_study_is_its_published_network(name, source, forecast_mw, deviation_mw):
    network, wind, *_ = studies.load(name)
    assert network.fingerprint == read_case(source).fingerprint
    assert (wind.forecast_mw.sum(), wind.deviation_mw.sum()) == (forecast_mw, deviation_mw)
    assert wind.covariance[0, 1] == pytest.approx(0.3 * wind.std_mw[0] * wind.std_mw[1])


def mat_file(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("variables", [{"mpc": five()}, {"grid": five(), "year": 2024}, five()])
def test_mat_files(saved, variables, compressed):
    assert read_case(saved(mat_file(variables, do_compression=compressed), "a.mat")).fingerprint == CLEAN


def test_a_mat_file_that_matlab_wrote():
    for path in MATPOWER.glob("lib/t/*.mat"):
        ours, theirs = read_variables(path.read_bytes()), scipy.io.loadmat(path)
        for name, value in ours.items():
            if isinstance(value, np.ndarray) and value.dtype != object:
                np.testing.assert_array_equal(value, theirs[name])
    assert ours


def test_dictionaries_are_read_and_left_unchanged():
    ppc = case30()
    network = read_case(ppc)
    assert network.fingerprint == read_case(MATPOWER / "data/case30.m").fingerprint
    assert not np.shares_memory(network.tables.bus, ppc["bus"])
    assert (
        read_case({name: np.asarray(value).tolist() for name, value in five().items()}).fingerprint == CLEAN
    )


def test_pandapower_conductances_become_shunts():
    case = five(branch_g=[0, 0, 0, 0.01, 0, 0])
    case["branch"] = case["branch"].astype(complex)
    added = read_case(case).admittance - read_case(five()).admittance
    np.testing.assert_allclose(added.toarray(), np.diag([0, 0, 0.005 / 0.98**2, 0.005, 0]), atol=1e-14)


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


FAULTS = {
    "line 13: gen row 2: PMIN (151) is above PMAX (150)": changed("150\t0", "150\t151"),
    "line 14: gen row 3: QMIN (60) is above QMAX (50)": changed("-50", "60"),
    "line 5: bus row 1: VMIN (1.2) is above VMAX (1.1)": changed("0.9;", "1.2;"),
    "line 14: gen row 3: unknown bus 8": changed("\t4\t0\t0\t50", "\t8\t0\t0\t50"),
    "line 21: branch row 5: unknown bus 55": changed("2\t5\t0.04", "2\t55\t0.04"),
    "line 13: bus row 5: BUS_TYPE is 7": changed("5\t1\t70.5", "5\t7\t70.5").replace("230", "... ]\n230"),
    "line 9: bus row 5: bus 4 is already in row 4": changed("\t5\t1\t70.5", "\t4\t1\t70.5"),
    "line 5: mpc.bus is ragged: row 1 has 12 values": changed("\t230", ""),
    "line 19: mpc.branch is ragged: row 3 has 14 values": changed("0.18", "0,18"),
    "line 7: bus row 3: PD is nan": changed("90\t30", "NaN\t30"),
    "line 26: gencost row 2: the cost is nonconvex": changed("3\t0.06\t18", "3\t-0.06\t18"),
    "gencost row 1: the cost is nonconvex: its slope falls from 20 to 10": TEXT
    + "mpc.gencost(1, 1:10) = [1 0 0 3 0 0 50 1000 100 1500];",
    "gencost row 3: a cost of degree 3 is not modelled": TEXT + "mpc.gencost(3, 4:8) = [4 1 0 2 0];",
    "line 25: gencost row 1: NCOST asks for 4 values": changed("3\t0.02\t12", "4\t0.02\t12"),
    "line 24: gencost has 2 rows, but gen has 3": changed("\t2\t0\t0\t3\t0.09\t25\t0;\n", ""),
    "line 9: bus row 5: bus 5 has load, but its island (bus 5) has no source": TEXT
    + "mpc.branch(5:6, 11) = 0;",
    "branch row 7: it closes a loop of branches with no impedance": changed("0.01\t0.09", "0\t0")
    + "mpc.branch(7, :) = [3 4 0 0 0 0 0 0 1 0 1 0 0];",
    "line 17: branch row 1: both ends are at bus 1": changed("1\t2\t0.02", "1\t1\t0.02"),
    "line 12: gen row 1: the capability curve": TEXT + "mpc.gen(1, 11:16) = [0 250 95 99 91 99];",
    "line 29: reserve requirements (the field 'reserves') are not": TEXT + "mpc.reserves.req = 25;",
    "line 19: the file is cut short: the '[' of line 16": TEXT[: TEXT.index("0.18")],
    "line 10: the '[' of line 4 is not closed": changed("];\n", ""),
    "the case has no 'branch'; it is cut short": TEXT[: TEXT.index("mpc.branch")],
    "line 29: 'scale_load' is neither a variable nor": TEXT + "mpc = scale_load(2, mpc);",
    "line 3: baseMVA must be one positive number": changed("= 100", "= 0"),
    "line 2: version '3' of the case format": changed("'2'", "'3'"),
    "the file is empty": "",
    "the file is a web page": "\n<!DOCTYPE html>",
    "the file is a workbook": b"PK\x03\x04" + bytes(40),
    "the gzip data are damaged or cut short": gzip.compress(TEXT.encode())[:-20],
    "the .mat file is damaged or cut short": mat_file({"mpc": five()})[:-20],
    "plain HDF5 is not supported": b"\x89HDF\r\n",
    "the 'for' of line 29 has no 'end'": TEXT + "for k = 1:3\n  x = k;\n",
    "callbacks (the field 'userfcn')": TEXT + "mpc.userfcn.formulation = 1; mpc = toggle_dcline(mpc, 'off');",
    "the file holds several cases (a, b)": mat_file({"a": five(), "b": five()}),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_place(saved, message):
    path = saved(FAULTS[message])
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read_case(path)
    assert str(caught.value).startswith(str(path))


def test_a_fault_in_an_element_out_of_service_does_not_count():
    case = add_unit(five(), 3, p=(9, 1), cost=(-1, 0, 0), status=0)
    assert read_case(add(case, "branch", line(1, 5, r=0, x=0, status=0))).fingerprint == CLEAN


def test_no_cut_inside_a_statement_goes_unnoticed(saved):
    whole = TEXT + IN_OHMS_AND_KW
    for size in [*range(0, len(TEXT), 7), *range(len(TEXT), len(whole))]:
        try:
            network = read_case(saved(whole[:size]))
        except InputError:
            continue
        assert whole[:size].rstrip().endswith((";", "]")) or "cut short" in network.notes[0]


NOTES = {
    "left out, having neither load nor a path to a generator: bus 6": add(five(), "bus", bus(6)),
    "taken as the reference of an island that has none: bus 6": add_unit(add(five(), "bus", bus(6)), 6),
    "the angle is also fixed at bus 6": add(add(five(), "bus", bus(6, kind=3)), "branch", line(6, 1)),
    "Q is free between them in gen row 4": add_unit(five(), 3, p=(-10, 0), q=(-5, 5)),
}


@pytest.mark.parametrize("note", NOTES)
def test_what_is_decided_for_the_user_is_noted(note):
    network = read_case(NOTES[note])
    assert len(network.notes) == 1 and note in network.notes[0]
    assert not network.units.q_per_p.any()


def test_a_dc_line_is_a_source():
    case = add(add(five(), "bus", bus(6, kind=3, load=5)), "dcline", dc_line(1, 6))
    assert read_case(case).buses.island.tolist() == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize("actions", [["on"], ["off"], ["on", "off"], ["off", "on"]])
def test_toggle_dcline(saved, actions):
    code = f"mpc.dcline = {dc_line(1, 5)};" + "".join(f"mpc = toggle_dcline(mpc, '{a}');" for a in actions)
    network = read_case(saved(TEXT + code))
    assert network.fingerprint == read_case(five(dcline=[dc_line(1, 5)] * (actions[-1] == "on"))).fingerprint
    assert "userfcn" not in network.tables.extras


def test_the_commands_on_a_case_without_costs(saved, capsys):
    path = str(saved(TEXT[: TEXT.index("mpc.gencost")]))
    assert cli.main(["info", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["load_mw"] == pytest.approx(240.5)
    assert cli.main(["solve", path]) == 2
    assert "gencost" in capsys.readouterr().err


def test_an_edit_in_place_fails_rather_than_go_unseen():
    case, forecast = five(), np.array([30.0])
    network, wind = read_case(case), Wind([5], forecast, [5])
    for array in (network.tables.bus, network.branches.impedance, network.units.p_cost.c1, wind.std_mw):
        with pytest.raises(ValueError, match="read-only"):
            array[0] *= 2
    assert case["bus"].flags.writeable and forecast.flags.writeable
