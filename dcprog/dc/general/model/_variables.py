"""A user's CVXPY variables, seen as the one flat point that the outer loop moves."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc.general.model._cvxpy import set_value


class Variables:
    """A point holds the variables one after another, each row by row.

    A complex variable gives its real parts, and then its imaginary parts.
    """

    def __init__(self, variables: Sequence[cp.Variable]) -> None:
        self.each = list(variables)
        self.parts = [part for v in self.each for part in _split(v, v, cp.real, cp.imag)]
        self.size = sum(part.size for part in self.parts)

    def flat(self) -> cp.Expression:
        return cp.hstack([cp.vec(part, order="C") for part in self.parts])

    def values(self, point: Floats) -> list[np.ndarray]:
        ends = np.cumsum([part.size for part in self.parts])
        parts = iter(np.split(np.array(point, dtype=float), ends[:-1]))
        return [
            (next(parts) + 1j * next(parts) if v.is_complex() else next(parts)).reshape(v.shape)
            for v in self.each
        ]

    def write(self, point: Floats) -> None:
        for variable, value in zip(self.each, self.values(point), strict=True):
            set_value(variable, value)

    def read(self) -> Floats:
        """NaN stands for what has no value."""
        blank = [np.full(v.shape, complex(np.nan, np.nan)) for v in self.each]
        held = zip(self.each, blank, strict=True)
        return self._point([none if v.value is None else v.value for v, none in held])

    @contextmanager
    def borrowed(self, point: Floats) -> Iterator[None]:
        """Work with the variables at `point`, and give the user's values back after."""
        values = [variable.value for variable in self.each]
        try:
            self.write(point)
            with np.errstate(all="ignore"):  # outside a domain, values are NaN or infinite
                yield
        finally:
            for variable, value in zip(self.each, values, strict=True):
                set_value(variable, value)

    def names(self) -> list[str]:
        """A name for each entry of a point. CVXPY's automatic names tell a reader nothing."""
        if any(variable.name() == f"var{variable.id}" for variable in self.each):
            return ["x"] if self.size == 1 else [f"x[{k}]" for k in range(self.size)]
        return [
            name + (str(list(index)) if v.size > 1 else "")
            for v in self.each
            for name in _split(v, v.name(), "Re {}".format, "Im {}".format)
            for index in np.ndindex(v.shape)
        ]

    def parse(self, start: Any) -> Floats:
        """The point that a user's `start` stands for."""
        if not isinstance(start, Mapping):
            if len(self.each) == 1 and self.each[0].is_complex():
                return self._point([_numbers("start", start, [self.each[0].shape], real=False)])
            lone = [self.each[0].shape] if len(self.each) == 1 else []
            return _numbers("start", start, [*lone, (self.size,)], real=True)
        given = {getattr(key, "id", None): value for key, value in start.items()}
        if set(given) != {variable.id for variable in self.each}:
            raise InputError(
                "start must give a value to each variable of the program and to no other, with "
                f"the variables themselves as keys: {', '.join(v.name() for v in self.each)}."
            )
        return self._point(
            [_numbers(f"start[{v.name()}]", given[v.id], [v.shape], v.is_real()) for v in self.each]
        )

    def _point(self, values: list[Any]) -> Floats:
        pairs = zip(self.each, values, strict=True)
        parts = [part for v, value in pairs for part in _split(v, value, np.real, np.imag)]
        return np.concatenate([np.ravel(part).real for part in parts]).astype(float)


def substitute(part: Any, known: dict[int, Any]) -> Any:
    """An expression or constraint, with the objects whose ids are `known` replaced.

    CVXPY's own `tree_copy` forgets what is shared, and the `keepdims` of some norms.
    """
    if id(part) not in known:
        known[id(part)] = rebuilt(part, [substitute(argument, known) for argument in part.args])
    return known[id(part)]


def rebuilt(part: Any, arguments: list[Any]) -> Any:
    """`part` on other arguments."""
    same = all(new is old for new, old in zip(arguments, part.args, strict=True))
    copy = part if same else part.copy(arguments)
    return copy if copy.shape == part.shape else cp.reshape(copy, part.shape, "F")


def _split(variable: cp.Variable, whole: Any, real: Any, imaginary: Any) -> list[Any]:
    return [real(whole), imaginary(whole)] if variable.is_complex() else [whole]


def _numbers(name: str, given: Any, shapes: list[tuple[int, ...]], real: bool) -> np.ndarray:
    try:
        numbers = np.asarray(given)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind not in ("iuf" if real else "iufc") or not np.isfinite(numbers).all():
        raise InputError(f"{name} must hold finite {'real ' * real}numbers; got {given!r}.")
    if numbers.shape not in shapes and not numbers.size == 1 == np.prod(shapes[0]):
        raise InputError(
            f"{name} must have shape {shapes[0]}; got shape {numbers.shape}. Give one point, "
            "as an array or as {variable: value}."
        )
    return numbers.astype(float if real else complex).ravel()
