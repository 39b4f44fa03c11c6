"""The exceptions and the warning that the package raises on purpose."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the fix."""


class SolveError(RuntimeError):
    """A PDE solve diverged or gave values that are not finite."""


class AccuracyWarning(UserWarning):
    """A result was returned, but it is less accurate than was asked for or than it looks."""
