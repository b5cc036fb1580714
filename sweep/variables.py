"""The variables of a result. The kernels' buffers, the store, figures and the explorer all follow this table.

Nothing heavy is imported here, because the command's help lists them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Any, Literal


class Regime(IntEnum):
    """What the equilibria at a point amount to. The numbers are part of the store format."""

    NOT_COMPUTED = 0
    DISEASE_FREE = 1
    ENDEMIC = 2
    BISTABLE = 3
    UNSTABLE = 4
    NO_EQUILIBRIUM = 5
    MARGINAL = 6
    FAILED = 7


# What these regimes are called in a model that has no infection.
WITHOUT_INFECTION = {"disease_free": "stable", "endemic": "stable, above 0"}


@dataclass(frozen=True)
class Look:
    """How figures show a variable."""

    short: str
    label: str  # {infected} and {rate} stand for the model's infected compartments and its unit of rate
    colours: Literal["regimes", "around one", "around zero", "counts", "from zero"] = "from zero"
    missing: str = "no value"  # what NaN means


@dataclass(frozen=True)
class Variable:
    name: str
    dtype: str
    attributes: Mapping[str, Any] = field(default_factory=dict)
    leading: tuple[str, ...] = ()  # dimensions before the grid's, in the kernel's own order
    look: Look | None = field(default=None, compare=False)
    # Which stage computes it. Stores do not keep this, or the look.
    stage: Literal["kernel", "settled", "course", "cycles"] = field(default="kernel", compare=False)

    @property
    def is_real(self) -> bool:
        return self.dtype.startswith("float")

    @property
    def fill(self) -> complex:
        """What a point that has not been computed reads as."""
        return (
            complex(math.nan, math.nan)
            if self.dtype.startswith("complex")
            else math.nan
            if self.is_real
            else 0
        )

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("look", "stage")}

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Variable":
        return Variable(fields["name"], fields["dtype"], fields["attributes"], tuple(fields["leading"]))


REGIME = Variable(
    "regime",
    "uint8",
    {
        "long_name": "regime",
        "flag_values": [regime.value for regime in Regime],
        "flag_meanings": " ".join(regime.name.lower() for regime in Regime),
    },
    look=Look("regime", "regime", "regimes"),
)
VARIABLES = (
    Variable(
        "r0",
        "float64",
        {"long_name": "basic reproduction number"},
        look=Look("R₀", "basic reproduction number R₀", "around one", "no disease-free state"),
    ),
    REGIME,
    Variable(
        "n_equilibria",
        "uint16",
        {"long_name": "number of non-negative equilibria"},
        look=Look("equilibria", "number of equilibria", "counts"),
    ),
    Variable(
        "prevalence",
        "float64",
        {"long_name": "highest infection at a stable equilibrium"},
        look=Look("prevalence", "prevalence, {infected}", missing="no stable equilibrium"),
    ),
    Variable(
        "max_real_eigenvalue",
        "float64",
        {"long_name": "real part of the leading eigenvalue"},
        look=Look(
            "leading eigenvalue", "leading eigenvalue, real part{rate}", "around zero", "no equilibrium"
        ),
    ),
    Variable("equilibrium", "float64", {"long_name": "equilibrium"}, ("branch", "state")),
    Variable(
        "eigenvalues", "complex128", {"long_name": "eigenvalues, by falling real part"}, ("branch", "mode")
    ),
    Variable("stable", "bool", {"long_name": "whether the equilibrium is stable"}, ("branch",)),
)
# What a store has if its plan lists no variables. No scenario can use these names for an axis or a compartment.
FIRST_RELEASED = VARIABLES
STORED_NAMES = (*(variable.name for variable in FIRST_RELEASED), "branch", "state", "mode")

# What a map can show: the regime, then the real numbers, then the counts.
FIELDS = {
    variable.name: variable
    for variable in sorted(VARIABLES, key=lambda variable: (variable is not REGIME, not variable.is_real))
    if not variable.leading
}


class CycleStatus(IntEnum):
    """What the search for stable cycles found at a point. The numbers are part of the store format."""

    NOT_COMPUTED = 0
    NONE = 1
    ALONE = 2
    BESIDE_EQUILIBRIUM = 3
    IRREGULAR = 4
    FAILED = 5


def _real(name: str, meaning: str, label: str, missing: str) -> Variable:
    look = Look(name.replace("_", " "), label, missing=missing)
    stage: Literal["course", "cycles"] = "cycles" if name.startswith("cycle_") else "course"
    return Variable(name, "float64", {"long_name": meaning}, look=look, stage=stage)


# These are computed only when asked for, and yield to a scenario that uses their names.
OUTBREAK = (
    _real("peak", "greatest total infection", "peak of {infected}", "not finished"),
    _real("peak_time", "time of the peak", "time of the peak", "not finished"),
    _real("final_size", "sum of new infections", "final size", "not finished"),
)
_MEASURE_WORDS = {
    "peak": "peak of",
    "peak_time": "time of the peak of",
    "final": "final value of",
    "total": "integral over time of",
    "final_size": "new infections into",
}


@lru_cache(maxsize=8192)
def measure_variable(kind: str, of: str) -> Variable:
    """Return the variable of a measure such as peak(H)."""
    name, words = f"{kind}({of})", f"{_MEASURE_WORDS[kind]} {of}"
    look = Look(name, words.replace("{", "{{").replace("}", "}}"), missing="not finished")
    return Variable(name, "float64", {"long_name": words}, look=look, stage="course")


CYCLES = (
    Variable(
        "cycle_status",
        "uint8",
        {
            "long_name": "stable cycles",
            "flag_values": [status.value for status in CycleStatus],
            "flag_meanings": " ".join(status.name.lower() for status in CycleStatus),
        },
        look=Look("cycles", "stable cycles", "counts"),
        stage="cycles",
    ),
    Variable(
        "n_cycles",
        "uint8",
        {"long_name": "number of stable cycles found"},
        look=Look("stable cycles", "number of stable cycles", "counts"),
        stage="cycles",
    ),
    _real("cycle_period", "period of the stable cycle", "period of the stable cycle", "no stable cycle"),
    _real(
        "cycle_min", "least infection on the stable cycle", "least {infected} on the cycle", "no stable cycle"
    ),
    _real(
        "cycle_max", "most infection on the stable cycle", "most {infected} on the cycle", "no stable cycle"
    ),
    _real(
        "cycle_mean", "mean infection on the stable cycle", "mean {infected} on the cycle", "no stable cycle"
    ),
)


def kept_variables(*, by_branch: bool) -> tuple[Variable, ...]:
    """What `all` or `summary` keeps of the main kernel."""
    return tuple(variable for variable in FIRST_RELEASED if by_branch or not variable.leading)


def look_of(name: str) -> Look:
    """A variable that is not declared here, such as an output, is shown by its name."""
    looks = {variable.name: variable.look for variable in (*FIELDS.values(), *OUTBREAK, *CYCLES)}
    kind, _, of = name.removesuffix(")").partition("(")
    looks[name] = measure_variable(kind, of).look if of and kind in _MEASURE_WORDS else looks.get(name)
    return looks[name] or Look(name, name)
