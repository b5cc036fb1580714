"""Models of different kinds that have cycles, each with a parameter and a range in which they do."""

from sweep.scenario.formats.toml_read import from_text
from tests.kernels.dynamics.outside import load
from tests.support import model

_TOWNS = """
infected = ["I"]
[groups]
town = { indices = ["i", "j"], size = 3 }
[equations]
"S[i]" = "0.046875 - 0.09375*S[i] - β*w[i]*S[i]*(I[i]*(1 + 124*I[i]) + c*sum(j, I[j]))"
"I[i]" = "β*w[i]*S[i]*(I[i]*(1 + 124*I[i]) + c*sum(j, I[j])) - 1.09375*I[i]"
[parameters]
"β" = 2.4
c = 0.2
w = { over = ["town"], values = [1, 1.02, 0.97] }
"""


def food_chain():
    """Hastings and Powell's. As b rises its cycle doubles again and again, and gives way to chaos."""
    first, second = "5*X*Y/(1 + b*X)", "0.1*Y*Z/(1 + 2*Y)"
    return model("", f"X: X*(1 - X) - {first}; Y: {first} - {second} - 0.4*Y; Z: {second} - 0.01*Z", "b: 2.2")


def predator_and_prey():
    """Its Hopf point is at K = 3."""
    return model("", "X: X*(1 - X/K) - X*Y/(1 + X); Y: X*Y/(1 + X) - 0.5*Y", "K: 4")


def _waning(extra=""):
    return (
        "S: w*R + m*(I + R) - b*S*I*(1 + 124*I); I: b*S*I*(1 + 124*I) - (1 + m)*I; R: I - (w + m)*R" + extra,
        "b: 2.6; w: 0.01; m: 0.094",
    )


KINDS = {
    "kinked": lambda: (load("hospital-capacity"), "b", 2e-4, 2e-3),
    "deep troughs": lambda: (load("fox-rabies"), "K", 11, 13),
    "a conserved total and a counter": lambda: (
        model("I", *_waning("; C: b*S*I"), initial="S: 0.499; I: 0.001"),
        "b",
        2.4,
        2.8,
    ),
    "stiff": lambda: (
        model(
            "E I",
            "S: 0.05 - 0.1*S - b*S*I*(1 + 124*I); E: b*S*I*(1 + 124*I) - s*E; I: s*E - 1.1*I",
            "b: 2.6; s: 1e5",
        ),
        "b",
        2.4,
        2.8,
    ),
    "groups": lambda: (from_text(_TOWNS), "β", 1.9, 2.1),
    "a second strain that dies out": lambda: (
        model(
            "I J",
            "S: 0.05 - 0.1*S - b*S*I*(1 + 124*I) - S*J; I: b*S*I*(1 + 124*I) - 1.1*I; J: S*J - 0.6*J",
            "b: 2.6",
        ),
        "b",
        2.4,
        2.8,
    ),
    "no infection": lambda: (predator_and_prey(), "K", 3.3, 6),
    "two peaks a period": lambda: (food_chain(), "b", 2.3, 2.35),
}
