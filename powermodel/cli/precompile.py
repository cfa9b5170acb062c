"""Compiling every kernel ahead of time, by giving each part of the program one small job."""

from collections.abc import Callable

from scipy import sparse

import conic
import powermodel


def _engine() -> None:
    powermodel.solve("ieee14")
    # A matrix by rows and a P that is not diagonal each have a check of their own.
    conic.Problem([0, 0], sparse.csr_matrix([[1, 1]]), [1], conic.Cones(zero=1), [[2, 1], [1, 2]])


def _dc_flow() -> None:
    from powermodel.formulation.networks.dcflow import DcFlow

    network = powermodel.read_case("ieee14")
    DcFlow(network, network.branches.impedance.imag).carry(network.buses.load.real)
    powermodel.solve("rts", model="dc", outages="all", emergency=1.2)


def _search() -> None:
    from branchbound.tree.samples import solve_samples

    solve_samples()


def _presolve() -> None:
    from conic.presolve.linear import compile_entries

    compile_entries()


def _dissection() -> None:
    from conic.linalg.dissection import compile_entries

    compile_entries()


def _simplex() -> None:
    conic.solve(conic.Problem([1.0, 1.0], [[-1.0, -1.0]], [0.0], conic.Cones(nonneg=1)), method="crossover")


def _other_cones() -> None:
    """The sdp model brings the Hermitian cone, and the ordering for cliques."""
    for cones in (conic.Cones(exp=1), conic.Cones(power=[0.5]), conic.Cones(psd=[2])):
        conic.solve(conic.Problem([1.0], [[0.0], [0.0], [-1.0]], [1.0, 1.0, 0.0], cones))
    powermodel.solve("ieee14", model="sdp")


def _batches() -> None:
    problem = conic.Problem([1.0], [[-1.0]], [0.0], conic.Cones(nonneg=1))
    conic.solve_batch(problem, b=[[0.0]] * 100)
    solver = conic.Solver(conic.Problem([1.0], [[0.0], [0.0], [-1.0]], [1.0, 1.0, 0.0], conic.Cones(exp=1)))
    _ = solver.derivative(solver.solve()).adjoint(x=[1.0]).A


def _ac() -> None:
    powermodel.verify(powermodel.solve("ieee14", model="ac"))


def _real_time() -> None:
    powermodel.simulate("ieee14", model="soc", scenarios=2, workers=1)


PARTS: dict[str, Callable[[], None]] = {
    "the conic engine": _engine,
    "the DC power flow": _dc_flow,
    "the presolve of LPs and QPs": _presolve,
    "the nested dissection of large factors": _dissection,
    "the simplex method": _simplex,
    "the search over integers": _search,
    "the other cones": _other_cones,
    "batches and derivatives": _batches,
    "the AC solver and power flow": _ac,
    "the real-time dispatch": _real_time,
}
