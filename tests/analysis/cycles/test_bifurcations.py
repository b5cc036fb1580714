import numpy as np
import pytest

import sweep
from tests.kernels.dynamics.outside import load
from tests.support import model, reference_rows


def reference(kind, name):
    return [row["at"] for row in reference_rows("cycles") if (row["kind"], row["model"]) == (kind, name)]


def test_bifurcations_of_cycles_join_the_table_in_order():
    plain, table = (sweep.boundaries("sirs-sigmoid", "beta", cycles=cycles) for cycles in (False, True))
    folds = table.kind == "fold_of_cycles"
    assert table.beta[folds].tolist() == pytest.approx(
        sorted(at["beta"] for at in reference("fold_of_cycles", "sirs-sigmoid"))
    )
    assert table.beta[~folds].tolist() == plain.beta.tolist()
    assert table.beta.is_monotonic_increasing
    assert list(table) == [*plain, "period", "min", "max"]
    assert table.curve.tolist() == list(range(len(table)))


def test_the_folds_of_bautins_normal_form_start_at_its_generalised_hopf_point():
    # Around (3, 3) the radius obeys r' = r (a - 1 + b r^2 - r^4), so cycles fold where b^2 = 4 (1 - a).
    scenario = model(
        "",
        "X: G*(X - 3) - (Y - 3); Y: G*(Y - 3) + (X - 3)",
        "a: 1; b: 0",
        definitions="Q: (X - 3)^2 + (Y - 3)^2; G: a - 1 + b*Q - Q^2",
        grid={"a": [0.89, 1.05], "b": [-0.3, 0.5]},
    )
    [point] = sweep.boundaries(scenario, "a", "b").query("kind == 'generalised_hopf'").to_dict("records")
    assert [point["a"], point["b"], point["frequency"]] == pytest.approx([1, 0, 1], abs=1e-8)
    folds = sweep.boundaries(scenario, "a", "b", cycles=True).query("kind == 'fold_of_cycles'")
    assert folds.curve.nunique() == 1
    assert (folds.status == "ok").all()
    assert sorted(folds.b.iloc[[0, -1]]) == pytest.approx([0, 0.5], abs=1e-8)
    assert folds.a.to_numpy() == pytest.approx(1 - folds.b**2 / 4, abs=1e-7)
    assert folds["max"].to_numpy() == pytest.approx(3 + np.sqrt(folds.b.abs() / 2), abs=1e-4)


def test_a_homoclinic_curve_passes_through_the_reference_point():
    scenario = load("sirs-quadratic").replace(beta=[1.8, 2.0], nu=[190, 200])
    curve = sweep.boundaries(scenario, "beta", "nu", cycles=True).query("kind == 'homoclinic'")
    [expected] = [at["beta"] for at in reference("homoclinic", "sirs-quadratic") if at.get("nu") == 200]
    assert curve.curve.nunique() == 1
    assert sorted(curve.nu.iloc[[0, -1]]) == [190, 200]
    assert curve.beta[curve.nu == 200].item() == pytest.approx(expected, rel=1e-5)
