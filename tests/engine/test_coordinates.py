"""A store of a model with groups."""

import numpy as np
import pytest
import xarray as xr

import sweep

# Two regions that do not meet, so that each has the equilibrium of a plain SIR model.
APART = """
infected = ["I"]
[groups]
state = { indices = ["r"], labels = ["east", "west"] }
[equations]
"S[r]" = "mu - b[r]*S[r]*I[r] - mu*S[r]"
"I[r]" = "b[r]*S[r]*I[r] - I[r]"
[parameters]
b = { over = "state", file = "rates.csv" }
mu = 0.1
[grid]
"b[2]" = [2, 4, 5]
"""


@pytest.fixture
def apart(tmp_path):
    (tmp_path / "rates.csv").write_text("west,3\neast,2.5\n")
    (tmp_path / "apart.toml").write_text(APART)
    return tmp_path / "apart.toml"


def test_a_compartment_is_selected_across_its_groups(apart, store):
    stored = sweep.run(apart, store)
    endemic = stored.equilibrium.where(stored.stable).max("branch")
    np.testing.assert_allclose(endemic.sel(compartment="S"), [[0.4] * 3, [0.5, 0.25, 0.2]], rtol=1e-12)
    assert list(endemic.sel(state_="west").state.values) == ["S[west]", "I[west]"]
    xr.testing.assert_equal(sweep.run(apart), stored)


def test_the_store_carries_its_arrays_and_notices_a_changed_file(apart, store):
    sweep.run(apart, store)
    original, rates = sweep.load(apart), apart.with_name("rates.csv")
    rates.write_text("place;rate\neast;2,5\nwest;3\n")
    sweep.run(apart, store)
    rates.write_text("west,3\neast,2.6\n")
    with pytest.raises(sweep.InputError, match=r"entry 1 of parameters.b.values is 2.5 there and 2.6 here"):
        sweep.run(apart, store)
    rates.unlink()
    assert sweep.load(store) == original
    assert not sweep.info(store, verify=True).faults
    np.testing.assert_allclose(sweep.run(store).r0, [2.5, 4, 5], rtol=1e-12)
