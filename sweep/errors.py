"""What the package raises and warns with."""


class SweepError(Exception):
    """A failure that has a message for the user. The command exits with status 1."""


class InputError(SweepError, ValueError):
    """The scenario, store or an argument is at fault. The command exits with status 2."""


class SweepWarning(UserWarning):
    """The work goes on, but the user should know something about its input or result."""
