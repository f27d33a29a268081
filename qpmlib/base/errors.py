"""What qpmlib raises and warns with."""

import sys
import warnings

_PASSED_OVER = ("qpmlib", "functools", "contextlib")


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the remedy."""


class InputWarning(UserWarning):
    """The input was used, but it may not mean what its author intended."""


class ConvergenceWarning(UserWarning):
    """A result is less accurate than was asked. The message gives the accuracy that was reached."""


class RangeWarning(UserWarning):
    """Some energies lie outside the range in which a material was measured or fitted, so it was extrapolated."""


class ApproximationWarning(UserWarning):
    """A master equation or a rate is used where an approximation behind it fails. The message gives the remedy."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called qpmlib, however deep inside it the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
