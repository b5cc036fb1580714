"""The kinds of condition that a goal is made of. A new kind is a class here, and a line in `Goal.of`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from sweep.algebra.system import System
from sweep.arrays import FloatArray
from sweep.kernels.solutions import Solutions
from sweep.scenario.scenario import Scenario

_COUNTS = frozenset({"regime", "n_equilibria", "n_endemic", "n_stable", "most_infection"})


class Condition(ABC):
    is_long_run: ClassVar[bool] = True  # whether it speaks of where the model settles

    @abstractmethod
    def needs(self, *, margins: bool) -> frozenset[str]:
        """Name the arrays of the main kernel that the verdict reads, and with `margins` that method too."""

    def margins(self, found: Solutions) -> list[FloatArray]:
        """Return quantities that are smooth between changes of the verdict, and pass 0 where it changes.

        The excess over a `Limit` is one already.
        """
        return []

    @abstractmethod
    def text(self, scenario: Scenario, *, cycles: bool) -> str:
        """Describe the condition. A limit on attractors gives only the words that follow "none with"."""


@dataclass(frozen=True)
class Elimination(Condition):
    """The disease-free state is stable, and no endemic one exists."""

    def needs(self, *, margins: bool) -> frozenset[str]:
        return _COUNTS | {"disease_free_growth"}

    def margins(self, found: Solutions) -> list[FloatArray]:
        return [found.disease_free_growth, found.most_infection]

    def text(self, scenario: Scenario, *, cycles: bool) -> str:
        if System.of(scenario.spanned()).transmits:
            endemic = "no endemic equilibrium or stable cycle" if cycles else "no endemic one"
            return f"elimination, that is a stable disease-free equilibrium and {endemic}"
        steady = "a stable equilibrium" + ", and no stable cycle" * cycles
        return steady + f", and none with {_infected(scenario)} above 0" * bool(scenario.infected)


@dataclass(frozen=True)
class PrevalenceLimit(Condition):
    """Some equilibrium is stable, and none has more infection than `most`."""

    most: float

    def needs(self, *, margins: bool) -> frozenset[str]:
        return _COUNTS | {"max_real_eigenvalue"} if margins else _COUNTS

    def margins(self, found: Solutions) -> list[FloatArray]:
        return [found.max_real_eigenvalue, found.most_infection - self.most]

    def text(self, scenario: Scenario, *, cycles: bool) -> str:
        return f"{_infected(scenario)} above {self.most:.12g}"


@dataclass(frozen=True)
class Limit(Condition):
    """A variable that has one value at each point, such as the peak, is at most `most`."""

    is_long_run: ClassVar[bool] = False
    name: str
    most: float

    def needs(self, *, margins: bool) -> frozenset[str]:
        return frozenset()

    def text(self, scenario: Scenario, *, cycles: bool) -> str:
        amount = f"{self.most:.12g} {scenario.caption(self.name).unit}".strip()
        return f"{self.name} {'above' if self.is_long_run else 'at most'} {amount}"


@dataclass(frozen=True)
class AttractorLimit(Limit):
    """Some equilibrium is stable, and at none does a compartment, or a formula of them, pass `most`."""

    is_long_run: ClassVar[bool] = True

    def needs(self, *, margins: bool) -> frozenset[str]:
        return _COUNTS | {"equilibrium", "stable"} | ({"max_real_eigenvalue"} if margins else set())

    def margins(self, found: Solutions) -> list[FloatArray]:
        return [found.max_real_eigenvalue]


def _infected(scenario: Scenario) -> str:
    return " + ".join(scenario.indexed.infected if scenario.indexed else scenario.infected)
