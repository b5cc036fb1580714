import numpy as np
import pytest

import sweep
from sweep.algebra.graph import symbol
from sweep.kernels.dynamics.stable_cycles import CycleStatus, StableCycles
from tests.kernels.dynamics.models import KINDS, food_chain, predator_and_prey
from tests.kernels.dynamics.outside import Outside, load
from tests.support import model, reference_rows

ROWS = reference_rows("cycles")
NAMES = ("period", "min", "max", "mean", "multiplier")


def name_of(row):
    return f"{row['model']} {row['at']}"


def fields(found, point=0):
    return [getattr(found, f"cycle_{name}")[point] for name in NAMES]


def whole_states(search, values, orbits):
    returns, _ = search.returns(values)
    return returns.evaluate(returns.equations.compartments, orbits.states, orbits.points).T


@pytest.mark.parametrize("row", [row for row in ROWS if row.get("stable")], ids=name_of)
def test_every_stable_reference_cycle(row):
    found = StableCycles(load(row["model"])).solve(row["at"])
    assert found.n_cycles[0] == 1
    assert fields(found)[:4] == pytest.approx([row[name] for name in NAMES[:4]], rel=1e-6, abs=0)
    assert found.cycle_multiplier[0] == pytest.approx(np.hypot(*row["multiplier"]), abs=1e-6)


@pytest.mark.parametrize("row", [row for row in ROWS if row["kind"] == "fold_of_cycles"], ids=name_of)
def test_the_search_is_sharp_at_a_fold_of_cycles(row):
    name = row["parameter"]
    found = StableCycles(load(row["model"])).solve({name: row["at"][name] * np.array([1 - 1e-6, 1 + 1e-6])})
    assert sorted(found.cycle_status) == [CycleStatus.NONE, CycleStatus.BESIDE_EQUILIBRIUM]


@pytest.mark.parametrize("kind", KINDS)
def test_each_stable_cycle_returns_and_attracts_by_scipy(kind):
    scenario, name, low, high = KINDS[kind]()
    draw = np.random.default_rng(0)
    values = {name: draw.uniform(low, high, 2)}
    search, outside = StableCycles(scenario), Outside(scenario)
    found = search.solve(values)
    assert (found.n_cycles > 0).all()
    moving = [index for index, each in enumerate(scenario.compartments) if each != "C"]
    method = {"method": "LSODA"} if kind == "stiff" else {"atol": 1e-60}
    orbits = found.orbits
    for number, state in enumerate(whole_states(search, values, orbits)):
        at, period = {name: values[name][orbits.points[number]]}, orbits.period[number]
        course = outside.course(at, state, 1.01 * period, dense_output=True, **method)
        assert course.t_events[0][-1] == pytest.approx(period, rel=1e-7)
        assert course.y_events[0][-1, moving] == pytest.approx(state[moving], rel=1e-6, abs=1e-9)
        infection = outside.observed @ course.sol(np.linspace(0, period, 20001))[:-1]
        measured = [orbits.least[0, number], orbits.greatest[0, number], orbits.mean[number]]
        assert measured == pytest.approx(
            [infection.min(), infection.max(), infection[1:].mean()], rel=1e-4, abs=0
        )
        if number:
            continue
        # The derivative of the return by differences. Each conserved total has a multiplier of 1.
        present = [index for index in moving if state[index] > 1e-9]
        starts = state * (1 + 1e-5 * np.eye(len(state) + 1, len(state))[[*present, -1]])
        *ends, base = (outside.returned(at, start, period, **method)[present] for start in starts)
        moduli = np.sort(np.abs(np.linalg.eigvals((ends / base - 1) / 1e-5)))
        others = moduli[: len(moduli) - len(search.solver.system.laws)]
        assert others.max() < 1
        if len(present) == len(moving):
            assert others.max() == pytest.approx(orbits.multiplier[number], abs=1e-3)


def test_a_growing_population_cycles_in_shares():
    rates = "S: n*N - m*S - F; I: F - (1 + m)*I; R: I - m*R"
    definitions = "N: S + I + R; F: 1.3*S*I/N*(1 + 62*I/N)"
    growing = model("I", rates, "n: 0.1; m: 0.03", definitions=definitions, initial="S: 999; I: 1")
    # The shares obey the equations of a population whose deaths match its births.
    shares = model("I", "S: 0.1 - 0.1*S - F; I: F - 1.1*I", "n: 0", definitions="F: 1.3*S*I*(1 + 62*I)")
    found, expected = (fields(StableCycles(each).solve({})) for each in (growing, shares))
    assert found == pytest.approx(np.multiply(expected, [1, 1000, 1000, 1000, 1]), rel=1e-6, abs=1e-8)


def test_a_cycle_appears_at_the_hopf_point_and_not_before():
    found = StableCycles(predator_and_prey()).solve({"K": 3 + np.array([-1e-2, -1e-4, 0, 1e-4, 1e-2])})
    assert found.cycle_status.tolist() == [CycleStatus.NONE] * 3 + [CycleStatus.ALONE] * 2
    # There the Jacobian's determinant is 1/6.
    assert found.cycle_period[3] == pytest.approx(2 * np.pi * np.sqrt(6), rel=1e-4)


def test_a_trough_far_below_the_smallest_float_is_crossed():
    found = StableCycles(load("fox-rabies")).solve({"K": 30, "sigma": 30})
    assert (found.cycle_status[0], found.cycle_min[0]) == (CycleStatus.ALONE, 0)
    assert found.cycle_period[0] > 50


def test_chaos_and_neutral_cycles_are_not_called_stable_cycles():
    neutral = model("", "X: X - X*Y; Y: X*Y - a*Y", "a: 1")
    for scenario in (food_chain().replace(b=3), neutral):
        found = StableCycles(scenario).solve({})
        assert (found.cycle_status[0], found.n_cycles[0]) == (CycleStatus.IRREGULAR, 0)


def test_a_cycle_without_infection_does_not_count():
    rates = "X: X*(1 - X/4) - X*Y/(1 + X) - b*X*I; Y: X*Y/(1 + X) - 0.5*Y; I: b*X*I - I"
    assert StableCycles(model("I", rates, "b: 0.1")).solve({}).cycle_status[0] == CycleStatus.NONE


def test_a_closed_outbreak_has_no_cycle():
    search = StableCycles(sweep.load("sir-closed"))
    assert search.solve({"beta": np.array([0.1, 0.9])}).cycle_status.tolist() == [CycleStatus.NONE] * 2
    assert "no cycle" in search.notes[0]


def test_the_greatest_of_a_watched_formula_is_located():
    scenario = load("hospital-capacity")
    search = StableCycles(scenario, [symbol("q"), symbol("h") / symbol("b")])
    values = {"b": np.array([0.0015, 0.004])}
    found = search.solve(values)
    [state] = whole_states(search, values, found.orbits)
    course = Outside(scenario).course({"b": 0.0015}, state, found.cycle_period[0], dense_output=True)
    most = course.sol(np.linspace(0, found.cycle_period[0], 200001))[3:5].max(axis=1) / [1, 0.0015]
    assert found.greatest[:, 0] == pytest.approx(most, rel=1e-7)
    assert np.isnan(found.greatest[:, 1]).all()


def test_a_point_does_not_depend_on_its_neighbours():
    search, values = StableCycles(load("sirs-sigmoid")), np.linspace(3.8, 5.7, 19)
    together = search.solve({"beta": values})
    for point, value in enumerate(values):
        np.testing.assert_array_equal(fields(search.solve({"beta": value})), fields(together, point))
