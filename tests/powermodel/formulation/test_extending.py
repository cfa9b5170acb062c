"""Each seam, used from outside the package."""

import functools
import itertools

import cvxpy as cp
import numpy as np
import pytest

import conic
import powermodel
from conic.modelling import Label, Model
from powermodel import InputError, ModelKind, Options, Wind
from powermodel.data.models import MODELS
from powermodel.data.sets.box import BoxSet
from powermodel.formulation import NetworkModel, Period, Screen, Snapshot, UncertaintySet
from powermodel.formulation.networks import congestion
from powermodel.formulation.networks.dc import DcNetwork
from powermodel.reporting.dispatch import report
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, two_buses, unit

C2, C1 = np.array([0.01, 0.05]), np.array([10.0, 30.0])


def triangle(ratings=(0, 0, 60), load=150):
    """Equal lines 1-2, 2-3 and 1-3, a cheap unit on bus 1, a dear one on bus 2, and the load on bus 3."""
    return case(
        [bus(1, kind=3), bus(2), bus(3, load)],
        [unit(1), unit(2)],
        [branch(*ends, rating=mw) for ends, mw in zip([(1, 2), (2, 3), (1, 3)], ratings, strict=True)],
        [quadratic(*cost) for cost in zip(C2, C1, strict=True)],
    )


def worths(limits, kind):
    return {limit.element: limit.value for limit in limits if limit.kind == kind}


class Transport(NetworkModel):
    def add_power_flow(self):
        buses, branches = self.network.buses, self.network.branches
        self.flow = flow = self.model.variables(len(branches))
        inflow = flow.sum_by(branches.to_bus, len(buses)) - flow.sum_by(branches.from_bus, len(buses))
        return self.model.equal(self.injections.p + inflow, buses.load.real)

    def add_limits(self, screen):
        for flow in (self.flow, -self.flow):
            self.model.at_most(flow, self.network.branches.rating, Label("rating", "branch", "MW"))

    def read(self, x):
        flow, ones = self.flow(x) * self.network.base_mva + 0j, np.ones(len(self.network.buses))
        return {"vm_pu": ones, "va_deg": 0 * ones, "flow_from_mva": flow, "flow_to_mva": -flow}


@pytest.fixture
def transport():
    powermodel.register_model("transport", ModelKind(Transport, caveat="Flows go where they like."))
    yield
    del MODELS["transport"]


def test_a_new_network_form(transport, tmp_path):
    """Bus 1 can send out 30 + 60 MW, whichever way it goes. Bus 2 gives the other 60."""
    network = triangle((30, 200, 60))
    dispatch = powermodel.solve(network, model="transport")
    assert dispatch.p_mw == pytest.approx([90, 60], abs=1e-4)
    assert dispatch.price == pytest.approx([11.8, 36, 36], abs=1e-4)
    worth = dict.fromkeys(["branch 1 (1-2)", "branch 3 (1-3)"], 24.2)
    assert worths(dispatch.binding, "rating") == pytest.approx(worth, abs=1e-4)
    dispatch.save(tmp_path / "result.json")
    assert powermodel.read_dispatch(tmp_path / "result.json", network).options.model == "transport"


def test_a_new_network_form_works_where_the_others_do(transport, tmp_path):
    network, wind = triangle((30, 200, 60)), Wind([3], [20], [10])
    assert "Flows go where they like." in report(
        powermodel.solve(network, wind, model="transport", commit=True)
    )
    sweep = powermodel.sweep(
        network, wind, model=["transport", "dc"], gamma=[0, 1], beta="variable", workers=1
    )
    assert {run.model for run in sweep.runs if run.status == "optimal"} == {"transport", "dc"}
    powermodel.plot(sweep, tmp_path / "sweep.svg")
    with pytest.raises(InputError, match="cover objective is for the soc and sdp models only"):
        Options(model="transport", objective="cover")
    with pytest.raises(InputError, match="already a model called 'dc'"):
        powermodel.register_model("dc", ModelKind(Transport))


class Budget(UncertaintySet):
    """At most two farms err, each from −Γ·Δ to Γ·Δ·`upside` (Bertsimas and Sim)."""

    def __init__(self, wind, gamma, unit_mw, upside=1.0):
        self.down = gamma * wind.deviation_mw / unit_mw
        self.up, self.symmetric = upside * self.down, upside == 1

    def support(self, model, a):
        model.at_least(level := model.variables(len(a.response)), 0.0)
        total = 2 * level
        for farm, up, down in zip(a.by_farm(), self.up, self.down, strict=True):
            excess = model.variables(len(level))
            for least in (0.0, up * farm - level, -down * farm - level):
                model.at_least(excess, least)
            total += excess
        return total

    def worst(self, a):
        vertex = np.where(a < 0, -self.down, self.up)
        return vertex * (np.argsort(np.argsort(-a * vertex, axis=1), axis=1) < 2)

    def sample(self, random, count):
        return self.worst(random.normal(size=(count, len(self.up))))


FARMS = Wind([1, 2, 3], [20, 20, 20], [8, 12, 16])


def by_enumeration(errors, ratings, options):
    """The dc dispatch of the triangle with every limit written out at each of these errors."""
    ptdf = np.array([[1, -1, 0], [1, 2, 0], [2, 1, 0]]) / 3
    p, beta = cp.Variable(2), cp.Variable(2)
    rows, costs = [cp.sum(p) == 90, cp.sum(beta) == 1, beta >= (-1 if options.signed else 0), beta <= 1], []
    if options.beta == "fixed":
        rows.append(beta == (1 / C2) / (1 / C2).sum())
    for error in errors:
        output = p - beta * error.sum()
        flow = ptdf[:, :2] @ output + ptdf @ (FARMS.forecast_mw + error)
        rows += [output >= 0, output <= 200, cp.abs(flow) <= ratings]
        costs.append(100 * C2 @ (output / 10) ** 2 + C1 @ output)
    cost = cp.max(cp.hstack(costs)) if options.objective == "worst" else C2 @ p**2 + C1 @ p
    problem = cp.Problem(cp.Minimize(cost + FARMS.covariance.sum() * C2 @ beta**2), rows)
    return problem.solve(solver=cp.CLARABEL), beta.value


@pytest.mark.parametrize("upside", [1.0, 0.25, 1.5])
@pytest.mark.parametrize("flags", [{}, {"beta": "fixed"}, {"objective": "worst"}, {"signed": True}])
@pytest.mark.parametrize("ratings", [(100, 100, 70), (12, 100, 100)])
def test_a_new_uncertainty_set(upside, flags, ratings, monkeypatch):
    monkeypatch.setattr(congestion, "MAY_BIND", np.inf)  # so that `worst` must find the ratings that break
    signs = [np.array(s) for s in itertools.product((-1, 0, upside), repeat=3) if np.count_nonzero(s) <= 2]
    options = Options(model="dc", gamma=0.8, gap=1e-8, **flags)
    cost, beta = by_enumeration([0.8 * FARMS.deviation_mw * s for s in signs], np.array(ratings), options)
    wind = FARMS.with_uncertainty(functools.partial(Budget, upside=upside))
    dispatch = powermodel.solve(triangle(ratings), wind, options)
    assert dispatch.objective == pytest.approx(cost, rel=1e-6)
    assert dispatch.details["screening"]["rounds"] > 1 and worths(dispatch.binding, "rating")
    # The cost is quadratic in β, so its accuracy of 1e-8 fixes β only to this.
    assert dispatch.beta == pytest.approx(
        beta, abs=np.sqrt(1e-8 * cost / (FARMS.covariance.sum() * C2.sum()))
    )
    assert dispatch.reserve_mw == pytest.approx(0.8 * 28 * max(upside, 1) * abs(dispatch.beta), abs=1e-4)


@pytest.mark.parametrize("model", ["dc", "soc"])
def test_a_lopsided_set_takes_its_own_reserve_on_each_side(model):
    """The unit that responds keeps 28 MW of room for a shortfall, and 7 MW for a surplus."""
    wind = Wind([2, 2, 2], [20, 20, 20], [8, 12, 16]).with_uncertainty(functools.partial(Budget, upside=0.25))
    network = two_buses(cheap=(0, 100))
    for beta, outputs in (((1, 0), [72, 18]), ((0, 1), [83, 7])):
        assert powermodel.solve(network, wind, model=model, beta=beta).p_mw == pytest.approx(
            outputs, abs=1e-3
        )


def test_what_needs_the_box_refuses_another_set(tmp_path):
    network, wind = triangle((0, 0, 0)), FARMS.with_uncertainty(Budget)
    dispatch = powermodel.solve(network, wind, correlation=0.2)
    with pytest.raises(InputError, match="need the box"):
        powermodel.simulate(network, wind, scenarios=2, workers=1)
    dispatch.save(tmp_path / "result.json")
    with pytest.raises(InputError, match="over the set Budget"):
        powermodel.read_dispatch(tmp_path / "result.json", network)


def test_the_box_against_its_vertices():
    random, box = np.random.default_rng(0), BoxSet(np.array([2.0, 0.0, 3.0]))
    a, vertices = random.normal(size=(9, 3)), np.array(list(itertools.product((-2, 2), (0,), (-3, 3))))
    assert box.largest(a) == pytest.approx((a @ vertices.T).max(axis=1))
    assert np.abs(box.sample(random, 2000)).max(axis=0) == pytest.approx(box.up, rel=0.01)


def emissions(model, period, bound):
    model.at_most((period.fleet.p * [100, 90, 40, 40, 40]).sum(), 150 + bound, "mine")


def contract(model, period, bound):
    model.equal(period.fleet.p[1], (50 + bound) / 100, Label("mine", "unit", "MW"), of=[1])


def reserve_norm(model, period, bound):
    up = period.fleet.up * 100
    model.cone(0 * up[0] + 15 + bound, up[0], up[1], label="mine")


@pytest.mark.parametrize("model", ["dc", "soc"])
@pytest.mark.parametrize("constraint", [emissions, contract, reserve_norm])
def test_the_price_of_a_constraint(model, constraint, tmp_path):
    below, middle, above = (
        powermodel.solve("ieee14", model=model, constraints=functools.partial(constraint, bound=step))
        for step in (-0.1, 0, 0.1)
    )
    rise = (above.objective - below.objective) / 0.2
    price = rise if constraint is contract else -rise
    assert price > 0.01 and middle.shadow_prices["mine"] == pytest.approx([price], rel=0.01)
    if constraint is not contract:
        assert worths(middle.binding, "mine") == {"the system": pytest.approx(price, rel=0.01)}
    middle.save(tmp_path / "result.json")
    stored = powermodel.read_dispatch(tmp_path / "result.json", middle.network)
    assert (
        stored.shadow_prices["mine"] == middle.shadow_prices["mine"] and "shadow_prices" not in stored.details
    )


def test_a_cost_of_one_s_own():
    """A tax of 25 $/MWh on the cheap unit turns the merit order round."""
    taxed = {"model": "dc", "constraints": [lambda model, period: model.minimise(2500 * period.fleet.p[0])]}
    assert powermodel.Session(two_buses(250), **taxed).solve().objective == pytest.approx(200 * 30 + 50 * 35)
    assert conic.solve(powermodel.conic_problem(two_buses(250), **taxed)).objective == pytest.approx(7750)


def test_a_constraint_may_tell_identical_units_apart():
    network = case(
        [bus(1, 50, kind=3), bus(2)], [unit(1, (10, 100))] * 2, [branch(1, 2)], [quadratic(0, 10, 99)] * 2
    )
    dispatch = powermodel.solve(
        network,
        model="dc",
        commit=True,
        constraints=lambda model, period: model.at_most(period.fleet.on[0], 0, "off"),
    )
    assert dispatch.p_mw == pytest.approx([0, 50], abs=1e-4) and dispatch.objective == pytest.approx(599)
    assert np.isnan(dispatch.shadow_prices["off"]).all() and not worths(dispatch.binding, "off")


def test_a_constraint_takes_its_share_of_a_conflict():
    dispatch = powermodel.solve(
        two_buses(),
        model="dc",
        constraints=lambda model, period: model.at_most(period.fleet.p.sum(), 1, "cap"),
    )
    assert dispatch.status == "infeasible" and worths(dispatch.conflicts, "cap") == {
        "the system": pytest.approx(1)
    }


def test_constraints_are_never_ignored():
    mine = functools.partial(emissions, bound=0)
    with pytest.raises(InputError, match="constraints are for the soc, dc and sdp models only"):
        powermodel.solve("ieee14", model="ac", constraints=mine)
    with pytest.raises(InputError, match="must be a function"):
        powermodel.solve("ieee14", constraints="emissions")
    for experiment in (powermodel.sweep, powermodel.simulate):
        with pytest.raises(InputError, match="no option 'constraints'"):
            experiment("ieee14", constraints=mine)


@pytest.mark.parametrize("form", ["dc", "soc"])
def test_two_snapshots_have_their_own_limits_and_prices(form, monkeypatch):
    """Both start with no rating, so the screen must bring back each one's own."""
    monkeypatch.setattr(congestion, "ratings_that_may_bind", lambda network, _: network.branches.rating < 0)
    monkeypatch.setattr(
        "powermodel.formulation.networks.soc.ratings_that_may_bind", congestion.ratings_that_may_bind
    )
    networks = {"day": two_buses(150, rating=100), "night": triangle((20, 0, 0), load=120)}
    options, screen = Options(model=form, limits="active"), Screen(active=True)
    for left_out in (2, 0):
        model = Model()
        periods = [
            Period(model, Snapshot(network, Wind(), options, name), screen)
            for name, network in networks.items()
        ]
        assembly = model.assemble()
        solution = conic.solve(assembly.problem)
        assert screen.left_out == left_out and screen.add_violated(solution.x) == bool(left_out)

    alone = [powermodel.solve(network, options=options) for network in networks.values()]
    assert solution.objective * assembly.cost_unit == pytest.approx(sum(each.objective for each in alone))
    fields = [period.read(assembly, solution.x, solution.z) for period in periods]
    for own, dispatch in zip(fields, alone, strict=True):
        assert own["price"] == pytest.approx(dispatch.price, abs=1e-3)
        assert worths(own["binding"], "rating") == pytest.approx(worths(dispatch.binding, "rating"), abs=1e-3)
    assert fields[0]["price"] == pytest.approx([10, 30], abs=1e-3)
    assert worths(fields[0]["binding"], "rating") == {"branch 1 (1-2)": pytest.approx(20, abs=1e-3)}


def test_an_outage_shares_the_units_of_its_period():
    """With one of two lines lost, the other's 80 MW is all that the cheap unit may send."""
    buses, units, costs = (
        [bus(1, kind=3), bus(2, 150)],
        [unit(1), unit(2)],
        [quadratic(0, 10), quadratic(0, 30)],
    )
    whole, lost = (case(buses, units, [branch(1, 2, rating=80)] * count, costs) for count in (2, 1))
    model, screen, options = Model(), Screen(active=False), Options(model="dc")
    period = Period(model, Snapshot(whole, Wind(), options), screen)
    outage = DcNetwork(model, Snapshot(lost, Wind(), options, "outage"), period.grid.injections, screen)
    assembly = model.assemble()
    solution = conic.solve(assembly.problem)
    fields = period.read(assembly, solution.x, solution.z)
    assert fields["p_mw"] == pytest.approx([80, 70], abs=1e-4) and not worths(fields["binding"], "rating")
    assert outage.read(solution.x)["flow_from_mva"] == pytest.approx([80], abs=1e-4)
    with pytest.raises(ValueError, match="two snapshots are called 'outage'"):
        DcNetwork(model, Snapshot(lost, Wind(), options, "outage"), period.grid.injections, screen)
