"""Convex g and h with g − h equal to a rewritten expression (Hartman 1959; Tuy 2016, chapter 4).

    a linear map        by the signs of its coefficients
    max_i (g_i − h_i)   = max_i (g_i + Σ_{j≠i} h_j) − Σ_j h_j, and so min, abs and two norms
    (p − c)²            = p² + c² − 2cp, for a convex p ≥ 0 and a constant c
    φ(u)                = φ(t), with a new variable t ≥ u, t ≤ u or t = u

`side` says what keeps a program equivalent: 1 if a part may be overestimated, −1 if it may be
underestimated, and 0 if neither.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog.dc.general.calculus._rewriting import Auxiliary
from dcprog.dc.general.model import DivExpression, NegExpression, nonneg_wrap, rebuilt

Pair = tuple[cp.Expression, cp.Expression]
_MOST_ENTRIES = 50  # of a maximum: each gains every other's h, so the split grows loose


class Splitter:
    """`ties` bind the new variables. Without `new_variables`, each φ(u) stays as it is."""

    def __init__(self, new_variables: bool = True) -> None:
        self.ties: list[cp.Constraint] = []
        self._new_variables, self._done = new_variables, dict[tuple[int, int], tuple[Any, Pair]]()

    def __call__(self, given: cp.Expression, side: int = 1) -> Pair:
        if (key := (id(given), side)) not in self._done:
            self._done[key] = given, self._split(given, side)
        return self._done[key][1]

    def constraint(self, given: cp.Constraint) -> cp.Constraint:
        is_equality = isinstance(given, cp.constraints.Equality)
        if given.is_dcp():
            return given
        g, h = self(given.expr, 0 if is_equality else 1)
        return g == h if is_equality else g <= h

    def _split(self, given: Any, side: int) -> Pair:
        if given.is_convex():
            return given, _zero(given)
        if given.is_atom_affine():
            return self._linear(given, side)
        if not given.is_concave() and (pair := self._by_rule(given, side)):
            return pair
        if not given.is_concave():
            sides = [side * _trend(given, k) for k in range(len(given.args))]
            whole = rebuilt(given, list(map(self._tied, given.args, sides)))
            return (whole, _zero(given)) if given.is_atom_convex() else (_zero(given), -whole)
        return _zero(given), -given

    def _tied(self, part: cp.Expression, side: int) -> cp.Expression:
        if part.is_affine() or not self._new_variables:
            return part
        g, h = self(part, side)
        new = Auxiliary(part, f"t{len(self.ties) + 1}")
        self.ties.append({1: g <= _sum(h, new), -1: _sum(h, new) <= g, 0: g == _sum(h, new)}[side])
        return new

    def _linear(self, given: Any, side: int) -> Pair:
        if isinstance(given, nonneg_wrap):
            return self(given.args[0], side)
        if isinstance(given, NegExpression):
            return self(given.args[0], -side)[::-1]
        varying = [k for k, part in enumerate(given.args) if not part.is_constant()]
        if all(map(given.is_incr, varying)):
            pairs = [self(part, side) for part in given.args]
            if isinstance(given, cp.AddExpression):
                return _sum(*(g for g, _ in pairs)), _sum(*(h for _, h in pairs))
            if len(varying) > 1 or not isinstance(given, _BILINEAR):
                return _apply(given, [g for g, _ in pairs]), _apply(given, [h for _, h in pairs])
        elif not isinstance(given, _BILINEAR) or len(given.args) > 2:
            return rebuilt(given, [self._tied(part, 0) for part in given.args]), _zero(given)
        k, constants = varying[0], list(given.args)
        side *= _trend(given, k)
        g, h = self(given.args[k], side)
        if given.is_incr(k):
            up, down = (_apply(given, [*constants[:k], p, *constants[k + 1 :]]) for p in (g, h))
            return up, down
        if isinstance(given, DivExpression):
            return self(cp.multiply(1 / given.args[1], given.args[0]), side)
        plus, minus = _by_sign(given.args[1 - k])

        def mapped(constant: cp.Expression, part: cp.Expression) -> cp.Expression:
            return _apply(given, [constant, part] if k else [part, constant])

        return _sum(mapped(plus, g), mapped(minus, h)), _sum(mapped(plus, h), mapped(minus, g))

    def _by_rule(self, given: Any, side: int) -> Pair | None:
        first, axis = given.args[0], getattr(given, "axis", None)
        along = {"axis": axis, "keepdims": getattr(given, "keepdims", False)}
        if isinstance(given, cp.norm1 | cp.norm_inf):
            sizes = first if first.is_nonneg() else cp.abs(first)
            return self((cp.sum if isinstance(given, cp.norm1) else cp.max)(sizes, **along), side)
        if isinstance(given, cp.abs):
            g, h = self(first, 0)
            return 2 * cp.maximum(g, h), _sum(g, h)
        flip = -1 if isinstance(given, cp.minimum | cp.min) else 1  # min(u) = −max(−u)
        if isinstance(given, cp.maximum | cp.minimum):
            gs, hs = zip(*(self(part, side)[::flip] for part in given.args), strict=True)
            entries = [_sum(g, *hs[:k], *hs[k + 1 :]) for k, g in enumerate(gs)]
            return (cp.maximum(*entries), _sum(_zero(given), *hs))[::flip]
        if isinstance(given, cp.max | cp.min) and first.ndim <= 2 and not isinstance(axis, tuple):
            if (count := first.size // given.size) > _MOST_ENTRIES:
                return None
            (g, h), others = self(first, side)[::flip], 1 - np.eye(count)
            if axis is None:
                rest = cp.reshape(others @ cp.vec(h, order="F"), h.shape, order="F")
            else:
                rest = others @ h if axis % h.ndim == 0 else h @ others
            return (cp.max(_sum(g, rest), **along), cp.sum(h, **along))[::flip]
        is_sum = isinstance(given, cp.quad_over_lin) and given.args[1].is_constant()
        is_square = is_sum or (isinstance(given, cp.Power) and given.p.value == 2)
        if is_square and (squares := _expanded(first)) is not None:
            return self(cp.sum(squares, **along) / given.args[1] if is_sum else squares, side)
        return None


_BILINEAR = (cp.MulExpression, DivExpression, cp.kron, cp.conv, cp.convolve)


def _expanded(size: cp.Expression) -> cp.Expression | None:
    """The square of |p − c| or |c − p|, if p is convex and nonnegative."""
    if not isinstance(size, cp.abs) or not isinstance(size.args[0], cp.AddExpression):
        return None
    terms = size.args[0].args
    p, c = (_sum(_zero(size), *(t for t in terms if t.is_constant() == k)) for k in (False, True))
    if isinstance(p, NegExpression):
        p, c = p.args[0], -c
    if not (p.is_convex() and p.is_nonneg()):
        return None
    return cp.square(p) + cp.square(c) + cp.multiply(2 * c, p)


def _trend(atom: Any, k: int) -> int:
    return int(atom.is_incr(k)) - int(atom.is_decr(k))


def _by_sign(constant: cp.Expression) -> Pair:
    if constant.parameters():
        return cp.pos(constant), cp.neg(constant)
    value = sparse.csr_array(constant.value) if sparse.issparse(constant.value) else constant.value
    return cp.Constant((abs(value) + value) / 2), cp.Constant((abs(value) - value) / 2)


def _zero(like: cp.Expression) -> cp.Expression:
    return cp.Constant(np.zeros(like.shape))


def _is_zero(part: cp.Expression) -> bool:
    return bool(part.is_zero())


def _apply(linear: Any, arguments: list[cp.Expression]) -> cp.Expression:
    return _zero(linear) if _is_zero(whole := rebuilt(linear, arguments)) else whole


def _sum(*parts: cp.Expression) -> cp.Expression:
    """Without the zeros, and in the shape of them all."""
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    first, *rest = [part for part in parts if not _is_zero(part)] or parts[:1]
    total = sum(rest, first)
    return total if total.shape == shape else cp.multiply(np.ones(shape), total)
