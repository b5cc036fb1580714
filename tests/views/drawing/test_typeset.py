import holoviews as hv
import pytest
from matplotlib.mathtext import MathTextParser

import sweep
from sweep.views.drawing.typeset import as_html, as_mathtext, as_unicode, name_symbol, number, written_symbol
from tests.views.drawn import Printed


@pytest.mark.parametrize(
    ("name", "paper", "screen"),
    [
        ("beta", "$β$", "β"),
        ("Lambda", r"$\text{Λ}$", "Λ"),
        ("u_1", r"$u_{\text{1}}$", "u₁"),
        ("I2", r"$I_{\text{2}}$", "I₂"),
        ("β₁", r"$β_{\text{1}}$", "β₁"),
        ("mu_h", "$μ_{h}$", "μₕ"),
        ("betaV", "$β_{V}$", "βᴠ"),
        ("S[3]", r"$S_{\text{3}}$", "S₃"),
        ("I[city]", r"$I_{\text{city}}$", "I_city"),
        ("lambda_", "$λ$", "λ"),
        *((words, words, words) for words in ("migration", "contact_rate", "Beta", "mutation", "strain1")),
    ],
)
def test_names_are_set_as_papers_set_them(name, paper, screen):
    assert (as_mathtext(name_symbol(name)), as_unicode(name_symbol(name))) == (paper, screen)


@pytest.mark.parametrize(
    ("symbol", "page"),
    [
        (r"\beta_h", "<i>β</i><sub><i>h</i></sub>"),
        (r"$\beta_{\mathrm{eff}}^*$", "<i>β</i><sub>eff</sub><sup>*</sup>"),
        ("β_max", "<i>β</i><sub>max</sub>"),
        ("beta_1", "<i>β</i><sub>1</sub>"),
        (r"\mathcal{R}_0", "ℛ<sub>0</sub>"),
        (r"\input{x}<b>", "&#92;input{x}&lt;b&gt;"),
    ],
)
def test_a_symbol_of_the_users_own(symbol, page):
    assert as_html(written_symbol(symbol)) == page


@pytest.mark.parametrize(
    "symbol",
    [
        "{",
        "}",
        "_",
        "a_",
        "^^a",
        "a_b_c",
        "$",
        "$$",
        "a$b",
        "\\",
        r"\hat{}",
        r"\hat1",
        "%#&~",
        "",
        "{" * 5000,
    ],
)
def test_no_symbol_or_label_breaks_the_typesetter(symbol):
    text = f"costs $5 \\{written_symbol(symbol)} and {name_symbol('S[$}' + symbol + ']')}"[:300]
    assert MathTextParser("path").parse(as_mathtext(text)).width > 0
    assert as_unicode(text).startswith("costs $5 \\")


def test_numbers_have_powers_of_ten():
    values = (3.557e-5, -0.2, 1e-12, 10_562_088, 2.5e12, 0)
    assert [as_unicode(number(value)) for value in values] == [
        "3.557×10⁻⁵",
        "−0.2",
        "10⁻¹²",
        "10,562,100",
        "2.5×10¹²",
        "0",
    ]


MODEL = """
infected = ["I1"]
[equations]
S = "mu - beta*S*I1 - mu*S"
I1 = "beta*S*I1 - (g_1 + g1 + mu)*I1"
[compartments]
I1 = { label = "ill", symbol = 'Y_a', unit = "share" }
[parameters]
beta = { value = 1, label = "contact in $\\\\alpha$" }
mu = 0.1
g_1 = 0.2
g1 = 0.1
[grid]
beta = [0.2, 2]
"""


def test_both_back_ends_typeset_names_and_leave_words_alone(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    figure = sweep.plot(tmp_path / "model.toml", field="I1", boundaries=False)
    words, page = Printed(figure).words, hv.render(figure, backend="bokeh")
    assert r"contact in $\alpha$, β" in words and "ill Y_a at equilibrium (share)" in words
    assert "μ = 0.1, g_1 = 0.2, g1 = 0.1" in words  # the last two would look alike
    assert page.xaxis[0].axis_label.text == r"contact in $\alpha$, β"
    assert page.yaxis[0].axis_label == "ill Yₐ at equilibrium (share)"
