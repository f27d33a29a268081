"""What qpmlib raises and warns with."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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
    """A result is asked for where an approximation behind it fails. The message gives the remedy."""


def one_line(text: object) -> str:
    return " ".join(str(text).split())


def described(error: Exception) -> str:
    """Another library's error, for one of our messages."""
    return one_line(f"{type(error).__name__}: {error}").rstrip(":")


@contextmanager
def errors_about(subject: object) -> Iterator[None]:
    """Begin the message of any `InputError` in the block with its subject, such as a file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called qpmlib, however deep inside it the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    # By default Python shows a warning once for each line. But it forgets what it has shown whenever any library
    # touches the filters, so a loop over many media would repeat the warning. We therefore keep our own record of what
    # each line has shown. It counts only while the filters and the function that shows warnings are unchanged.
    actions = (action for action, text, kind, *_ in warnings.filters if text is None and issubclass(category, kind))
    state = (list(warnings.filters), warnings.showwarning, vars(warnings).get("_showwarnmsg_impl"))
    shown, place = frame.f_globals.setdefault("__qpmlib_warnings__", {}), (message, frame.f_code, frame.f_lineno)
    if next(actions, "default") != "default" or shown.get(place) != state:
        warnings.warn(message, category, stacklevel=level)
        shown[place] = state
