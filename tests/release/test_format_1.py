"""What release 1.0.0 wrote and read, every later version must read whole. Never regenerate format-1/.

The store has two shards of two chunks, one shard overhanging the grid, and chunks without some branches.
"""

import json
import math
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from tests.release.invoking import invoke

pytestmark = pytest.mark.portable

FROZEN = Path(__file__).parent / "format-1"
BETA, R = (0.004, 0.012, 0.036), (0, 2)
REGIMES = "not_computed disease_free endemic bistable unstable no_equilibrium marginal failed"


def pair(real, imaginary):
    return complex(real, imaginary), complex(real, -imaginary)


# r0, the regime and each equilibrium's (S, I) and eigenvalues, at 50 digits from r0 = beta b / (mu (mu + gamma + r)),
# the quadratic beta b (1 + a I) = (beta I + mu) ((mu + gamma) (1 + a I) + r), and the 2 x 2 Jacobian.
EXPECTED = {
    (0.004, 0): (0.8, 1, [((100, 0), (-0.1, -0.1))]),
    (0.004, 2): (0.16, 1, [((100, 0), (-0.1, -2.1))]),
    (0.012, 0): (2.4, 2, [((100, 0), (0.7, -0.1)), ((125 / 3, 35 / 3), pair(-0.12, 0.23579652245103))]),
    (0.012, 2): (
        0.48,
        3,
        [
            ((100, 0), (-0.1, -1.3)),
            ((51.739663821804, 7.7729432015008), pair(-0.039852426058925, 0.18540177861608)),
            ((85.671683695926, 1.3937234651659), (0.35195003272212, -0.080038299662671)),
        ],
    ),
    (0.036, 0): (7.2, 2, [((100, 0), (3.1, -0.1)), ((125 / 9, 155 / 9), pair(-0.36, 0.42473521163191))]),
    (0.036, 2): (
        1.44,
        2,
        [
            ((100, 0), (1.1, -0.1)),
            ((15.689492771055, 14.926923185547), pair(-0.28732421194716, 0.42542485597857)),
        ],
    ),
}


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FROZEN / "treatment.zarr", tmp_path / "treatment.zarr")


def assert_whole(dataset):
    assert dict(dataset.sizes) == {"beta": 3, "r": 2, "branch": 3, "state": 2, "mode": 2}
    assert_allclose(dataset.beta, BETA, rtol=1e-15)
    assert_array_equal(dataset.r, R)
    assert list(dataset.state.values) == ["S", "I"]
    assert dataset.beta.attrs == {"long_name": "transmission rate", "unit": "1/day", "scale": "log"}
    assert (dataset.regime.flag_values, dataset.regime.flag_meanings) == (list(range(8)), REGIMES)
    assert [dataset[name].dtype for name in ("regime", "eigenvalues", "stable")] == ["u1", "c16", "?"]
    assert (dataset.format_version, dataset.method) == (1, "algebraic")
    for (beta, r), (r0, regime, equilibria) in EXPECTED.items():
        found = dataset.sel(beta=beta, r=r, method="nearest")
        absent = [((np.nan, np.nan), (np.nan, np.nan))] * (3 - len(equilibria))
        states, eigenvalues = map(np.array, zip(*equilibria, *absent, strict=True))
        stable = eigenvalues[:, 0].real < 0
        highest = np.argmax(np.where(stable, states[:, 1], -1))
        assert (found.regime, found.n_equilibria) == (regime, len(equilibria))
        assert_array_equal(found.stable, stable)
        assert_allclose(found.r0, r0, rtol=1e-12)
        assert_allclose(found.equilibrium.transpose("branch", "state"), states, rtol=1e-12)
        assert_allclose(found.eigenvalues.transpose("branch", "mode"), eigenvalues, rtol=1e-12)
        assert_allclose(found.prevalence, states[highest, 1], rtol=1e-12)
        assert_allclose(found.max_real_eigenvalue, eigenvalues[highest, 0].real, rtol=1e-12)


@pytest.mark.parametrize("reader", [sweep.open, xr.open_zarr])
def test_the_store_opens_whole_without_a_warning(reader, store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = reader(store).load()
    assert_whole(dataset)
    assert dataset.package_version == "1.0.0"


def test_info_verifies_and_counts_it(store):
    found = sweep.info(store, verify=True)
    assert (found.complete, found.points, found.faults) == (True, 6, {})
    assert {name: n for name, n in found.regimes.items() if n} == {
        "disease_free": 2,
        "endemic": 3,
        "bistable": 1,
    }
    assert "SI with saturated treatment" in invoke("info", store)


def test_the_store_is_a_source(store, tmp_path):
    assert sweep.load(store) == sweep.load(FROZEN / "treatment.toml")
    point = json.loads(invoke("point", store, "--json"))
    assert (point["r0"], point["regime"]) == (pytest.approx(0.48, rel=1e-12), "bistable")
    invoke("run", store, "-o", tmp_path / "again.zarr")
    assert_whole(sweep.open(tmp_path / "again.zarr"))


@pytest.mark.filterwarnings("ignore:The store was begun by")
def test_the_store_can_be_resumed_from_its_scenario_file(store):
    (store / "equilibrium" / "c.0.0.1.0").unlink()
    assert not sweep.info(store).complete
    assert_whole(sweep.run(FROZEN / "treatment.toml", store))
    assert sweep.info(store, verify=True).complete


@pytest.mark.filterwarnings("error::sweep.SweepWarning")
def test_every_key_of_a_scenario_is_read():
    written = tomllib.loads((FROZEN / "every-key.toml").read_text("utf-8"))
    scenario = sweep.load(FROZEN / "every-key.toml")
    for key in ("title", "description", "source", "time_unit"):
        assert getattr(scenario, key) == written[key]
    assert scenario.assumptions == ("Nobody is born and nobody dies.",)
    assert (scenario.compartments, scenario.infected) == (("S", "I", "E", "R"), ("E", "I"))
    assert set(scenario.definitions) == {"treated", "N", "λ"}
    assert list(scenario.new_infections) == ["E"]
    inherited = {"mu": 0.1, "gamma": 0.4, "a": 2}
    own = {"b": 0.25, "r": 0.1, "beta": 0.75, "masks": math.log(2), "immune": 0.2, "population": 1000}
    assert scenario.values == pytest.approx(inherited | own, rel=1e-15)
    assert scenario.label("beta") == "contact rate beta (1/day)"
    assert scenario.start() == {"S": 990, "I": 10, "E": 0, "R": 0}
    assert [(name, axis.scale, axis.values) for name, axis in scenario.grid.items()] == [
        ("beta", "linear", (0.4375, 0.59375, 0.75)),
        ("gamma", "log", pytest.approx((0.1, 0.2, 0.4), rel=1e-15)),
        ("immune", "linear", (0, 0.2)),
        ("r", "log", (0.1, 1)),
    ]


def test_the_scenario_with_every_key_keeps_its_meaning():
    found = sweep.run(FROZEN / "every-key.toml")
    r0 = found.beta * (1 - found.immune) / (found.gamma + found.r)
    xr.testing.assert_allclose(found.r0, r0.transpose(*found.r0.dims), rtol=1e-12, atol=0)
    corner = found.isel(beta=-1, gamma=-1, immune=-1, r=0, branch=0)
    assert (corner.regime, corner.n_equilibria) == (4, 1)
    assert_allclose(corner.equilibrium.sel(state=["S", "E", "I", "R"]), [800, 0, 0, 200], rtol=1e-12)
    # The roots of x^2 + 0.75 x - 0.025
    assert_allclose(corner.eigenvalues, [0.03197051490249, -0.78197051490249], rtol=1e-12)
