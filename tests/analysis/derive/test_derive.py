import re

import numpy as np
import pytest
import sympy

import sweep
from sweep.analysis.derive.printers import as_breakable_latex, latex_name
from sweep.scenario.formats.toml_read import from_text
from tests.support import reference_rows, run_command

ROWS = {row["model"]: row for row in reference_rows("points") if not row["at"]}


def formula(text, scenario):
    return sympy.parse_expr(
        text, {name: sympy.Symbol(name) for name in (*scenario.values, *scenario.equations)}
    )


def number(expression, values):
    return float(expression.subs({sympy.Symbol(name): value for name, value in values.items()}))


@pytest.mark.parametrize(
    ("name", "additions", "expected"),
    [
        ("seir-vaccination", ["migration"], "beta*sigma*mu/((mu + p)*(mu + sigma)*(mu + gamma))"),
        (
            "seirs-saturated",
            ["p", "migration"],
            "beta*Lambda*delta/(mu*(mu + delta)*(mu + gamma + theta + phi))",
        ),
        (
            "seir-masks",
            [],
            "beta*(1 - v)*(mu + u2)/(mu + u1 + u2) * alpha/(alpha + mu)"
            " * (gamma + mu + u2)/((gamma + mu)*(gamma + mu + u1 + u2))",
        ),
        (
            "sveis-nonmonotone",
            [],
            "beta*sigma*theta*Lambda/(mu*(mu + omega + theta)*(mu + xi + sigma)*(mu + gamma))",
        ),
    ],
)
def test_r0_of_the_sources_in_factors(name, additions, expected):
    scenario = sweep.load(name)
    r0 = sweep.derive(scenario).r0
    assert r0.is_Mul
    assert (
        sympy.cancel(r0.subs(dict.fromkeys(map(sympy.Symbol, additions), 0)) - formula(expected, scenario))
        == 0
    )


@pytest.mark.parametrize(
    "name",
    ["seirs-saturated", "seir-head-counts", "tb-reinfection", "two-patch", "vector-host", "sirs-quadratic"],
)
def test_the_formulas_give_the_reference_values(name):
    scenario, row = sweep.load(name), ROWS[name]
    found = sweep.derive(scenario)
    values = scenario.values | {key: number(total, scenario.start()) for key, total in found.totals.items()}
    assert number(found.r0, values) == pytest.approx(row["r0"], rel=1e-10)
    generation = np.array((found.F.subs(values) * found.V.subs(values).inv()).tolist(), float)
    assert max(abs(np.linalg.eigvals(generation))) == pytest.approx(row["r0"], rel=1e-10)
    free, *endemic = row["equilibria"]
    assert {key: number(x, values) for key, x in found.disease_free.items()} == pytest.approx(free["state"])
    states = [
        {key: number(x, values | {case.unknown.name: root.real}) for key, x in case.state.items()}
        for case in found.endemic
        for root in np.roots([number(coefficient, values) for coefficient in case.coefficients])
        if not root.imag
    ]
    assert sum(min(state.values()) >= 0 for state in states) == len(endemic)
    for equilibrium in endemic:
        assert pytest.approx(equilibrium["state"], rel=1e-7) in states
        trace = number(found.jacobian.trace(), values | equilibrium["state"])
        assert trace == pytest.approx(sum(real for real, _ in equilibrium["eigenvalues"]))


@pytest.mark.parametrize(
    ("name", "r0"), [("two-strain", 1.5), ("hospital-capacity", 3.1286618233), ("sir-closed", 2)]
)
def test_r0_with_strains_kinks_or_a_closed_population(name, r0):
    assert number(sweep.derive(name).r0, sweep.load(name).values) == pytest.approx(r0, rel=1e-10)


def test_the_constant_term_is_shown_in_terms_of_r0():
    # By hand: i = (mu + p)*(R0 - 1)/beta at the endemic state, so a0/a1 is its negative.
    scenario = sweep.load("seir-vaccination")
    found = sweep.derive(scenario)
    a1, a0 = found.endemic[0].coefficients
    assert sympy.cancel(a0 / a1 + formula("(mu + p - migration)/beta", scenario) * (found.r0 - 1)) == 0
    assert "a0 = (1 - R0)*(gamma + mu - migration)*(mu + p - migration)*(mu + sigma - migration)" in str(
        found
    )
    assert "(1 - R0^2)" in str(sweep.derive("vector-host"))


def test_a_parameter_called_r0_is_not_confused_with_the_result():
    scenario = from_text(
        'infected = ["I"]\n[equations]\nS = "m - m*S - R0*g*S*I"\nI = "R0*g*S*I - (g + m)*I"\n'
        "[parameters]\nR0 = 3\ng = 1\nm = 0.5"
    )
    text = str(sweep.derive(scenario))
    assert "R0*g/(g + m)" in text.split("Endemic")[1] and "(1 - R0)" not in text


def test_the_jacobian_has_no_clutter_from_the_quotient_rule():
    scenario = sweep.load("seirs-saturated")
    assert sweep.derive(scenario).jacobian[1, 2] == formula("beta*S/(1 + b*I)**2", scenario)


def test_it_says_why_there_is_no_r0_and_finds_it_once_the_leak_is_shut():
    found = sweep.derive("sveir-migration")
    assert found.r0 is None
    assert "E is fed from V" in str(found)
    shut = sweep.load("sveir-migration").replace(gamma=0)
    assert number(sweep.derive(shut).r0, shut.values) == pytest.approx(0.0558788588322232)


@pytest.mark.parametrize("incidence", ["b*S*I", "b*S*I*exp(-I)", "b*S*I + S*I^g"])
def test_logistic_growth_takes_r0_at_the_carrying_capacity(incidence):
    scenario = from_text(
        f'infected = ["I"]\n[equations]\nS = "r*S*(1 - S/K) - {incidence}"\nI = "{incidence} - g*I"\n'
        "[parameters]\nr = 1\nK = 50\nb = 0.1\ng = 2"
    )
    assert sweep.derive(scenario).r0 == formula("b*K/g", scenario)


def test_logistic_vectors_beside_a_conserved_host_population():
    scenario = from_text(
        'infected = ["I", "Y"]\n[definitions]\nN = "S + I"\n[equations]\nS = "g*I - b*exp(-I)*S*Y"\n'
        'I = "b*exp(-I)*S*Y - g*I"\nX = "r*X*(1 - X/K) - b*X*I"\nY = "b*X*I - r*Y"\n'
        "[parameters]\nr = 1\nK = 50\nb = 0.1\ng = 2\n[initial]\nS = 10"
    )
    state = sweep.derive(scenario).disease_free
    assert {name: str(value) for name, value in state.items()} == {"S": "N", "I": "0", "X": "K", "Y": "0"}


@pytest.mark.parametrize(
    ("gain", "loss", "expected"),
    [("b*S*I", "min(g*I, K)", "b/g"), ("b*S*I + S*I^K", "g*I", "b/g"), ("b*S*sqrt(I)", "g*I", None)],
)
def test_kinks_and_powers_at_zero_infection(gain, loss, expected):
    scenario = from_text(
        f'infected = ["I"]\n[equations]\nS = "1 - S - ({gain})"\nI = "{gain} - {loss}"\n'
        "[parameters]\nK = 2.5\nb = 0.1\ng = 2"
    )
    found = sweep.derive(scenario)
    assert found.disease_free == {"S": 1, "I": 0}
    assert found.r0 == (expected and formula(expected, scenario))


def test_a_large_model_gets_notes_in_place_of_endless_formulas():
    found = sweep.derive("ten-patch")
    assert (found.r0, found.endemic, found.jacobian.shape) == (None, None, (30, 30))
    assert "spectral radius" in found.notes["r0"]


def test_latex_is_balanced_and_displayed():
    latex = run_command("derive", "seir-disease-deaths", "--latex").stdout
    assert r"\[ R_0 = \frac{\alpha \beta \mu}" in latex
    assert (latex.count("{"), latex.count(r"\left")) == (latex.count("}"), latex.count(r"\right"))


def test_names_are_typeset_without_guessing_at_fonts():
    names = ["lambda", "β₁", "mu_i", "alarm", "a_b_c", "Lambda", "é_ς"]
    expected = [
        r"\lambda",
        r"{\beta}_{1}",
        r"\mu_{i}",
        r"\mathit{alarm}",
        "a_{b,c}",
        r"\Lambda",
        r"\textit{é}_{{\varsigma}}",
    ]
    assert list(map(latex_name, names)) == expected


def test_a_ring_of_patches_has_no_complex_root_in_r0():
    scenario = from_text(
        'infected = ["A", "B", "C"]\n[equations]\nS = "1 - S - (b + c)*S*(A + B + C)"\n'
        'A = "S*(b*A + c*B) - g*A"\nB = "S*(b*B + c*C) - g*B"\nC = "S*(b*C + c*A) - g*C"\n'
        "[parameters]\nb = 1\nc = 2\ng = 1"
    )
    assert sweep.derive(scenario).r0 == formula("(b + c)/g", scenario)  # every row of F has this sum


def test_nothing_is_printed_under_a_name_that_the_model_uses():
    scenario = from_text(
        'infected = ["E"]\n[equations]\nS = "1 - S - a_1*S*E"\nE = "a_1*S*E - exp(1)*E"\n[parameters]\na_1 = 5'
    )
    text = str(sweep.derive(scenario))
    assert "V[E, E] = exp(1)" in text
    assert "aa1*E + aa0 = 0" in text


def test_formulas_too_wide_for_a_page_can_be_broken():
    latex = sweep.derive("seirs-saturated").to_latex()
    broken = re.findall(r"\\begin\{flushleft\}.*?\$(\S+) = (.*)\$", latex)
    assert "a_{1}" in {name for name, _ in broken}
    assert not any(re.search(r"\\(frac|left|sqrt)", body) for _, body in broken)
    x, y, z = sympy.symbols("x y z")
    assert as_breakable_latex((x + y) / (y * z) - sympy.sqrt(x + z)) == r"(x + y) \,/\, (y z) - (x + z)^{1/2}"
