import json
import math

import numpy as np
import pytest
from scipy.linalg import companion

import sweep
from sweep.analysis.point.hurwitz import routh_hurwitz
from sweep.scenario.formats.toml_read import from_text
from tests.analysis.boundaries.models import model
from tests.engine.stores import reference_model
from tests.support import reference_rows, run_command

FIRST_ROWS = {row["model"]: row for row in reference_rows("points")[::-1]}


@pytest.mark.parametrize("name", ["seirs-saturated", "sveir-migration", "seir-head-counts", "sirs-quadratic"])
def test_the_result_reads_like_the_reference(name):
    row = FIRST_ROWS[name]
    result = sweep.point(sweep.load(name).replace(**row["at"]))
    assert result["r0"] == (row["r0"] and pytest.approx(row["r0"], rel=1e-10))
    assert result["regime"] == result.regime == row["regime"]
    for found, expected in zip(result["equilibria"], row["equilibria"], strict=True):
        assert found["state"] == pytest.approx(expected["state"], rel=1e-8)
        assert (found["stable"], found["disease_free"]) == (expected["stable"], expected["disease_free"])
        assert found["routh_hurwitz"] == ("stable" if expected["stable"] else "unstable")
        np.testing.assert_allclose(found["eigenvalues"], expected["eigenvalues"], rtol=1e-7, atol=1e-12)
        roots = [complex(*pair) for pair in expected["eigenvalues"]]
        np.testing.assert_allclose(found["characteristic_polynomial"], np.poly(roots).real, rtol=1e-8)


@pytest.mark.parametrize(
    ("at", "published"),
    [
        ({"beta": 0.12, "alpha": 0}, (7.6806, 1.9179, 97.5, 772.11)),
        ({"beta": 0.12, "alpha": 0.3}, (6.7208, 1.6034, 71.077, 464.66)),
        ({}, (5.6670, 0.8996, 45.841, 209.77)),
    ],
)
def test_routh_hurwitz_values_match_lestari_2019(at, published):
    endemic = sweep.point(sweep.load("seirs-saturated").replace(**at)).equilibria[1]
    polynomial, determinants = endemic.characteristic_polynomial, endemic.hurwitz_determinants
    assert (polynomial[1], polynomial[4], *determinants[1:3]) == pytest.approx(published, rel=5e-4)


@pytest.mark.parametrize("shift", [-1e-6, 1e-6])
def test_routh_hurwitz_agrees_with_lapack_on_a_large_matrix(shift):
    matrix = np.random.default_rng(0).normal(size=(20, 20))
    matrix += (shift - np.linalg.eigvals(matrix).real.max()) * np.eye(20)
    assert routh_hurwitz(matrix).verdict == ("stable" if shift < 0 else "unstable")


@pytest.mark.parametrize(
    ("a1", "a2", "a3", "a4", "verdict"),
    [
        (10, 35, 50, 24, "stable"),
        (1, 2, 2, 3, "unstable"),
        (0, 2, 1, 1, "unstable"),
        (2, 2, 2, 1, "marginal"),
    ],
)
def test_determinants_match_their_formulas_even_past_a_zero(a1, a2, a3, a4, verdict):
    test = routh_hurwitz(companion([1.0, a1, a2, a3, a4]))
    third = a1 * a2 * a3 - a3**2 - a1**2 * a4
    assert (test.determinants, test.verdict) == ((a1, a1 * a2 - a3, third, a4 * third), verdict)


def test_a_determinant_too_small_for_a_float_is_not_given_as_zero():
    test = routh_hurwitz(-1e-9 * np.eye(12))
    assert test.verdict == "stable"
    assert math.isnan(test.determinants[-1])


def test_the_verdict_at_r0_of_one_is_marginal():
    result = sweep.point(sweep.load("sir-closed").replace(beta=0.25))
    assert (result.regime, result.equilibria[0].routh_hurwitz) == ("marginal", "marginal")


MASS_ACTION_WITH_A_TOTAL = """
model = "seir-head-counts"
[equations]
S = "mu*N - mu*S - p*S - beta*S*I/1e7"
E = "beta*S*I/1e7 - mu*E - sigma*E"
[new_infections]
E = "beta*S*I/1e7"
[parameters]
size = 2e7
[initial]
S = "size - I"
"""


@pytest.mark.parametrize(
    "scenario",
    [
        sweep.load("seirs-saturated").replace(p=0.3, migration=-0.1),
        sweep.load("seirs-saturated").replace(beta=0.0802666666666667),  # the Jacobian is singular at r0 = 1
        sweep.load("vector-host"),
        sweep.load("two-patch"),
        from_text('model = "sir-closed"\n[parameters]\nv = 0.3\n[disease_free]\nS = "(1 - v)*N"\nR = "v*N"'),
        from_text(MASS_ACTION_WITH_A_TOTAL),
    ],
    ids=lambda scenario: scenario.title[:20],
)
def test_elasticities_match_finite_differences(scenario):
    for name, elasticity in sweep.point(scenario).elasticities.items():
        high, low = (
            sweep.point(scenario.replace(**{name: scenario.values[name] * math.exp(step)})).r0
            for step in (1e-5, -1e-5)
        )
        assert elasticity == pytest.approx(math.log(high / low) / 2e-5, abs=1e-8)


def test_r0_has_no_elasticities_where_two_routes_tie():
    result = sweep.point(sweep.load("two-patch").replace(m=0, p=0, L2=20, b2=0.0004))
    assert set(result["elasticities"].values()) == {None}
    assert "no derivative" in str(result)


def test_json_is_strict():
    done = run_command("point", "sveir-migration", "--set", "rho1=0.45", "--set", "rho2=0.3", "--json")
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (found["r0"], found["regime"], found["equilibria"]) == (None, "no_equilibrium", [])


def test_the_text_shows_the_split_the_method_and_the_caution():
    scenario = sweep.load("seirs-saturated")
    text = str(
        sweep.point(from_text(scenario.to_toml().replace('[new_infections]\nE = "beta*S*I/(1 + b*I)"', "")))
    )
    for expected in ("0.87209302", "into E: beta*S*I/(1 + b*I) (inferred)", "algebraic", "although r0 < 1"):
        assert expected in text


def test_a_parameter_with_only_an_axis_is_not_chosen_silently():
    text = sweep.load("sir-closed").replace(gamma=[0.1, 0.2, 0.4]).to_toml().replace("value = 0.25, ", "")
    with pytest.warns(sweep.SweepWarning, match="gamma has an axis but no value"):
        assert sweep.point(from_text(text)).r0 == pytest.approx(2.5)


def test_the_notebook_display_shows_markup_as_text():
    html = sweep.point(from_text('title = "<script>"\nmodel = "sir-closed"'))._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


def test_a_terminal_without_greek_still_gets_the_result(tmp_path):
    (tmp_path / "a.toml").write_text('title = "β"\nmodel = "sir-closed"', "utf-8")
    done = run_command("point", tmp_path / "a.toml", env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, r"\u03b2")


def test_bad_input_exits_with_one_message():
    done = run_command("point", "sir-closed", "--set", "beta=0,5")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_it_says_what_may_happen_where_no_equilibrium_is_stable():
    dying = model("fatal")
    assert "die out; simulate shows which" in " ".join(repr(sweep.point(dying)).split())
    assert sweep.simulate(dying, 1000).iloc[-1][["S", "I"]].sum() < 1e-9


def test_a_model_with_groups_is_shown_as_a_table():
    result = sweep.point(sweep.load("linked-regions").replace(p=0.9))
    lines = [line.split() for line in repr(result).splitlines()]
    start = lines.index(["state", "region", "S", "I"])
    assert lines[start + 1 : start + 5] == [
        ["city", "50000", "0"],
        ["town", "20000", "0"],
        ["country", "30000", "0"],
        ["total", "100000", "0"],
    ]
    assert "M[city,town] = 60000 is row city, column town." in " ".join(repr(result).split())
    assert "<span>country</span>" in result._repr_html_()


def test_outputs_are_given_at_each_equilibrium():
    (row,) = [row for row in reference_rows("policy") if row["kind"] == "output"]
    result = sweep.point(reference_model(row["model"]))
    assert result.outputs == pytest.approx({"incidence": row["value"]}, rel=1e-12)
    assert [each["outputs"] for each in result.equilibria] == [{"incidence": 0}, result.outputs]
    assert "incidence = 0.0004766666667" in repr(result)


def test_cases_give_a_row_each():
    table = sweep.point(reference_model("uncertain-sir"), cases={"town": ["b", "a"], "beta": [0.9, 0.1]})
    assert table[["town", "beta", "regime"]].values.tolist() == [
        ["b", 0.9, "endemic"],
        ["a", 0.1, "disease_free"],
    ]
    assert table.r0.tolist() == pytest.approx([0.63 / 0.201, 0.07 / 0.201])
    assert table.incidence.tolist() == pytest.approx([0.001 * (0.7 - 0.201 / 0.9), 0])


@pytest.mark.parametrize(
    ("name", "proved"), [("keeling2008-measles-ages", True), ("coelho2015-dengue-four", False)]
)
def test_a_searched_list_says_whether_it_was_proved(name, proved):
    result = sweep.point(reference_model(name))
    assert (result.method, result.complete) == ("numerical", proved)
