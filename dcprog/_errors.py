"""The errors and warnings that every layer shares."""

import warnings
from numbers import Integral, Real
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the remedy."""


class SolverError(RuntimeError):
    """A solve that failed, so that there is no result to return."""


class DCProgWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Warn at the first frame outside this package, which is the line the user can change."""
    import inspect

    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DCProgWarning, stacklevel=level)


def check_choice(name: str, value: object, choices: tuple[str, ...], also: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        allowed = ", ".join(map(repr, choices)) + (f", or {also}" if also else "")
        raise InputError(f"{name} must be one of {allowed}; got {value!r}.")


def check_positive(name: str, value: object, *, or_zero: bool = False) -> None:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else -1.0
    if not (0 < number < float("inf") or (or_zero and number == 0)):
        bound = "zero or more" if or_zero else "above zero"
        raise InputError(f"{name} must be a finite number, {bound}; got {value!r}.")


def check_count(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number, at least {minimum}; got {value!r}.")
