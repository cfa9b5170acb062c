"""Newton's method for the power flow with distributed slack and reactive limits.

At each bus  S(V) = injection + share·α + jq,  where α is its island's shortfall and q its units' reactive
output. Either the bus holds its set-point with q in range, or q is at a limit and the voltage has left the
set-point to the side that the limit explains: below it at q_max, above it at q_min.

A step is held as the pair (dθ, dV/V) and a residual as (P, Q), each as one complex number.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conic.runtime.jit import Floats, Indices, entry, kernel
from powermodel.ac.powerflow.lu import BlockPattern, Blocks, Complexes, factorise, substitute

AT_MIN, HOLDS, AT_MAX = -1, 0, 1
# How buses switch. TOGETHER: all at once, as soon as the solution is near. SINGLY: one at a time and only at
# a solution, which is slow but breaks cycles.
TOGETHER, SINGLY = 0, 1

TOLERANCE = 1e-8  # on the largest mismatch, per unit
# A mismatch below this share of a bus's admittance is rounding. That matters only at a tie.
ROUNDING = 2e-15
# A bus switches only when it is this far on the wrong side, so that rounding cannot flip it to and fro.
DEAD_BAND = 1e-7
# Below this mismatch reactive outputs are known well enough to switch on; a wrong switch is undone later.
NEARLY = 1e-2
LONGEST_ANGLE_STEP, LONGEST_VOLTAGE_STEP = 1.0, 0.2
STEPS_BETWEEN_SWITCHES = 15


class Equations(NamedTuple):
    pattern: BlockPattern
    admittance: Complexes  # on the pattern
    island: Indices
    references: Indices
    share: Complexes  # of α; a dispatchable load's has a reactive part
    setpoint: Floats
    q_min: Floats  # equal to q_max, at a bus that cannot regulate
    q_max: Floats


class FlowState(NamedTuple):
    """A solution of the power flow. A bus's `mode` is HOLDS if it is PV, and else the limit that q is at."""

    vm: Floats
    va: Floats
    alpha: Floats  # by island
    q: Floats  # by bus, from the units that regulate
    mode: NDArray[np.int8]


class FlowWork(NamedTuple):
    jacobian: Blocks
    voltage: Complexes
    power: Complexes  # S(V)
    step: Complexes
    response: Complexes  # the step that a unit of α causes
    alpha_step: Floats


@entry
def newton(
    equations: Equations,
    injection: Complexes,
    state: FlowState,
    work: FlowWork,
    switches_left: int,
    rule: int,
) -> bool:
    """Move `state` to a solution within so many rounds of switching, and say whether it got there."""
    steps_left = STEPS_BETWEEN_SWITCHES
    while steps_left > 0 and switches_left > 0:
        _find_power(equations, state, work)
        mismatch = _find_mismatch(equations, injection, state, work)
        if mismatch < (NEARLY if rule == TOGETHER else TOLERANCE) and _switch(equations, state, rule):
            _find_mismatch(equations, injection, state, work)
            switches_left, steps_left = switches_left - 1, STEPS_BETWEEN_SWITCHES
        elif mismatch < TOLERANCE:
            return True
        _linearise(equations, state, work)
        _solve(equations, work, work.step, work.alpha_step)
        _advance(state, work)
        steps_left -= 1
    return False


@entry
def tangents(
    equations: Equations, state: FlowState, work: FlowWork, steps: Complexes, alpha_steps: Floats
) -> None:
    """Overwrite each row of `steps`, a change of active injections, with the solution's derivative."""
    _find_power(equations, state, work)
    _linearise(equations, state, work)
    for row in range(len(steps)):
        _solve(equations, work, steps[row], alpha_steps[row])


@kernel
def _find_power(equations: Equations, state: FlowState, work: FlowWork) -> None:
    """S(V), leaving its terms V_i·conj(Y_ij·V_j) in the Jacobian's second column."""
    pattern, voltage = equations.pattern, work.voltage
    for i in range(len(voltage)):
        voltage[i] = complex(state.vm[i] * math.cos(state.va[i]), state.vm[i] * math.sin(state.va[i]))
    for i in pattern.order:
        total = 0j
        for p in range(pattern.start[i], pattern.end[i]):
            term = voltage[i] * (equations.admittance[p] * voltage[pattern.column[p]]).conjugate()
            work.jacobian.second[p] = term
            total += term
        work.power[i] = total


@kernel
def _find_mismatch(equations: Equations, injection: Complexes, state: FlowState, work: FlowWork) -> float:
    """Put the residuals in `work.step` and return the largest, or infinity for NaN."""
    largest = 0.0
    for i in range(len(injection)):
        surplus = injection[i] + equations.share[i] * state.alpha[equations.island[i]] - work.power[i]
        if state.mode[i] == HOLDS:
            state.q[i] = -surplus.imag
            second = equations.setpoint[i] / state.vm[i] - 1.0
        else:
            state.q[i] = equations.q_max[i] if state.mode[i] == AT_MAX else equations.q_min[i]
            second = surplus.imag + state.q[i]
        work.step[i] = complex(surplus.real, second)
        own = equations.admittance[equations.pattern.diagonal[i]]
        size = abs(surplus.real) + abs(second) - ROUNDING * (abs(own.real) + abs(own.imag))
        if not size <= largest:
            largest = size if size < math.inf else math.inf
    return largest


@kernel
def _switch(equations: Equations, state: FlowState, rule: int) -> bool:
    """PV buses past a reactive limit turn PQ, and back once they can hold. Says whether any changed."""
    worst, worst_bus, worst_mode = DEAD_BAND, -1, HOLDS
    for i in range(len(state.mode)):
        if equations.q_min[i] == equations.q_max[i]:
            continue
        if state.mode[i] != HOLDS:
            wrong, mode = state.mode[i] * (state.vm[i] - equations.setpoint[i]), HOLDS
        elif state.q[i] > equations.q_max[i]:
            wrong, mode = state.q[i] - equations.q_max[i], AT_MAX
        else:
            wrong, mode = equations.q_min[i] - state.q[i], AT_MIN
        if wrong > worst:
            worst, worst_bus, worst_mode = wrong, i, mode
        if wrong > DEAD_BAND and rule != SINGLY:
            state.mode[i] = mode
    if worst_bus >= 0:
        state.mode[worst_bus] = worst_mode
    return worst_bus >= 0


@kernel
def _linearise(equations: Equations, state: FlowState, work: FlowWork) -> None:
    """Turn the terms of S(V) into its Jacobian, factorise that, and find the response to α."""
    pattern = equations.pattern
    by_angle, by_voltage, _ = work.jacobian
    for i in pattern.order:
        own, power = pattern.diagonal[i], work.power[i]
        for p in range(pattern.start[i], pattern.end[i]):
            by_angle[p] = complex(by_voltage[p].imag, -by_voltage[p].real)
        by_angle[own] += complex(-power.imag, power.real)
        by_voltage[own] += power
        work.response[i] = equations.share[i]
        if state.mode[i] == HOLDS:
            for p in range(pattern.start[i], pattern.end[i]):
                by_angle[p], by_voltage[p] = by_angle[p].real, by_voltage[p].real
            by_voltage[own] += 1j
            work.response[i] = equations.share[i].real
    # Tying each reference angle to ground removes the freedom to turn an island. `_solve` picks the α
    # at which that angle does not move, so the tie carries nothing and changes no answer.
    for i in equations.references:
        own = pattern.diagonal[i]
        by_angle[own] += 1.0 + abs(equations.admittance[own].real) + abs(equations.admittance[own].imag)
    factorise(pattern, work.jacobian)
    substitute(pattern, work.jacobian, work.response)


@kernel
def _solve(equations: Equations, work: FlowWork, step: Complexes, alpha_step: Floats) -> None:
    """Overwrite the residuals in `step` with Newton's step."""
    substitute(equations.pattern, work.jacobian, step)
    for island in range(len(alpha_step)):
        reference = equations.references[island]
        alpha_step[island] = -step[reference].real / work.response[reference].real
    for i in range(len(step)):
        step[i] += work.response[i] * alpha_step[equations.island[i]]


@kernel
def _advance(state: FlowState, work: FlowWork) -> None:
    """Take the step, shortened where it would leap out of the solution's basin."""
    stretch = 1.0
    for step in work.step:
        stretch = max(stretch, abs(step.real) / LONGEST_ANGLE_STEP, abs(step.imag) / LONGEST_VOLTAGE_STEP)
    for i in range(len(state.vm)):
        state.va[i] += work.step[i].real / stretch
        state.vm[i] *= 1.0 + work.step[i].imag / stretch
    for island in range(len(state.alpha)):
        state.alpha[island] += work.alpha_step[island] / stretch
