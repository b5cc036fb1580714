"""`sweep point` and `sweep derive`."""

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
    from sweep.analysis.point import point as single_point

    result = single_point.point(scenario)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def derive(
    source: Source,
    settings: Settings = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
) -> None:
    """Show the algebra: F, V, R0, Jacobian, endemic polynomial."""
    from sweep.scenario.settings import load_with

    scenario = load_with(source, settings)
    from sweep.analysis.derive import derive as derivation

    result = derivation.derive(scenario)
    print(result.to_latex() if latex else result)
