"""pandapower's nets, against its own power flow and OPF."""

import copy

import numpy as np
import pytest

from powermodel import InputError, Wind, read_case, solve, write_case

pp = pytest.importorskip("pandapower")
to_mpc = pytest.importorskip("pandapower.converter.matpower").to_mpc
to_ppc = pytest.importorskip("pandapower.converter.pypower").to_ppc

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

OVERHEAD, CABLE = "149-AL1/24-ST1A 110.0", "NA2XS2Y 1x240 RM/25 12/20 kV"
Q_RANGE = {"min_q_mvar": -20, "max_q_mvar": 20}


@pytest.fixture(scope="module")
def original():
    """Indices with gaps and out of order, each kind of switch, and something of each kind out of service."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in {70: 110, 5: 110, 31: 110, 32: 110, 8: 110, 200: 20, 12: 20, 44: 10, 90: 110}.items():
        pp.create_bus(net, kv, index=index, min_vm_pu=0.95, max_vm_pu=1.06, in_service=index != 8)
    for index, ends in {9: (70, 5), 2: (5, 31), 4: (70, 31), 6: (70, 32), 7: (5, 8), 11: (5, 32)}.items():
        pp.create_line(net, *ends, 25, OVERHEAD, index=index, in_service=index != 11)
    pp.create_line(net, 200, 12, 2, CABLE, index=20, max_loading_percent=100)  # the others' ratings are NaN
    pp.create_transformer3w(net, 32, 200, 44, "63/25/38 MVA 110/20/10 kV", index=3, tap_pos=-1)
    pp.create_switch(net, 31, 32, "b", index=15)
    pp.create_switch(net, 32, 6, "l", closed=False, index=1)
    pp.create_switch(net, 5, 90, "b", closed=False, index=2)
    pp.create_switch(net, 5, 8, "b", index=3)
    for bus, mw in {5: 30, 32: 20, 12: 8, 44: 10, 8: 99, 90: 1}.items():
        pp.create_load(net, bus, mw, mw / 4)
    pp.create_sgen(net, 44, 3)
    pp.create_shunt(net, 31, q_mvar=-2)
    pp.create_ext_grid(net, 70, vm_pu=1.03)
    pp.create_gen(net, 5, 10, index=7, min_p_mw=0, max_p_mw=60, controllable=True, **Q_RANGE)
    pp.create_sgen(net, 12, 1, index=4, min_p_mw=0, max_p_mw=5, controllable=True, **Q_RANGE)
    pp.create_poly_cost(net, 0, "ext_grid", 40)
    pp.create_poly_cost(net, 7, "gen", 20, cp2_eur_per_mw2=0.4)
    pp.create_poly_cost(net, 4, "sgen", 35, cp2_eur_per_mw2=1)
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


def add_dc_line(net, p_mw=5, **options):
    q_limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -3), ("max", 4)) for end in ("from", "to")}
    options = {"loss_percent": 2, "loss_mw": 0.1, "max_p_mw": 15} | q_limits | options
    return pp.create_dcline(net, 70, 31, p_mw, vm_from_pu=1.03, vm_to_pu=1, **options)


def by_name(network, field, values):
    return dict(zip(network.tables.extras[field].ravel(), values, strict=False))


def test_the_optimum_is_pandapowers(net):
    network = read_case(net)
    assert net.switch.z_ohm[15] == 0  # the user's net is left as it was
    dispatch = solve(network, model="ac")
    pp.runopp(net, numba=False)
    assert dispatch.objective == pytest.approx(net.res_cost, rel=1e-5)
    own = [70, 5, 31, 32, 200, 12, 44]
    assert network.buses.number.tolist() == [*own, 201, 202, 203]
    assert dispatch.vm_pu[:7] == pytest.approx(net.res_bus.vm_pu[own].to_numpy(), abs=1e-3)
    assert dispatch.price[:7] == pytest.approx(net.res_bus.lam_p[own].to_numpy(), rel=1e-3)
    output = by_name(network, "gen_name", dispatch.p_mw)
    assert output["sgen 4"] == pytest.approx(net.res_sgen.p_mw[4], abs=0.01)
    flow = by_name(network, "branch_name", dispatch.flow_from_mva.real)
    assert flow["line 4"] == pytest.approx(net.res_line.p_from_mw[4], abs=0.01)
    assert flow["switch 15"] == pytest.approx(20 + net.res_trafo3w.p_hv_mw[3], abs=0.01)
    assert "no path to a slack: bus 90" in network.notes[0]


def test_a_rating_binds_as_in_pandapower(net):
    net.line.loc[4, "max_loading_percent"] = 26
    net.trafo3w["pfe_kw"] = 0.0
    dispatch = solve(net, model="dc")
    pp.rundcopp(net)
    assert net.res_line.loading_percent[4] == pytest.approx(26, rel=1e-3)
    assert dispatch.objective == pytest.approx(net.res_cost, rel=1e-6)


@pytest.mark.parametrize("bus", [31, 32, 12])
def test_a_farm_stands_at_the_users_bus(net, bus):
    dispatch = solve(net, Wind([bus], [4], [0]), model="ac")
    pp.create_sgen(net, bus, 4, controllable=False)
    pp.runopp(net, numba=False)
    assert dispatch.objective == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_dispatch_with_a_dc_line_is_a_power_flow_of_pandapower(net, direction):
    add_dc_line(net, in_service=False)
    index = add_dc_line(net, 5 * direction)
    if direction > 0:
        pp.create_poly_cost(net, index, "dcline", -5)
    network = read_case(net)
    dispatch = solve(network, model="ac")
    vm = dict(zip(network.buses.number, dispatch.vm_pu, strict=True))
    sent = -dispatch.p_mw[3]
    assert sent == pytest.approx(15 if direction > 0 else 0.1 / 0.98, abs=1e-4)
    net.dcline.loc[index, ["p_mw", "vm_to_pu"]] = direction * sent, vm[31]
    net.gen.loc[7, ["p_mw", "vm_pu"]] = dispatch.p_mw[1], vm[5]
    net.sgen.loc[4, ["p_mw", "q_mvar"]] = dispatch.p_mw[2], dispatch.q_mvar[2]
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(dispatch.p_mw[0], abs=1e-5)
    assert net.res_bus.vm_pu[44] == pytest.approx(vm[44], abs=1e-7)


def test_the_cost_of_a_unit_out_of_service_goes_to_no_other(net):
    expected = read_case(net).fingerprint
    pp.create_gen(net, 5, 10, index=2, min_p_mw=0, max_p_mw=60, in_service=False, **Q_RANGE)
    pp.create_poly_cost(net, 2, "gen", 1)
    assert read_case(net).fingerprint == expected


def test_the_index_of_an_external_grid_does_not_matter(net):
    expected = read_case(net).fingerprint
    net.ext_grid.index, net.poly_cost.loc[0, "element"] = [6], 6
    network = read_case(net)
    assert (network.fingerprint, network.tables.extras["gen_name"][0, 0]) == (expected, "ext_grid 6")


def test_a_net_can_be_saved_as_a_case(net, tmp_path):
    add_dc_line(net)
    network = read_case(net)
    write_case(network, tmp_path / "net.m")
    assert read_case(tmp_path / "net.m").fingerprint == network.fingerprint


def test_pandapowers_own_conversions(net, tmp_path):
    expected = solve(net, model="ac").objective
    case = to_ppc(net, init="flat")
    to_mpc(net, tmp_path / "net.mat", init="flat")
    for network in map(read_case, (case, tmp_path / "net.mat")):
        assert np.isfinite(network.branches.rating).sum() == 1 and "renumbers buses" in network.notes[0]
        assert solve(network, model="ac").objective == pytest.approx(expected, rel=1e-6)
    assert np.isnan(case["branch"][0, 5])
    add_dc_line(net)
    with pytest.raises(InputError, match=r"DC lines \(dcline\); give read_case the net"):
        read_case(to_ppc(net, init="flat"))


FAULTS = {
    "the cost of dcline 0": lambda net: pp.create_poly_cost(
        net, add_dc_line(net), "dcline", 1, cp2_eur_per_mw2=1
    ),
    "FACTS devices": lambda net: pp.create_svc(net, 5, 1, -10, 1, 145),
    "asymmetric": lambda net: pp.create_impedance(net, 5, 31, 0.01, 0.1, 10, rtf_pu=0.02),
    "gen has no column max_p_mw": lambda net: net.gen.pop("max_p_mw"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_is_not_modelled_is_refused_by_name(net, message):
    FAULTS[message](net)
    with pytest.raises(InputError, match=message):
        read_case(net)
