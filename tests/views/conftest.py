import numpy as np
import pytest

import sweep


@pytest.fixture(scope="session")
def saturated_store(tmp_path_factory):
    """Steps of 0.005 in beta, 0.05 in p and 0.1 in migration."""
    scenario = sweep.load("seirs-saturated").replace(
        beta=np.linspace(0.02, 0.2, 37), p=np.linspace(0, 2, 41), migration=[-0.2, -0.1, 0, 0.1, 0.2]
    )
    path = tmp_path_factory.mktemp("stores") / "saturated.zarr"
    sweep.run(scenario, path, keep="summary")
    return path
