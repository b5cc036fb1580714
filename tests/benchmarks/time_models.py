"""Models with a clock: a timed intervention beside none, and the periodic r0 and attractors beside their peers."""

import json
import os
import subprocess
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep


def microseconds(scenario, **options):
    """For each point on one core, as the least of three runs."""
    times = []
    for _ in range(3):
        began = time.process_time()
        points = next(iter(sweep.run(scenario, workers=1, **options).values())).size
        times.append((time.process_time() - began) / points * 1e6)
    return min(times)


def floquet_r0(a):
    def excess(r0):
        def rates(t, w):
            return (
                np.array([[-35.86, 1800 * (1 + a * np.cos(2 * np.pi * t)) / r0], [35.84, -100.02]])
                @ w.reshape(2, 2)
            ).ravel()

        matrix = solve_ivp(rates, (0, 1), np.eye(2).ravel(), "DOP853", rtol=1e-8, atol=1e-14).y[:, -1]
        return np.log(np.abs(np.linalg.eigvals(matrix.reshape(2, 2))).max())

    return brentq(excess, 17, 19, rtol=1e-8)


def main():
    timed = sweep.load("timed-distancing").replace(
        cut=np.linspace(0, 0.8, 128), start=np.linspace(0, 120, 128)
    )
    tables = tomllib.loads(timed.to_toml())
    tables["definitions"]["contact"] = "beta*(1 - cut/2) + 0*start*length"
    with_spell, without = (microseconds(each, keep="peak(H)") for each in (timed, tables))
    print(
        f"peak(H): {with_spell:.1f} us with the spell, {without:.1f} us without, ratio {with_spell / without:.2f}"
    )

    measles = sweep.load("seasonal-measles").along()
    r0 = microseconds(measles.replace(a=np.linspace(0, 0.2, 8192)), keep="r0")
    search = microseconds(measles.replace(a=np.linspace(0, 0.2, 512)), keep="regime")
    began, forcings = time.process_time(), np.linspace(0, 0.2, 8)
    expected = list(map(floquet_r0, forcings))
    scipy = (time.process_time() - began) / len(forcings) * 1e6
    error = np.abs(sweep.run(measles.replace(a=forcings), keep="r0").r0 / expected - 1).max()
    print(
        f"periodic r0: {r0:.1f} us, {scipy / r0:.0f} times as fast as SciPy, within {float(error):.0e} of it"
    )
    print(f"attractors: {search:.0f} us")
    if python := os.environ.get("HEYOKA_PYTHON"):
        peer = json.loads(subprocess.check_output([python, Path(__file__).with_name("heyoka_measles.py")]))
        print(
            f"heyoka, 200 years: {peer:.0f} us; r0 costs {r0 / peer:.3f} of that, attractors {search / peer:.1f}"
        )


if __name__ == "__main__":
    main()
