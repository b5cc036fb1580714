"""What a control is to achieve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from sweep.algebra.system import System
from sweep.engine.computation import checked_until, declared_variables, number_named
from sweep.engine.stages import compartments_behind
from sweep.errors import InputError
from sweep.messages import excerpt, located
from sweep.scenario.expressions.numbers import to_number
from sweep.scenario.scenario import Scenario
from sweep.variables import CYCLES

LimitsGiven: TypeAlias = Mapping[str, float | str] | Sequence[str]


@dataclass(frozen=True)
class Goal:
    """Elimination, unless it has a limit."""

    max_prevalence: float | None = None
    on_states: Mapping[str, float] = field(default_factory=dict)  # limits on compartments and their formulas
    on_points: Mapping[str, float] = field(
        default_factory=dict
    )  # on what has one value a point, as the peak has
    until: float | None = None
    cycles: bool = False

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        *,
        max_prevalence: float | str | None = None,
        max: LimitsGiven | None = None,
        until: float | str | None = None,
        cycles: bool = False,
    ) -> Self:
        limits = _limits(scenario, max)
        if max_prevalence is not None:
            if "prevalence" in limits:
                raise InputError("--max-prevalence and --max both limit the prevalence. Keep one.")
            with located("--max-prevalence"):
                limits["prevalence"] = to_number(max_prevalence)
        declared = declared_variables(scenario)
        end = checked_until(until, [declared[name] for name in limits])
        if (target := limits.pop("prevalence", None)) is not None:
            if target < 0:
                raise InputError(
                    f"--max-prevalence: {target:g} is negative. Give the most infection allowed, from 0 up."
                )
            if not scenario.infected:
                raise InputError(
                    "--max-prevalence limits the compartments in 'infected', and the scenario lists none."
                )
        own = {*scenario.outputs, *scenario.equations}
        on_states = {
            name: most for name, most in limits.items() if name in own and compartments_behind(scenario, name)
        }
        on_points = {name: most for name, most in limits.items() if name not in on_states}
        if cycles and on_points and target is None and not on_states:
            raise InputError(
                f"--cycles: a limit on {', '.join(on_points)} alone says nothing of cycles. Leave it out."
            )
        return cls(target, on_states, on_points, end, bool(cycles))

    @property
    def limits(self) -> dict[str, float]:
        return {**self.on_states, **self.on_points}

    @property
    def eliminates(self) -> bool:
        return self.max_prevalence is None and not self.limits

    @property
    def is_long_run(self) -> bool:
        """Whether it speaks of where the model settles."""
        return self.eliminates or self.max_prevalence is not None or bool(self.on_states)

    def text(self, scenario: Scenario) -> str:
        infected = " + ".join(scenario.indexed.infected if scenario.indexed else scenario.infected)
        attractor = "a stable equilibrium or cycle" if self.cycles else "a stable equilibrium"
        if self.eliminates and System.of(scenario.spanned()).transmits:
            endemic = "no endemic equilibrium or stable cycle" if self.cycles else "no endemic one"
            return f"elimination, that is a stable disease-free equilibrium and {endemic}"
        if self.eliminates:
            steady = "a stable equilibrium" + ", and no stable cycle" * self.cycles
            return steady + f", and none with {infected} above 0" * bool(scenario.infected)

        def amount(name: str, most: float) -> str:
            return f"{most:.12g} {scenario.caption(name).unit}".strip()

        above = [f"{infected} above {self.max_prevalence:.12g}"] if self.max_prevalence is not None else []
        above += [f"{name} above {amount(name, most)}" for name, most in self.on_states.items()]
        parts = [f"{attractor}, and none with {' or '.join(above)}"] if above else []
        parts += [f"{name} at most {amount(name, most)}" for name, most in self.on_points.items()]
        return "; and ".join(parts)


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
            if any(declared_variables(scenario)[name] is variable for variable in CYCLES):
                raise InputError("to limit infection on cycles, give --max-prevalence X with --cycles.")
            limits[name] = to_number(most)
    return limits
