"""A model together with the grid that it is swept over."""

import dataclasses
import warnings
from dataclasses import dataclass, field

from sweep.errors import SweepWarning
from sweep.messages import listing, located
from sweep.scenario.changes import with_changes
from sweep.scenario.dimension import Dimension
from sweep.scenario.display import scenario_html
from sweep.scenario.formats.toml_write import scenario_text
from sweep.scenario.grid import Axis, Grid
from sweep.scenario.model import Model

_MOST_SPANNED = 12  # with more axes of several values, the points of a grid could not be numbered


@dataclass(frozen=True)
class Scenario(Model):
    """A model with its values and grid. `sweep.load` makes one, and `replace` a changed copy."""

    grid: Grid = field(default_factory=dict)
    # Further dimensions of a sweep, whose parameters have no axes. `to_toml` leaves them out.
    cases: Dimension | None = field(default=None, kw_only=True)
    samples: Dimension | None = field(default=None, kw_only=True)
    # The names that --set gave, which no case or sample overrides.
    pinned: tuple[str, ...] = field(default=(), kw_only=True, compare=False)

    @property
    def tables(self) -> tuple[Dimension, ...]:
        return tuple(table for table in (self.cases, self.samples) if table is not None)

    @property
    def varied(self) -> tuple[str, ...]:
        """The parameters that an axis, the cases or the samples set."""
        return (*self.grid, *(name for table in self.tables for name in table.columns))

    def replace(self, /, **changes: object) -> "Scenario":
        """A copy in which a number fixes a parameter and drops its axis, and a sequence sweeps it.

        A number given for a compartment is its starting value.
        """
        with located(self.origin or self.name):
            changed, grid = with_changes(self, self.grid, changes)
        names = set(map(changed.declared, changes)) if self.tables else set()
        cases, samples = (_without(table, names) for table in (self.cases, self.samples))
        return dataclasses.replace(changed, grid=grid, cases=cases, samples=samples, pinned=self.pinned)

    def along(self, *axes: str) -> "Scenario":
        """A copy in which only these axes are swept, and the other parameters keep their values."""
        grid = {name: self.grid[name] for name in axes}
        return dataclasses.replace(self, grid=grid, cases=None, samples=None)

    def at_case(self, row: int) -> "Scenario":
        """A copy without cases, that has the values of one of them."""
        columns = self.cases.columns if self.cases else {}
        return dataclasses.replace(self, cases=None).replace(
            **{name: each[row] for name, each in columns.items()}
        )

    def spanned(self) -> "Scenario":
        """A copy with axes in place of the cases and samples, so that a solver reads the model for all of them."""
        if not self.tables:
            return self
        columns = {name: column for table in self.tables for name, column in table.columns.items()}
        axes = {}
        for number, (name, column) in enumerate(columns.items()):
            ends = [column.min(), column.max()] if number < _MOST_SPANNED else []
            zero = [0.0] if ends and not column.all() else []
            axes[name] = Axis(tuple(sorted({float(value) for value in (column[0], *ends, *zero)})))
        return dataclasses.replace(self, grid={**self.grid, **axes}, cases=None, samples=None)

    def to_toml(self) -> str:
        """The whole scenario as the text of a file that needs no other."""
        return scenario_text(self, self.grid)

    def __repr__(self) -> str:
        lengths = {name: len(axis.values) for name, axis in self.grid.items()}
        lengths |= {table.name: len(table) for table in self.tables}
        grid = " x ".join(f"{name} ({length})" for name, length in lengths.items())
        names = self.indexed.signatures() if self.indexed else self.equations
        return f"<Scenario {self.name}: compartments {', '.join(names)}; grid {grid or 'none'}>"

    def _repr_html_(self) -> str:
        return scenario_html(self, self.grid)


def _without(table: Dimension | None, names: set[str]) -> Dimension | None:
    if table is None or not (dropped := [name for name in table.columns if name in names]):
        return table
    note = f"The {table.name}s no longer set {listing(dropped)}, which is given anew."
    warnings.warn(note, SweepWarning, stacklevel=3)
    left = dataclasses.replace(table.without(dropped), notes=(*table.notes, note))
    return left if left.columns else None
