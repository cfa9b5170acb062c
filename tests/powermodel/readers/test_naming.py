"""Units and branches by their buses and ids, and costs from the table of units."""

import numpy as np
import pytest

import powermodel
from powermodel import InputError, read_case
from powermodel.data.naming import Directory, element_name
from powermodel.readers import read_units


def two_buses(**fields):
    bus = [
        [number, kind, load, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
        for number, kind, load in ((7, 3, 0), (9, 1, 90))
    ]
    gen = [[at, 0, 0, 99, -99, 1, 100, on, 100, 0] for at, on in ((7, 1), (7, 0), (7, 1), (9, 1))]
    branch = [[*ends, 0, 0.1, 0, 0, 0, 0, 0, 0, 1] for ends in ((7, 9), (9, 7))]
    return read_case({"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, **fields})


NAMED = {"gen_id": ["G1", "02", "1 ", "1"], "branch_circuit": ["B", "A"]}


def test_without_ids_the_order_counts():
    network = two_buses()
    assert [Directory(network, "generator").find([7], own) for own in "123"] == [0, 1, 2]
    assert Directory(network, "generator").find([9]) == 3
    assert Directory(network, "branch").find([7, 9], "2") == 1


def test_ids_as_people_type_them():
    network = two_buses(**NAMED)
    units, branches = Directory(network, "generator"), Directory(network, "branch")
    assert [units.find([7], own) for own in ("g1", "2", "'1 '", "1.0")] == [0, 1, 2, 2]
    assert branches.find([7, 9], "a") == 1 and branches.rows([9, 7]) == [0, 1]
    assert element_name(network, "branch", 1) == "branch 2 (9-7, circuit A)"
    assert element_name(network, "unit", 1) == "generator 3 (bus 7, id 1)"


@pytest.mark.parametrize(
    ("buses", "circuit", "message"),
    [
        ([7, 9], "", r"add a column circuit \(B, A\)"),
        ([7, 9], "1", "there are B, A"),
        ([7, 8], "1", "no branch"),
    ],
)
def test_a_branch_that_is_not_one(buses, circuit, message):
    with pytest.raises(InputError, match=message):
        Directory(two_buses(**NAMED), "branch").find(buses, circuit)


def test_costs_by_bus_and_id_give_the_economic_dispatch(saved, tmp_path):
    table = "bus,id,cost_linear ($/MWh),cost_quadratic,cost_fixed\n7,G1,10,0.1,5\n7,1,14,0.05,\n9,,50,,\n"
    case = two_buses(**NAMED)
    dispatch = powermodel.solve(case, units=saved(table, "units.csv"), model="dc")
    # 10 + 0.2 a = 14 + 0.1 b, and a + b = 90
    a, b = 130 / 3, 140 / 3
    assert dispatch.p_mw == pytest.approx([a, b, 0], abs=1e-3)
    assert dispatch.objective == pytest.approx(5 + 10 * a + 0.1 * a**2 + 14 * b + 0.05 * b**2)
    assert not dispatch.network.notes
    dispatch.save(tmp_path / "result.json")
    assert powermodel.read_dispatch(tmp_path / "result.json", case).network.fingerprint != case.fingerprint
    powermodel.write_case(dispatch.network, tmp_path / "priced.m")
    assert read_case(tmp_path / "priced.m").fingerprint == dispatch.network.fingerprint


def test_a_cost_replaces_one_curve_and_leaves_the_others():
    case = two_buses(gencost=[[1, 3, 4, 3, 0, 0, 50, 500, 100, 2000]] * 4)
    network = read_units({"generator": [3, 4], "cost_linear": [7, None], "cost_startup": [None, 9]}, case)
    assert network.units.p_cost(np.full(3, 0.75)) == pytest.approx([1250, 525, 1250])
    assert network.tables.gencost[:, 1].tolist() == [3, 3, 3, 9]
    later = read_units({"generator": [1], "reserve_price": [1]}, network)
    assert later.fingerprint == network.fingerprint and later.terms.cost_linear[1] == 7


def test_units_left_without_a_cost_are_named():
    network = read_units({"bus": [9], "cost_linear": [20]}, two_buses())
    assert "none for generators 1, 3" in network.notes[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"bus": [7], "cost_linear": [1]}, "more than one generator at bus 7"),
        ({"bus": [9], "cost_quadratic": [-1]}, "cost_quadratic is negative"),
        ({"generator": [1], "id": ["1"], "cost_linear": [1]}, "generator 1 has the id G1"),
    ],
)
def test_refused_tables(table, message):
    with pytest.raises(InputError, match=message):
        read_units(table, two_buses(**NAMED))
