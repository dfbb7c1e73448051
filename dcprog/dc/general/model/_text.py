"""Expressions as a user would type them, where CVXPY prints PowerApprox(x + -y, 2.0)."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog.dc.general.model._cvxpy import Atom, DivExpression, NegExpression, nonneg_wrap

_MOST_NUMBERS = 6
_SILENT = (nonneg_wrap, cp.psd_wrap, cp.broadcast_to, type(cp.promote(cp.Variable(), (2,))))
_RELATIONS = {cp.constraints.Equality: "==", cp.constraints.Inequality: "<="}


def quote(part: Any, longest: int = 70) -> str:
    words = " ".join(_text(part, longest).split())
    return words if len(words) <= longest else words[: longest - 1] + "…"


def _text(part: Any, room: int, binding: int = 0) -> str:
    """`binding` is that of the operator outside: 1 for a sign, 2 for a product, 3 for an index."""

    def inner(argument: Any, binding: int = 0) -> str:
        return _text(argument, room - 2, binding) if room > 0 else "…"

    if type(part) in _RELATIONS:
        return f" {_RELATIONS[type(part)]} ".join(map(inner, part.args))
    if isinstance(part, cp.Expression) and part.is_constant() and not part.parameters():
        return _numbers(part.value)
    if not isinstance(part, Atom):
        return str(part)
    first, name, own = part.args[0], type(part).__name__.removesuffix("Approx").lower(), 3
    is_same = (
        name == "reshape"
        and {*part.shape, 1} == {*first.shape, 1}
        and part.size in (1, *part.shape)
    )
    if is_same or isinstance(part, _SILENT):
        return inner(first, binding)
    if isinstance(part, cp.AddExpression):
        words, own = " + ".join(map(inner, part.args[:room])).replace("+ -", "- "), 0
    elif isinstance(part, NegExpression):
        words, own = f"-{inner(first, 1)}", 1
    elif isinstance(part, cp.MulExpression | DivExpression):
        sign = "/" if name.startswith("div") else "*" if name == "multiply" else "@"
        words, own = f"{inner(first, 1)} {sign} {inner(part.args[1], 2)}", 1
    elif isinstance(part, cp.Power):
        words, own = f"{inner(first, 3)}**{_numbers(part.p.value)}", 2
    elif name in ("index", "special_index", "transpose"):
        words = inner(first, 3) + (".T" if name == "transpose" else _place(part))
    else:
        shown = list(map(inner, part.args[:room]))
        if name == "quad_over_lin" and shown[1] == "1":
            name, shown = "sum_squares", shown[:1]
        settings = {key: getattr(part, key, None) for key in ("p", "k", "M", "axis")}
        shown += [f"{key}={value}" for key, value in settings.items() if value is not None]
        words = f"{name.replace('pnorm', 'norm')}({', '.join(shown)})"
    return f"({words})" if own < binding else words


def _place(index: Any) -> str:
    if type(index).__name__ != "index" or any(key.step != 1 for key in index.key):
        return "[…]"
    words = [
        f"{key.start}"
        if key.stop == key.start + 1
        else ":"
        if key == slice(0, n, 1)
        else f"{key.start}:{key.stop}"
        for key, n in zip(index.key, index.args[0].shape, strict=False)
    ]
    return f"[{', '.join(words)}]"


def _numbers(value: Any) -> str:
    if sparse.issparse(value) or (np.size(value) > _MOST_NUMBERS and np.ptp(value) != 0):
        return f"<{' x '.join(map(str, value.shape))} array>"
    if np.ptp(value) == 0:
        return f"{np.ravel(value)[0] + 0:.4g}"
    return f"[{', '.join(map(_numbers, value))}]"
