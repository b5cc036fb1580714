"""Options as values. A public function builds them from its keywords at once, and only they travel further."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from sweep.errors import InputError
from sweep.messages import located
from sweep.scenario.expressions.numbers import to_number
from sweep.variables import Variable

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, Sequence[Any]]"


@dataclass(frozen=True)
class Sampling:
    """The cases and samples that a verb is asked for, as the user gave them."""

    cases: "TableSource | None" = None
    draws: "TableSource | None" = None
    samples: int | str | None = None  # how many to draw from [uncertainty]
    seed: int | str | None = None


@dataclass(frozen=True)
class TimeOptions:
    """How a course through time is followed."""

    until: float | None = None  # None follows an outbreak until it is over

    @classmethod
    def checked(cls, until: object, variables: Iterable[Variable]) -> Self:
        """Read the options, and refuse any that none of the variables would use."""
        if until is None:
            return cls()
        with located("--until"):
            if not any(variable.stage == "course" for variable in variables):
                raise InputError(
                    "it ends an outbreak, but none of peak, peak_time and final_size is asked for, nor a measure "
                    "such as peak(H)."
                )
            if (end := to_number(until)) <= 0:
                raise InputError(f"{end:g} is no time to follow an outbreak until. Give one above 0.")
        return cls(end)
