"""A model together with the grid that it is swept over."""

import dataclasses
from dataclasses import dataclass, field

from sweep.messages import located
from sweep.scenario.changes import with_changes
from sweep.scenario.display import scenario_html
from sweep.scenario.formats.toml_write import scenario_text
from sweep.scenario.grid import Grid
from sweep.scenario.model import Model


@dataclass(frozen=True)
class Scenario(Model):
    """A model with its values and grid. `sweep.load` makes one, and `replace` a changed copy."""

    grid: Grid = field(default_factory=dict)

    def replace(self, /, **changes: object) -> "Scenario":
        """A copy in which a number fixes a parameter and drops its axis, and a sequence sweeps it.

        A number given for a compartment is its starting value.
        """
        with located(self.origin or self.name):
            changed, grid = with_changes(self, self.grid, changes)
        return dataclasses.replace(changed, grid=grid)

    def along(self, *axes: str) -> "Scenario":
        """A copy in which only these axes are swept, and the other parameters keep their values."""
        return dataclasses.replace(self, grid={name: self.grid[name] for name in axes})

    def to_toml(self) -> str:
        """The whole scenario as the text of a file that needs no other."""
        return scenario_text(self, self.grid)

    def __repr__(self) -> str:
        grid = " x ".join(f"{name} ({len(axis.values)})" for name, axis in self.grid.items())
        names = self.indexed.signatures() if self.indexed else self.equations
        return f"<Scenario {self.name}: compartments {', '.join(names)}; grid {grid or 'none'}>"

    def _repr_html_(self) -> str:
        return scenario_html(self, self.grid)
