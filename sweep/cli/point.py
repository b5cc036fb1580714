"""`sweep point`."""

import json
from typing import Annotated

import typer

from sweep.cli.options import Settings, Source


def point(
    source: Source,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")] = False,
) -> None:
    """Show r0, every equilibrium and its stability at one point."""
    from sweep.scenario.settings import load_at_one_point

    scenario = load_at_one_point(source, settings)
    from sweep.analysis.point.point import point as solve_point

    result = solve_point(scenario)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
