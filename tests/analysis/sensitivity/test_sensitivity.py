"""Elasticities, PRCC and Sobol indices against closed forms."""

from math import exp, pi

import numpy as np
import pytest
from scipy.optimize import brentq

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from tests.engine.stores import reference_model
from tests.release.invoking import invoke
from tests.support import ROOT, reference_rows

ROWS = {row["kind"]: row for row in reference_rows("policy")}
SIR = reference_model("uncertain-sir")

pytestmark = pytest.mark.filterwarnings("error::sweep.SweepWarning")


def column(table, name):
    return dict(zip(table.parameter, table[name], strict=True))


def with_output(formula):
    return from_text(SIR.to_toml().replace("[outputs]", f'[outputs]\ny = "{formula}"'))


def test_reference_prcc():
    row = ROWS["prcc"]
    table = sweep.sensitivity(
        row["model"], method="prcc", draws=ROOT / "tests/reference/tables" / row["file"]
    )
    assert column(table, "prcc") == pytest.approx(row["prcc"], abs=1e-9)
    assert ((table.prcc_low < 0) & (table.prcc_high > 0)).tolist() == [False, False, True]


@pytest.mark.parametrize("samples", [None, 1000])
def test_reference_sobol_indices_lie_in_their_intervals(samples):
    table = sweep.sensitivity(SIR, method="sobol", samples=samples)
    for name in ("first_order", "total"):
        exact = table.parameter.map(ROWS["sobol"][name])
        assert exact.between(table[f"{name}_low"], table[f"{name}_high"]).all()
        assert samples or abs(table[name] - exact).max() < 0.005


def test_elasticities_of_r0_an_output_and_a_control():
    r0 = {"beta": 1, "v": -3 / 7, "gamma": -200 / 201, "mu": -1 / 201}
    assert column(sweep.sensitivity(SIR), "elasticity") == pytest.approx(r0, rel=1e-12)
    s = 0.201 / 0.9
    share = 0.7 - s  # the incidence is mu times this
    incidence = {
        "beta": s / share,
        "v": -0.3 / share,
        "gamma": -0.2 / 0.9 / share,
        "mu": 1 - 0.001 / 0.9 / share,
    }
    assert column(sweep.sensitivity(SIR, "incidence"), "elasticity") == pytest.approx(incidence, rel=1e-8)
    required = {"beta": s / (1 - s), "gamma": -0.2 / 0.9 / (1 - s), "mu": -0.001 / 0.9 / (1 - s)}
    for options in ({"of": "v"}, {"control": "v"}, {"of": "required_min", "control": "v"}):
        assert column(sweep.sensitivity(SIR, **options), "elasticity") == pytest.approx(required, rel=1e-7)
    falling = sweep.sensitivity(SIR.replace(beta=[0, 1]), control="beta")
    assert column(falling, "elasticity") == pytest.approx(
        {name: -r0[name] for name in ("v", "gamma", "mu")}, 1e-7
    )


def test_elasticity_of_the_final_size():
    def size(beta):
        return brentq(lambda z: z - 999_990 * (1 - exp(-beta * 8e-6 * (z + 10))), 1e3, 1e6, xtol=1e-9)

    found = column(sweep.sensitivity(reference_model("outbreak-seir"), "final_size"), "elasticity")
    expected = (size(0.500005) - size(0.499995)) / size(0.5) / 2e-5
    assert (found["beta"], found["gamma"], found["sigma"]) == pytest.approx(
        (expected, -expected, 0), abs=1e-5
    )


def test_cases_and_samples_of_elasticities():
    cases, draws = {"town": ["b", "a"], "mu": [0.2, 0.6]}, {"v": [0.1, 0.5, 0.75]}
    table = sweep.sensitivity(SIR, cases=cases, draws=draws).set_index(["town", "parameter"])
    assert table.elasticity.xs("mu", level=1).to_dict() == pytest.approx({"b": -0.5, "a": -0.75})
    assert table.loc["a", "v"].tolist() == pytest.approx([-1, -2.9, -0.05 - 0.95 / 9])


def test_a_corner_and_a_zero_have_no_elasticity():
    with pytest.warns(SweepWarning, match="no derivative by beta"):
        found = column(sweep.sensitivity(with_output("v*max(beta, 0.9)"), "y"), "elasticity")
    assert np.isnan(found["beta"]) and found["v"] == pytest.approx(1)
    with pytest.warns(SweepWarning, match="prevalence is 0"):
        assert sweep.sensitivity(SIR.replace(v=0.9), "prevalence").elasticity.isna().all()


def test_prcc_says_when_it_misleads():
    sweep.sensitivity(SIR, "prevalence", method="prcc")
    with pytest.warns(SweepWarning, match="effect of beta, in which y is not monotonic"):
        sweep.sensitivity(with_output("(beta - 0.9)^2 + gamma"), "y", method="prcc")


@pytest.mark.parametrize("method", ["prcc", "sobol"])
def test_an_undefined_part_is_stated_and_a_constant_refused(method):
    with pytest.warns(SweepWarning, match=r"In 2[45]\.\d% of the samples y is undefined"):
        table = sweep.sensitivity(with_output("sqrt(beta - 0.7)"), "y", method=method, samples=1024)
    assert table.parameter[0] == "beta" and table.iloc[0, 1] > 0.99
    with pytest.raises(InputError, match=f"y is {pi:.6g} wherever"):
        sweep.sensitivity(with_output(pi), "y", method=method, samples=64)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "incidense"}, "Did you mean 'incidence'"),
        ({"of": "beta"}, "has no range"),
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"method": "sobol", "draws": {"beta": [1, 2]}}, "independent"),
        ({"method": "prcc", "samples": 5}, "Use more"),
        ({"max": {"I": 1}}, "--control"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(InputError, match=message):
        sweep.sensitivity(SIR, **options)


def test_the_command_writes_a_table(tmp_path):
    printed = invoke(
        "sensitivity", SIR.origin, "--method", "prcc", "--set", "v=0.3", "-o", tmp_path / "out.csv"
    )
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ("parameter,prcc,prcc_low,prcc_high", 3)
    assert "Fixed: v = 0.3, mu = 0.001." in printed


def test_a_spread_stands_in_for_distributions():
    """For a small spread, the shares of the variance are those of the squared elasticities."""
    plain = from_text(SIR.to_toml().partition("[uncertainty]")[0])
    with pytest.raises(InputError, match="--spread"):
        sweep.sensitivity(plain, method="prcc")
    squares = {"beta": 1, "v": (3 / 7) ** 2, "gamma": (200 / 201) ** 2, "mu": 201**-2}
    found = column(sweep.sensitivity(plain, method="sobol", spread="1%", samples=4096), "total")
    assert found == pytest.approx(
        {name: each / sum(squares.values()) for name, each in squares.items()}, abs=1e-3
    )
