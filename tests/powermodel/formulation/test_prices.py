"""What binds is a limit of the user's, and its worth is what easing it saves."""

import dataclasses

import numpy as np
import pytest

import powermodel
from powermodel import Wind
from tests.powermodel.formulation import networks
from tests.powermodel.formulation.networks import branch, bus, case, quadratic, unit


def limited(angles, start=1, end=2, rating=0, top=1.1):
    """The limits are on the weaker of two parallel branches."""
    return case(
        [bus(1, kind=3, volts=(0.9, top)), bus(2, 300, 20)],
        [unit(1, (0, 400)), unit(2, (0, 400))],
        [branch(1, 2, 0.02 + 0.2j, rating=rating), branch(start, end, 0.03 + 0.3j, angles=angles)],
        [quadratic(0.01, 10), quadratic(0.01, 50)],
    )


def worth(dispatch, kind):
    return {limit.element: limit.value for limit in dispatch.binding if limit.kind == kind}


@pytest.mark.parametrize("model", ["dc", "soc", "ac"])
@pytest.mark.parametrize(
    ("network", "name"),
    [
        (lambda step: limited((-5, 5 + step)), "branch 2 (1-2)"),
        (lambda step: limited((-5 - step, 120), 2, 1), "branch 2 (2-1)"),
        (lambda step: limited((-360, 5 + step), rating=300), "branch 2 (1-2)"),
    ],
)
def test_the_worth_of_an_angle_limit(model, network, name):
    tight, middle, loose = (powermodel.solve(network(step), model=model) for step in (-0.05, 0, 0.05))
    saving = (tight.objective - loose.objective) / 0.1
    assert saving > 100
    assert worth(middle, "angle difference") == {name: pytest.approx(saving, rel=1e-3)}
    assert not middle.remarks


@pytest.mark.parametrize("name", ["case5_pjm__sad", "case24_ieee_rts__sad", "case30_as__sad"])
def test_the_worth_of_angle_limits_includes_their_cuts(name):
    network = networks.pglib(name)
    dispatch, branches, step = powermodel.solve(network), network.branches, np.radians(0.005)
    assert not any("cut" in limit.kind for limit in dispatch.binding)
    element, value = next(iter(worth(dispatch, "angle difference").items()))
    index = int(element.split()[1]) - 1
    side, sign = ("angle_max", 1) if dispatch.flow_from_mva[index].real > 0 else ("angle_min", -1)

    def cost(change):
        moved = getattr(branches, side) + sign * change * (branches.row == index)
        changed = dataclasses.replace(network, branches=dataclasses.replace(branches, **{side: moved}))
        return powermodel.solve(changed).objective

    assert value == pytest.approx((cost(-step) - cost(step)) / 0.01, rel=5e-3)


def test_an_angle_limit_that_soc_cannot_state_is_named_if_broken():
    (remark,) = powermodel.solve(limited((-360, 5))).remarks
    assert "the angle limit of branch 2 (1-2) is broken" in remark
    assert not powermodel.solve(limited((-5, 360))).remarks


@pytest.mark.parametrize("flags", [{}, {"signed": True}, {"max_participants": 2}, {"commit": True}])
def test_a_unit_whose_whole_range_is_reserve(flags):
    def solved(top):
        units, costs = [unit(1, (5, top)), unit(2)], [quadratic(0.01, 31), quadratic(0.2, 5)]
        network = case([bus(1, kind=3), bus(2, 120)], units, [branch(1, 2)], costs)
        return powermodel.solve(network, Wind([2], [40], [30], [30]), model="dc", gap=1e-8, **flags)

    dispatch = solved(25)
    assert {limit.kind for limit in dispatch.binding} == {"minimum output", "maximum output"}
    saving = (solved(24.9).objective - solved(25.1).objective) / 0.2
    assert worth(dispatch, "maximum output") == {"generator 1 (bus 1)": pytest.approx(saving, rel=1e-3)}
