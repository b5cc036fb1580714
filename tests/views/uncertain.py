"""A model whose thresholds are known by hand: r0 = beta*(1 - p)/g, and prevalence (1 - p) - g/beta."""

import pandas as pd

from sweep.scenario.formats.toml_read import from_text

TEXT = """
infected = ["I"]
[equations]
S = "g*(1 - p) - beta*S*I - g*S"
I = "beta*S*I - g*I"
[parameters]
beta = 3
g = 1
p = { value = 0.2, label = "coverage" }
[uncertainty]
beta = { distribution = "uniform", low = 2, high = 4 }
[grid]
p = { start = 0, stop = 0.9, num = 46 }
g = { start = 0.5, stop = 1.5, num = 41 }
"""
DISTRICTS = pd.DataFrame({"district": ["South $1$", "North", "Hills", "Port"], "beta": [4, 3, 0.5, 20]})


def vaccination():
    return from_text(TEXT)
