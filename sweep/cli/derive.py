"""`sweep derive`."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.options import Settings, Source, report_written
from sweep.errors import InputError


def derive(
    source: Source,
    settings: Settings = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    x: Annotated[
        str | None, typer.Option("--x", metavar="A", help="Add the direction of the bifurcation along A.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A document with figures: .tex, .md or .html."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="The end of the document's simulation.")
    ] = None,
) -> None:
    """Show the algebra: R0, the endemic polynomial, stability and sensitivity. Or write it all up."""
    from sweep.scenario.settings import load_with

    if latex if output else until:
        raise InputError(
            "--latex prints and -o writes a document, which --until belongs to. Choose one of the two."
        )
    scenario = load_with(source, settings)
    if output:
        from sweep.views.chapter import write_chapter

        write_chapter(scenario, output, x=x, until=until)
        report_written(output)
        return
    from sweep.analysis.derive.derive import derive as derive_algebra

    result = derive_algebra(scenario, x=x)
    print(result.to_latex() if latex else result)
