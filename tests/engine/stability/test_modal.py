from dataclasses import replace

import numpy as np
import pytest

from tests.engine.grids import changed, everything, line, matpower_network, matpower_path, pypower_case, two_buses
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.errors import CancelledError, InputError
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.contingency import grid_after
from varsmith.engine.network.elements import Bus, Generator, Load, Network
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.spec import ProblemSpec, Security
from varsmith.engine.stability.modal import MAX_MODES, min_eigenvalue, modal_analysis
from varsmith.engine.stability.modes import ModalOptions


def solved(network):
    grid = build_grid(network)
    return grid, solve_power_flow(grid)


def figures(listed):
    return {figure.bus: figure.value for figure in listed}


@pytest.mark.parametrize(
    ("case", "eigenvalue", "participations"),
    [
        ("case14", 2.70600, {"14": 0.3164, "10": 0.2394, "9": 0.1999}),
        ("case_ieee30", 0.50978, {"30": 0.2071, "29": 0.1901, "26": 0.1714}),
        ("case118", 3.95140, {"21": 0.4268, "22": 0.3390, "20": 0.2274}),
    ],
)
def test_the_weakest_mode_of_the_ieee_cases(case, eigenvalue, participations):
    grid, solution = solved(matpower_network(case))
    (mode,) = modal_analysis(grid, solution, ModalOptions(modes=1, buses=3)).modes
    assert [mode.eigenvalue, min_eigenvalue(grid, solution)] == pytest.approx([eigenvalue] * 2, abs=1e-5)
    assert figures(mode.participations) == pytest.approx(participations, abs=1e-4)


def test_the_sparse_method_agrees_with_a_dense_one_on_pypowers_jacobian():
    from pypower.api import ext2int, makeYbus
    from pypower.dSbus_dV import dSbus_dV

    grid, solution = solved(matpower_network("case300"))
    case = ext2int(pypower_case(matpower_path("case300")))
    by_vm, by_va = (x.toarray() for x in dSbus_dV(makeYbus(100, case["bus"], case["branch"])[0], solution.voltage))
    loads, angles = case["bus"][:, 1] == 1, case["bus"][:, 1] != 3
    through_angles = np.linalg.solve(by_va.real[angles][:, angles], by_vm.real[angles][:, loads])
    reduced = by_vm.imag[loads][:, loads] - by_va.imag[loads][:, angles] @ through_angles
    values, right = np.linalg.eig(reduced)
    left, names = np.linalg.inv(right), [str(int(number)) for number in case["order"]["bus"]["i2e"][loads]]

    found = modal_analysis(grid, solution, ModalOptions(modes=12, buses=0))
    for mode, k in zip(found.modes, np.argsort(abs(values))[:12], strict=True):
        assert mode.eigenvalue == pytest.approx(values[k].real)
        assert figures(mode.participations) == pytest.approx(
            dict(zip(names, (right[:, k] * left[k]).real, strict=True)), abs=1e-7
        )
    assert figures(found.sensitivities) == pytest.approx(
        dict(zip(names, np.linalg.inv(reduced).diagonal(), strict=True))
    )
    assert found == modal_analysis(grid, solution, ModalOptions(modes=12, buses=0))


def test_a_sensitivity_is_the_voltage_that_a_little_mvar_adds():
    network = matpower_network("case14")
    grid, solution = solved(network)
    (weakest,) = modal_analysis(grid, solution, ModalOptions(buses=1)).sensitivities
    _, nudged = solved(replace(network, loads=(*network.loads, Load(id="nudge", bus=weakest.bus, q_mvar=-0.01))))
    assert (nudged.vm - solution.vm)[int(weakest.bus) - 1] / 1e-4 == pytest.approx(weakest.value, rel=1e-3)


@pytest.mark.parametrize("network", [everything(), matpower_network("case_ieee30")], ids=["everything", "ieee30"])
def test_the_kernel_agrees_after_outages_with_saturated_and_stopped_units(network):
    problem = build_problem(network, ProblemSpec(security=Security(all_outages=True)))
    outages = [each for each in plan_contingencies(problem).contingencies if not each.restructures]
    solver = BatchSolver(problem.grid, problem.first_guess, (), outages, monitor=problem.monitor)
    batch = solver.solve(
        np.empty((len(outages), 0)),
        ReactiveLimits.SATURATE,
        np.arange(len(outages)),
        with_eigenvalue=True,
        with_voltages=True,
    )
    assert batch.q_limit_states.any()
    for k in np.flatnonzero(batch.converged):
        exact = min_eigenvalue(grid_after(problem.grid, outages[k]), batch.solution(k))
        assert batch.min_eigenvalue[k] == pytest.approx(exact, rel=1e-4), outages[k].id


def feeders(count):
    """Identical feeders from one slack, so that an eigenvalue is repeated."""
    names = [f"b{k}" for k in range(count)]
    return Network(
        buses=(Bus(id="a"), *(Bus(id=name) for name in names)),
        branches=tuple(line("a", name) for name in names),
        generators=two_buses().generators,
        loads=tuple(Load(id=name, bus=name, p_mw=50, q_mvar=10) for name in names),
    )


@pytest.mark.parametrize("count", [1, 3, 150])
def test_a_repeated_eigenvalue_has_participations_that_add_up_to_one(count):
    found = modal_analysis(*solved(feeders(count)), ModalOptions(modes=4, buses=0))
    assert [mode.eigenvalue for mode in found.modes] == pytest.approx(
        [1 / found.sensitivities[0].value] * min(count, 4)
    )
    assert [sum(figures(mode.participations).values()) for mode in found.modes] == pytest.approx([1] * min(count, 4))


def test_a_complex_pair_is_listed_twice_by_its_real_part():
    ring = tuple(line(f"b{k}", f"b{(k + 1) % 3}", r_pu=0.05, shift_deg=10.0) for k in range(3))
    network = replace(feeders(3), branches=(*feeders(3).branches, *ring))
    _, first, second = modal_analysis(*solved(network), ModalOptions()).modes
    assert first.eigenvalue == pytest.approx(second.eigenvalue)
    assert list(figures(first.participations).values()) == pytest.approx([1 / 3] * 3)


def test_every_island_takes_part_and_star_points_are_not_listed():
    found = modal_analysis(*solved(changed(everything(), "buses", "e", auxiliary=True)), ModalOptions(buses=0))
    assert set(figures(found.sensitivities)) == {"c", "d", "low", "y"}


def test_without_load_buses_there_is_nothing_to_analyse():
    held = replace(two_buses(), generators=(*two_buses().generators, Generator(id="g", bus="b", setpoint_pu=1.0)))
    assert min_eigenvalue(*solved(held)) is None
    assert modal_analysis(*solved(held), ModalOptions()) is None


def test_too_many_modes_are_refused_and_a_cancel_is_heeded():
    with pytest.raises(InputError, match=f"at most {MAX_MODES}"):
        modal_analysis(*solved(two_buses()), ModalOptions(modes=MAX_MODES + 1))
    with pytest.raises(CancelledError):
        modal_analysis(*solved(two_buses()), ModalOptions(), RunControl(is_cancelled=lambda: True))
