"""The recipes of docs/architecture.md, followed to the letter."""

import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import sweep
from sweep.analysis.threshold.conditions import Limit
from sweep.analysis.threshold.goal import Goal
from sweep.analysis.threshold.probability import probability_of
from sweep.engine import computation
from sweep.engine.cases import with_cases
from sweep.engine.options import Sampling
from sweep.engine.stages import Stage
from sweep.scenario.load import FILE_READERS
from sweep.variables import Variable
from tests.support import ROOT

SIS = {
    "infected": ["I"],
    "equations": {"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "initial": {"S": 0.99, "I": 0.01},
    "grid": {"beta": np.array([0.2, 0.4, 0.8])},
}


class HerdImmunity(Stage):
    needs = ("r0",)

    @staticmethod
    def variables(scenario):
        return [Variable("herd_immunity", "float64")]

    def solve(self, columns, found, doubts):
        return {"herd_immunity": 1 - 1 / found.r0}


def test_a_stage_serves_stores_goals_and_sensitivities(monkeypatch, store):
    monkeypatch.setattr(computation, "STAGES", (*computation.STAGES, HerdImmunity))
    assert_allclose(sweep.run(SIS, store, keep="herd_immunity").herd_immunity, [0.5, 0.75, 0.875])
    assert sweep.threshold(SIS, "beta", max={"herd_immunity": 0.8}).required_max[0] == pytest.approx(0.5)
    table = sweep.sensitivity(SIS, "herd_immunity").set_index("parameter")
    assert table.elasticity["beta"] == pytest.approx(0.5, rel=1e-5)


NEW_FUNCTION = """
import numpy as np
from sweep.scenario.expressions import functions

exp2 = functions.Function(np.exp2, lambda x, y, dx, apply: y * apply("log", 0 * x + 2) * dx)
functions.ELEMENTARY["exp2"] = exp2
functions.FUNCTIONS += ("exp2",)
import sweep

model = sweep.load({
    "infected": ["I"],
    "equations": {"S": "0.1*I - beta*S*I*exp2(-I)", "I": "beta*S*I*exp2(-I) - 0.1*I"},
    "parameters": {"beta": 0.4},
    "initial": {"S": 0.99, "I": 0.01},
})
print(sweep.point(model).prevalence, sweep.simulate(model, 500).I.iloc[-1])
"""


@pytest.mark.slow
def test_a_function_serves_equilibria_and_courses(tmp_path):
    # Other modules read the table as they are imported, and cached code must not see the new row.
    apart = {**os.environ, "SWEEP_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", NEW_FUNCTION], text=True, env=apart, cwd=ROOT)
    level = brentq(lambda infected: 0.4 * (1 - infected) * 2**-infected - 0.1, 0, 1)
    assert_allclose(list(map(float, printed.split())), [level, level], rtol=1e-8)


def test_a_kind_of_condition_is_judged():
    @dataclass(frozen=True)
    class Below(Limit):
        def text(self, scenario, *, cycles):
            return "low"

    scenario = with_cases(sweep.load(SIS), Sampling(draws={"beta": [0.15, 0.25, 0.35, 0.45]}))
    goal = Goal((Below("r0", 2),))
    assert (probability_of(scenario, goal), goal.text(scenario)) == (0.25, "low")


def test_an_input_format_is_read_by_its_suffix(monkeypatch, tmp_path):
    monkeypatch.setitem(FILE_READERS, ".beta", lambda path, _: sweep.load(SIS).replace(beta=path.read_text()))
    (tmp_path / "model.beta").write_text("0.7")
    assert sweep.point(tmp_path / "model.beta").r0 == pytest.approx(7)
