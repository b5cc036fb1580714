"""The distributions of [uncertainty]. SciPy is imported only once samples are drawn."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import FloatArray
from sweep.errors import InputError
from sweep.messages import did_you_mean, excerpt, located
from sweep.scenario.expressions.numbers import to_number

BOUNDS = ("low", "high")
_OTHER_WORDS = {"min": "low", "max": "high", "lower": "low", "upper": "high", "std": "sd", "stdev": "sd"}


class _Arguments(NamedTuple):
    """One way to give a distribution: its arguments, those that must be above 0, and SciPy's from them."""

    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    scipy: Callable[..., tuple[float, ...]]


def _lognormal_from_moments(mean: float, sd: float) -> tuple[float, ...]:
    variance = math.log1p((sd / mean) ** 2)
    return math.sqrt(variance), 0, mean * math.exp(-variance / 2)


def _beta_from_moments(mean: float, sd: float) -> tuple[float, ...]:
    total = mean * (1 - mean) / sd**2 - 1
    if total <= 0:
        raise InputError("no beta distribution has this mean and sd. Keep sd^2 below mean*(1 - mean).")
    return mean * total, (1 - mean) * total


def _triangular(low: float, mode: float, high: float) -> tuple[float, ...]:
    if not low <= mode <= high:
        raise InputError(f"its mode, {mode:g}, is outside its range. Give one from low to high.")
    return (mode - low) / (high - low), low, high - low


_MOMENTS = ("mean", "sd")
# Each kind's name in scipy.stats, and its forms.
_KINDS: dict[str, tuple[str, tuple[_Arguments, ...]]] = {
    "uniform": ("uniform", (_Arguments(BOUNDS, (), lambda low, high: (low, high - low)),)),
    "loguniform": ("loguniform", (_Arguments(BOUNDS, BOUNDS, lambda low, high: (low, high)),)),
    "normal": (
        "norm",
        tuple(
            _Arguments(names, names[1:], lambda mean, sd: (mean, sd)) for names in (_MOMENTS, ("mu", "sigma"))
        ),
    ),
    "lognormal": (
        "lognorm",
        (
            _Arguments(_MOMENTS, _MOMENTS, _lognormal_from_moments),
            _Arguments(("median", "sigma"), ("median", "sigma"), lambda median, sigma: (sigma, 0, median)),
            *(
                _Arguments(names, names[1:], lambda mu, sigma: (sigma, 0, math.exp(mu)))
                for names in (("meanlog", "sdlog"), ("mu", "sigma"))
            ),
        ),
    ),
    "triangular": ("triang", (_Arguments(("low", "mode", "high"), (), _triangular),)),
    "beta": (
        "beta",
        (
            *(_Arguments(names, names, lambda a, b: (a, b)) for names in (("a", "b"), ("alpha", "beta"))),
            _Arguments(_MOMENTS, _MOMENTS, _beta_from_moments),
        ),
    ),
    "gamma": (
        "gamma",
        (
            _Arguments(("shape", "scale"), ("shape", "scale"), lambda shape, scale: (shape, 0, scale)),
            _Arguments(("shape", "rate"), ("shape", "rate"), lambda shape, rate: (shape, 0, 1 / rate)),
            _Arguments(_MOMENTS, _MOMENTS, lambda mean, sd: ((mean / sd) ** 2, 0, sd**2 / mean)),
        ),
    ),
}
# Bounds that leave less than this are a slip, such as a percentage for a share.
_LEAST_MASS = 1e-9


@dataclass(frozen=True)
class Distribution:
    """`low` and `high` cut off any kind that does not have them as its own arguments."""

    kind: str
    arguments: Mapping[str, float]

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(f'{key} = {value:g}' for key, value in self.arguments.items())})"

    def quantiles(self, shares: FloatArray) -> FloatArray:
        whole, below, mass = self._frozen()
        low, high = self._bounds()
        return np.clip(np.asarray(whole.ppf(below + mass * shares), np.float64), low, high)

    def share_below(self, value: float) -> float:
        whole, below, mass = self._frozen()
        return min(max((float(whole.cdf(value)) - below) / mass, 0.0), 1.0)

    def _bounds(self) -> tuple[float, float]:
        return self.arguments.get("low", -math.inf), self.arguments.get("high", math.inf)

    def _frozen(self) -> tuple[Any, float, float]:
        """The uncut distribution, and its probability below and between the bounds."""
        from scipy import stats

        whole = getattr(stats, _KINDS[self.kind][0])(*self.scipy_arguments())
        below, within = whole.cdf(self._bounds()).tolist()
        if not within - below > _LEAST_MASS:
            raise InputError(f"{self} has next to no probability between its bounds. Check low and high.")
        return whole, below, within - below

    def scipy_arguments(self) -> tuple[float, ...]:
        forms, given = _KINDS[self.kind][1], set(self.arguments)
        form = next(
            (each for each in forms if {*each.arguments} <= given <= {*each.arguments, *BOUNDS}), None
        )
        if form is None:
            choices = "; or ".join(" and ".join(each.arguments) for each in forms)
            raise InputError(
                f"a {self.kind} distribution takes {choices}. It has {', '.join(self.arguments) or 'none'}."
            )
        low, high = self._bounds()
        if low >= high:
            raise InputError(f"low, {low:g}, must be below high, {high:g}.")
        for key in form.positive:
            if self.arguments[key] <= 0:
                raise InputError(f"{key} is {self.arguments[key]:g}. Give a value above 0.")
        if self.kind == "beta" and any(not 0 <= self.arguments.get(key, 0) <= 1 for key in BOUNDS):
            raise InputError(
                "a beta distribution lies from 0 to 1, and low and high only cut it off. To stretch it, "
                "scale the parameter in [definitions]."
            )
        try:
            return form.scipy(*(self.arguments[key] for key in form.arguments))
        except ArithmeticError:
            raise InputError(
                "its arguments are too large or too small to compute with. Check them."
            ) from None


def to_distribution(entry: Mapping[str, object]) -> Distribution:
    """From a line of [uncertainty]. One that has only a range is uniform."""
    arguments = {}
    for key, value in entry.items():
        if key != "distribution":
            with located(key):
                if _OTHER_WORDS.get(key, key) in arguments:
                    raise InputError("this argument is given twice. Keep one.")
                arguments[_OTHER_WORDS.get(key, key)] = to_number(value)
    if "distribution" not in entry and set(arguments) != set(BOUNDS):
        raise InputError(f'it names no distribution. Add distribution = "NAME", one of {", ".join(_KINDS)}.')
    written = str(entry.get("distribution", "uniform"))
    kind = "".join(filter(str.isalpha, written.casefold()))
    if kind not in _KINDS:
        raise InputError(f"there is no distribution {excerpt(written)}. {did_you_mean(written, _KINDS)}")
    distribution = Distribution(kind, arguments)
    distribution.scipy_arguments()
    return distribution
