"""A small clean scenario, and ways to vary it."""

import sweep

SIR = """\
title = "Café model"
infected = ["I"]

[equations]
S = "mu - beta*S*I/(1 + a*I^2) - mu*S"
I = "beta*S*I/(1 + a*I^2) - (gamma + mu)*I"

[parameters]
mu = 3.557e-5
beta = 0.7
gamma = 0.07
a = 0.5

[grid]
beta = { start = 0.1, stop = 1, num = 10 }
"""


def edited(old, new, text=SIR):
    assert old in text
    return text.replace(old, new)


def saved(folder, content, name="model.toml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def loaded(folder, content):
    return sweep.load(saved(folder, content))
