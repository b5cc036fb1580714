"""Everything that is settled before a sweep starts. A store keeps it, and a resumed run follows it."""

from dataclasses import dataclass
from typing import Any

from sweep.engine.chunking import Layout
from sweep.errors import InputError
from sweep.scenario.formats.store_header import FORMAT_VERSION
from sweep.scenario.scenario import Scenario

MOST_BRANCHES = 256


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    keep: str = "all"
    max_branches: int | None = None

    def __post_init__(self) -> None:
        if self.keep not in ("all", "summary"):
            raise InputError(f"--keep must be 'all' or 'summary', not {self.keep!r}.")
        if self.max_branches is not None and self.max_branches not in range(1, MOST_BRANCHES + 1):
            raise InputError(
                f"--max-branches must be a whole number from 1 to {MOST_BRANCHES}, not {self.max_branches!r}."
            )


@dataclass(frozen=True)
class Plan:
    name: str
    scenario: str  # the whole resolved text
    package_version: str
    method: str
    guarantee: str
    inferred_infections: dict[str, str]  # empty where the scenario gives [new_infections]
    layout: Layout
    # None in a store of release 1.0, which read every model plainly, or as closed if it had [disease_free].
    reading: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def attributes(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "package_version": self.package_version,
            "method": self.method,
            "guarantee": self.guarantee,
            "scenario": self.scenario,
        } | ({"notes": "\n".join((*self.notes, *self.warnings))} if self.notes or self.warnings else {})
