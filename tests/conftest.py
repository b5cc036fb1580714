import shutil

import numpy as np
import pytest

import sweep
from tests.engine.object_server import forget_own_settings
from tests.engine.stores import long, small

forget_own_settings()

# Browsers, notebooks, clusters, the manual and long comparisons, which `make test-quick` leaves out.
SLOW = (
    "tests/algebra/reading/test_read.py",
    "tests/analysis/derive/test_short_forms.py",
    "tests/analysis/test_bifurcation_kinds.py",
    "tests/engine/executors/",
    "tests/engine/test_resume.py",
    "tests/kernels/test_published_models.py",
    "tests/release/test_documented_commands.py",
    "tests/release/test_guide.py",
    "tests/release/test_notebooks.py",
    "tests/views/explorer/",
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def small_store(tmp_path_factory):
    """An undisturbed threaded run, not to be changed."""
    store = tmp_path_factory.mktemp("small") / "out.zarr"
    sweep.run(small(), store)
    return store


@pytest.fixture(scope="session")
def long_store(tmp_path_factory):
    store = tmp_path_factory.mktemp("long") / "out.zarr"
    sweep.run(long(), store, keep="summary")
    yield store
    shutil.rmtree(store)


@pytest.fixture
def store(tmp_path):
    """A path with nothing at it yet."""
    yield tmp_path / "out.zarr"
    shutil.rmtree(tmp_path / "out.zarr", ignore_errors=True)


@pytest.fixture
def copy(small_store, store):
    return shutil.copytree(small_store, store)


@pytest.fixture(scope="session")
def saturated_store(tmp_path_factory):
    """Steps of 0.005 in beta, 0.05 in p and 0.1 in migration."""
    scenario = sweep.load("seirs-saturated").replace(
        beta=np.linspace(0.02, 0.2, 37), p=np.linspace(0, 2, 41), migration=[-0.2, -0.1, 0, 0.1, 0.2]
    )
    path = tmp_path_factory.mktemp("stores") / "saturated.zarr"
    sweep.run(scenario, path, keep="summary")
    return path
