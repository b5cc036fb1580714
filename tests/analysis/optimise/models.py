"""Models whose goals have closed forms."""

import numpy as np

import sweep

CONTROLS = ["p=0:0.95", "tau=0:1", "m=0:0.6"]
QUADRATIC = "10*p^2 + 25*tau^2 + 8*m^2"


def three_controls(**tables):
    """r0 = beta*(1 - m)*(1 - p)/(0.3 + tau), and the prevalence is 0.02*(r0 - 1)/(beta*(1 - m))."""
    return sweep.load(
        {
            "infected": ["I"],
            "equations": {
                "S": "mu*(1 - p) - beta*(1 - m)*S*I - mu*S",
                "I": "beta*(1 - m)*S*I - (gamma + tau + mu)*I",
                "R": "mu*p + (gamma + tau)*I - mu*R",
            },
            "parameters": {"beta": 1.2, "gamma": 0.28, "mu": 0.02, "p": 0, "tau": 0, "m": 0},
            **tables,
        }
    )


def r0(row, beta=1.2):
    return beta * (1 - row["m"]) * (1 - row["p"]) / (0.3 + row["tau"])


def prevalence(row):
    return np.maximum(0, 0.02 * (r0(row) - 1) / (1.2 * (1 - row["m"])))


def bands(weights, treatment=0):
    """Everyone meets the same force, so r0 = 2*mean(w*(1 - v))/(0.5 + treatment). Treatment saturates."""
    size = len(weights)
    return sweep.load(
        {
            "infected": ["I"],
            "groups": {"age": {"indices": ["i", "j"], "size": size}},
            "definitions": {"cases": f"sum(j, I[j])/{size}", "force": f"2*sum(j, w[j]*I[j])/{size}"},
            "equations": {
                "S[i]": "0.02*(1 - v[i] - S[i]) - force*S[i]",
                "I[i]": "force*S[i] - 0.5*I[i]" + f" - {treatment}*I[i]/(1 + 3000*cases)" * bool(treatment),
            },
            "parameters": {"w": {"over": "age", "values": list(weights)}, "v": {"over": "age", "values": 0}},
        }
    )
