"""Commands in this process, which spares each one the imports."""

import signal

from typer.testing import CliRunner

from sweep.cli.app import app


def invoke(*arguments):
    """The output of a command that must succeed."""
    on_termination = signal.getsignal(signal.SIGTERM)  # `run` takes it over
    try:
        result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    finally:
        signal.signal(signal.SIGTERM, on_termination)
    assert result.exit_code == 0, result.output
    return result.stdout
