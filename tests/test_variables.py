"""A store's plan lists its variables, and whatever writes or reads the store follows that list."""

import numpy as np

import sweep
from sweep.engine import chunking
from sweep.engine.store.metadata import read_plan
from sweep.variables import Variable, kept_variables
from tests.views.drawn import Printed


def test_a_store_is_finished_and_drawn_with_the_variables_that_it_was_begun_with(store, monkeypatch):
    scenario = sweep.load("seirs-saturated").replace(beta=[0.02, 0.12], p=[0.8, 2], migration=0)
    extra = Variable("n_stable", "uint16", {"long_name": "stable equilibria"})
    with monkeypatch.context() as patch:
        patch.setattr(chunking, "kept_variables", lambda **choices: (*kept_variables(**choices), extra))
        sweep.run(scenario, store)
    assert read_plan(store).layout.variables[-1] == extra
    next((store / "n_stable").glob("c*")).unlink()
    assert not sweep.info(store).complete
    np.testing.assert_array_equal(sweep.run(scenario, store)["n_stable"], [[1, 1], [2, 1]])
    assert "n_stable" in Printed(sweep.plot(store, field="n_stable", boundaries=False)).words
