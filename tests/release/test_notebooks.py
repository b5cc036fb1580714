"""The notebooks run from top to bottom, and are kept without their outputs."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

# What each notebook's text claims of its results, checked in its kernel after the last cell.
CLAIMS = {
    "9-seasons-and-campaigns": """
assert point.r0 < 1 < point.averaged_r0 and sorted(cycles.period[cycles.stable]) == [2, 4]
assert table.required_min.round(3).tolist() == [0.29, 0.505, 0.798]
""",
    "8-from-case-counts-to-a-policy": """
assert np.quantile(beta, 0.001) < 0.45 < np.quantile(beta, 0.999) and np.quantile(first, 0.001) < 10 < first.max()
truth = sweep.threshold(scenario, "cut", max={"peak(H)": 3500}).required_min[0]
assert truth - 0.005 < table.required_min[0] < truth + 0.02
""",
    "1-vaccination-in-jakarta": """
assert np.isclose(mass_action.required_min[3], 4.66259550428882e-05, rtol=1e-8, atol=0)
assert np.isclose(fixed_contacts.required_min[3], 4.66259550428882e-05, rtol=1e-8, atol=0)
assert mass_action.required_min.is_monotonic_increasing and fixed_contacts.required_min.is_monotonic_decreasing
""",
    "2-why-r0-below-one-is-not-enough": """
assert result.r0 < 1 and result.regime == "bistable"
assert course(0.05)["I"][-1] < 1e-3 and course(2)["I"][-1] > 0.5
""",
    "3-your-own-model": "assert np.allclose(table.required_min, 1 - 1 / (7 * table.beta))",
    "4-a-large-sweep-on-a-cluster": "assert 0 < bistable.min() < bistable.max() < 1",
    "5-vaccination-across-regions": """
assert table.required_min.is_monotonic_decreasing
assert abs(table.required_min.iloc[0] - (1 - 26 / 150)) < 0.001 and abs(table.required_min.iloc[-1] - 0.77) < 0.005
# Where the infected block of the Jacobian, at the disease-free state, has a leading eigenvalue of 0.
assert [round(share, 6) for share in lagging.values()] == [0.944546, 0.852718, 0.897241]
""",
    "6-districts-and-uncertainty": """
assert (likely.required_min > central.required_min).all()
assert (central.required_min > central.r0_threshold.fillna(0)).all()
assert (bounded.required_min < likely.required_min).all()
assert of_r0.set_index("parameter").total["alpha"] == 0 and of_p.parameter[0] == "alpha"
""",
    "7-a-costed-plan": """
assert (plan.beta * (1 - plan.m) * (1 - plan.p) < 0.3 + plan.tau).all()
assert np.allclose(alone.p, 1 - 0.3 / plan.beta) and (plan.cost < alone.cost).all()
assert frontier.prevalence.iloc[-1] == 0 and np.isclose(frontier.cost.iloc[-1], plan.cost[0])
""",
}


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("application/vnd.holoviews_exec.v0+json" in output.get("data", {}) for output in outputs)
    assert not any("SweepWarning" in output.get("text", "") for output in outputs)
    assert list(tmp_path.iterdir()) == []
