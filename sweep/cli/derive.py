"""`sweep derive`."""

from typing import Annotated

import typer

from sweep.cli.options import Settings, Source


def derive(
    source: Source,
    settings: Settings = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
) -> None:
    """Show the algebra: F, V, R0, Jacobian, endemic polynomial."""
    from sweep.scenario.settings import load_with

    scenario = load_with(source, settings)
    from sweep.analysis.derive.derive import derive as derive_algebra

    result = derive_algebra(scenario)
    print(result.to_latex() if latex else result)
