"""Small models whose bifurcations are known in closed form, and ways to load and read them."""

from functools import cache

import sweep
from sweep.scenario.formats.toml_read import from_text
from tests.support import ROOT

MODELS = {
    # With d = g + u^2 + v^2: r0 = beta/d, and for nu > 1 a fold where d = beta*(1 + nu)^2/(4*nu).
    "dome": """
        infected = ["I"]
        equations.I = "beta*I*(1 - I)*(1 + nu*I) - (g + u^2 + v^2)*I"
        new_infections.I = "beta*I*(1 - I)*(1 + nu*I)"
        parameters = { beta = 2, nu = 4, g = 1, u = 0, v = 0 }
    """,
    # A share i = 1 - (g + a)/beta is infected, and N = K*(1 - a*i/r) while that is positive.
    "fatal": """
        infected = ["I"]
        definitions.N = "S + I"
        equations.S = "r*N*(1 - N/K) - beta*S*I/N + g*I"
        equations.I = "beta*S*I/N - (g + a)*I"
        parameters = { r = 0.1, K = 1000, g = 0.2, a = 0.3, beta = 1 }
    """,
    # Folds where 27*h^2 = 4*r^3, at X = 2 -+ sqrt(r/3), and a cusp at the origin. The infection only fades.
    "cubic": """
        infected = ["I"]
        equations.X = "h + r*(X - 2) - c*(X - 2)^3 - k*(X - 2)^4"
        equations.I = "beta*I - I"
        new_infections.I = "beta*I"
        parameters = { h = 0, r = 3, c = 1, k = 0, beta = 0.5 }
    """,
}


@cache
def model(name):
    if name not in MODELS:
        path = ROOT / "tests" / "models" / f"{name}.toml"
        return sweep.load(path if path.exists() else name)
    return from_text(MODELS[name], name=name)


def boundaries(name, *axes, **changes):
    return sweep.boundaries(model(name).replace(**changes), *axes)


def curves(table, kind):
    return [rows for _, rows in table[table.kind == kind].groupby("curve")]


def only(table, kind):
    (row,) = table[table.kind == kind].itertuples()
    return row
