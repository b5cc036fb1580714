"""Each edge of a threshold table, confirmed without the solver that found it."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import sweep


def saturated_rates(time, state, v):
    s, e, i, r = state
    loss = v["mu"] - v["migration"]
    infection, treatment = v["beta"] * s * i / (1 + v["b"] * i), v["phi"] * i / (1 + v["alpha"] * i)
    return [
        v["Lambda"] - infection - (loss + v["p"]) * s + v["psi"] * r,
        infection - (loss + v["delta"]) * e,
        v["delta"] * e - treatment - (loss + v["gamma"] + v["theta"]) * i,
        treatment + v["theta"] * i + v["p"] * s - (loss + v["psi"]) * r,
    ]


def offspring(i, v):
    """Infections that each case causes when all else has settled around `i`: 1 at an endemic equilibrium."""
    loss = v["mu"] - v["migration"]
    recovery = v["theta"] + v["phi"] / (1 + v["alpha"] * i)
    per_case = (loss + v["delta"]) * (loss + v["gamma"] + recovery) / v["delta"]
    returning = v["psi"] / (loss + v["psi"])
    s = (v["Lambda"] - (per_case - returning * recovery) * i) / (loss + v["p"] * (1 - returning))
    return v["beta"] * s / (1 + v["b"] * i) / per_case


def is_eliminated(v):
    """No level of infection sustains itself."""
    levels = np.append(0, np.geomspace(1e-9, 1e3, 400))
    best = offspring(levels, v).argmax()
    bounds = levels[max(best - 1, 0)], levels[best + 1]
    peak = minimize_scalar(lambda i: -offspring(i, v), bounds=bounds, options={"xatol": 1e-12})
    return max(-peak.fun, offspring(0, v)) < 1


def infection_left(v):
    """E + I long after a large outbreak."""
    start = [v["Lambda"] / v["mu"], 20, 20, 0]
    course = solve_ivp(saturated_rates, (0, 4000), start, "LSODA", args=(v,), rtol=1e-9, atol=1e-13)
    return course.y[1:3, -1].sum()


def random_case(seed):
    random = np.random.default_rng(seed)
    scenario = sweep.load("seirs-saturated")
    values = {name: value * 2 ** random.uniform(-1, 1) for name, value in scenario.values.items()}
    values |= {"alpha": 10 ** random.uniform(-1, 1.5), "migration": random.uniform(-0.2, 0.2)}
    values["beta"] *= random.uniform(1.5, 4) / offspring(0, values)
    return scenario, values


@pytest.mark.parametrize(("control", "span"), [("p", 1000), ("beta", 2), ("theta", 200)])
@pytest.mark.parametrize("seed", range(12))
def test_elimination_holds_inside_and_fails_outside(seed, control, span):
    scenario, values = random_case(seed)
    (row,) = sweep.threshold(scenario.replace(**values | {control: [0, span]}), control).itertuples()
    assert row.status == "ok"
    edge, inwards = (row.required_max, -1) if control == "beta" else (row.required_min, 1)

    def moved(by):
        return values | {control: edge * (1 + inwards * by)}

    assert is_eliminated(moved(1e-9))
    assert not is_eliminated(moved(-1e-9))
    assert offspring(0, values | {control: row.r0_threshold}) == pytest.approx(1, abs=1e-12)
    assert (row.min_limited_by or row.max_limited_by) == (
        "transcritical" if edge == row.r0_threshold else "fold"
    )
    assert infection_left(moved(0.05)) < 1e-8
    assert infection_left(moved(-0.05)) > 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_a_prevalence_target_is_what_the_time_course_settles_on(seed):
    scenario, values = random_case(seed)
    target = 0.8 * infection_left(values)
    table = sweep.threshold(scenario.replace(**values | {"p": [0, 1000]}), "p", max_prevalence=target)
    (row,) = table.itertuples()
    assert (row.min_limited_by, row.required_max) == ("target", 1000)
    inside, outside = (infection_left(values | {"p": row.required_min * (1 + by)}) for by in (1e-5, -1e-5))
    assert inside < target < outside
