"""Small models whose bifurcations are known in closed form, and ways to load and read them."""

import tempfile
from functools import cache
from pathlib import Path

import sweep
from tests.support import ROOT

MODELS = {
    # With d = g + u^2 + v^2: r0 = beta/d, and for nu > 1 a fold where d = beta*(1 + nu)^2/(4*nu).
    "dome": """
        infected = ["I"]
        equations.I = "beta*I*(1 - I)*(1 + nu*I) - (g + u^2 + v^2)*I"
        new_infections.I = "beta*I*(1 - I)*(1 + nu*I)"
        parameters = { beta = 2, nu = 4, g = 1, u = 0, v = 0 }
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
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{name}.toml"
        path.write_text(MODELS[name])
        return sweep.load(path)


def boundaries(name, *axes, **changes):
    return sweep.boundaries(model(name).replace(**changes), *axes)


def curves(table, kind):
    return [rows for _, rows in table[table.kind == kind].groupby("curve")]


def only(table, kind):
    (row,) = table[table.kind == kind].itertuples()
    return row
