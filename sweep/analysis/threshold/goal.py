"""What a control is to achieve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from sweep.analysis.threshold.conditions import AttractorLimit, Condition, Elimination, Limit, PrevalenceLimit
from sweep.engine.computation import declared_variables, number_named
from sweep.engine.options import TimeOptions
from sweep.engine.stages import compartments_behind
from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.scenario import Scenario
from sweep.scenario.timing.periods import repeats
from sweep.variables import Variable

LimitsGiven: TypeAlias = Mapping[str, float | str] | Sequence[str]


@dataclass(frozen=True)
class GoalOptions:
    """A goal as the user gave it, before it is read against a scenario."""

    max_prevalence: float | str | None = None
    max: LimitsGiven | None = None
    until: float | str | None = None
    cycles: bool = False


@dataclass(frozen=True)
class Goal:
    """Conditions that must all hold. With `cycles`, those of the long run must hold on every stable cycle too."""

    conditions: tuple[Condition, ...] = (Elimination(),)
    time: TimeOptions = field(default_factory=TimeOptions)
    cycles: bool = False

    @classmethod
    def of(cls, scenario: Scenario, given: GoalOptions, beside: Sequence[Variable] = ()) -> Self:
        """Read the goal. The options of time also serve any variables that are wanted `beside` it."""
        limits, max_prevalence = _limits(scenario, given.max), given.max_prevalence
        if max_prevalence is not None:
            if "prevalence" in limits:
                raise InputError("--max-prevalence and --max both limit the prevalence. Keep one.")
            with located("--max-prevalence"):
                limits["prevalence"] = to_number(max_prevalence)
        declared = declared_variables(scenario)
        time = TimeOptions.checked(given.until, [*beside, *(declared[name] for name in limits)])
        if (target := limits.pop("prevalence", None)) is not None:
            if target < 0:
                raise InputError(
                    f"--max-prevalence: {target:g} is negative. Give the most infection allowed, from 0 up."
                )
            if not scenario.infected:
                raise InputError(
                    "--max-prevalence limits the compartments in 'infected', and the scenario lists none."
                )
        conditions: list[Condition] = [] if target is None else [PrevalenceLimit(target)]
        for name, most in limits.items():
            settles = declared[name].stage == "settled" and compartments_behind(scenario, name)
            conditions.append(AttractorLimit(name, most) if settles else Limit(name, most))
        goal = cls(tuple(conditions) or (Elimination(),), time, bool(given.cycles) and not repeats(scenario))
        if goal.cycles and not goal.is_long_run:
            raise InputError(
                f"--cycles: a limit on {', '.join(limits)} alone says nothing of cycles. Leave it out."
            )
        return goal

    @property
    def max_prevalence(self) -> float | None:
        return next((each.most for each in self.conditions if isinstance(each, PrevalenceLimit)), None)

    @property
    def on_states(self) -> dict[str, float]:
        """Return the limits on compartments and their formulas, which must hold at each attractor."""
        return {each.name: each.most for each in self.conditions if isinstance(each, AttractorLimit)}

    @property
    def on_points(self) -> dict[str, float]:
        """Return the limits on variables that have one value at each point."""
        limits = [each for each in self.conditions if isinstance(each, Limit)]
        return {each.name: each.most for each in limits if not each.is_long_run}

    @property
    def limits(self) -> dict[str, float]:
        return {**self.on_states, **self.on_points}

    @property
    def eliminates(self) -> bool:
        return Elimination() in self.conditions

    @property
    def is_long_run(self) -> bool:
        """Tell whether any condition is on where the model settles, and not only on a course."""
        return any(each.is_long_run for each in self.conditions)

    def text(self, scenario: Scenario) -> str:
        if repeats(scenario) and self.eliminates:
            return "elimination, that is r0 < 1 and no endemic cycle, stable or not"
        words = {each: each.text(scenario, cycles=self.cycles) for each in self.conditions}
        if self.eliminates:
            return "; and ".join(words.values())
        attractor = "a stable equilibrium or cycle" if self.cycles else "a stable equilibrium"
        attractor = "an attractor" if repeats(scenario) else attractor
        above = " or ".join(text for each, text in words.items() if each.is_long_run)
        parts = [f"{attractor}, and none with {above}"] if above else []
        return "; and ".join([*parts, *(text for each, text in words.items() if not each.is_long_run)])


def _limits(scenario: Scenario, given: LimitsGiven | None) -> dict[str, float]:
    pairs: list[tuple[str, object]] = []
    if isinstance(given, Mapping):
        pairs += given.items()
    elif not isinstance(given, Sequence | None):
        raise InputError(f'max takes a limit for each name, as in max={{"I": 0.01}}, not {excerpt(given)}.')
    else:
        for text in [given] if isinstance(given, str) else given or ():
            name, _, value = (part.strip() for part in str(text).rpartition("="))
            if not (name and value):
                raise InputError(f"--max {excerpt(text)}: write NAME=X, as in --max incidence=0.001.")
            pairs.append((name.removesuffix("<").strip(), value))
    limits = {}
    for text, most in pairs:
        with located(f"--max {excerpt(text)[1:-1]}"):
            name = number_named(scenario, str(text))
            if name in limits:
                raise InputError("it is limited twice. Keep one.")
            if declared_variables(scenario)[name].stage == "cycles":
                raise InputError("to limit infection on cycles, give --max-prevalence X with --cycles.")
            limits[name] = to_number(most)
    return limits
