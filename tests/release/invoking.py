"""Commands in this process, which spares each one the imports."""

from typer.testing import CliRunner

from sweep.cli.app import app


def invoke(*arguments):
    """The output of a command that must succeed."""
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
