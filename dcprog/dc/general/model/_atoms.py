"""What is needed of each nonlinear atom: a standard form, its degree, its slopes and its kinks.

CVXPY's own gradients are slow, missing for some atoms and wrong for a few. So the common atoms
have formulas here, and any other gradient is tested against the atom that it must lie under.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse, special

from dcprog._types import Floats, Ints
from dcprog.dc.general.model._cvxpy import Atom, Elementwise, NegExpression, set_value

_OF_DEGREE_ONE = (
    *(cp.abs, cp.maximum, cp.minimum, cp.max, cp.min, cp.cummax, cp.sum_largest, cp.dotsort),
    *(cp.Pnorm, cp.normNuc, cp.sigma_max, cp.lambda_max, cp.GeoMean),
    *(cp.quad_over_lin, cp.MatrixFrac, cp.rel_entr, cp.kl_div),
)
_SYMMETRIC = (cp.lambda_max, cp.log_det, cp.tr_inv, cp.MatrixFrac, cp.von_neumann_entr)


def standard(atom: Any) -> tuple[Any, Any]:
    """A factor and an atom whose product is `atom`, with the units moved out of its constants."""
    first = atom.args[0]
    if isinstance(atom, cp.log1p):
        return 1, cp.log(1 + first)
    if isinstance(atom, cp.norm_inf):
        return 1, cp.max(cp.abs(first), axis=atom.axis, keepdims=atom.keepdims)
    if isinstance(atom, cp.entr):
        return -1, cp.rel_entr(first, 1)
    if isinstance(atom, cp.huber) and (width := float(atom.M.value)) > 0:
        return width**2, cp.huber(first / width)
    if isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant():
        return 1 / np.asarray(atom.args[1].value).item(), atom.copy([first, cp.Constant(1.0)])
    if isinstance(atom, cp.QuadForm):
        sign = 1 if atom.is_atom_convex() else -1
        matrix = sign * sparse.csr_array(atom.args[1].value)
        root = np.sqrt(np.abs(matrix.diagonal()))
        inverse = sparse.diags_array(1 / np.where(root > 0, root, 1))
        scaled = cp.multiply(root, cp.vec(first, order="F"))
        return sign, cp.QuadForm(scaled, cp.psd_wrap(cp.Constant(inverse @ matrix @ inverse)))
    if isinstance(atom, _SYMMETRIC):
        *others, matrix = atom.args
        return 1, atom.copy([*others, (matrix + cp.swapaxes(matrix, -2, -1)) / 2])
    return 1, atom


def n_inputs(atom: Any) -> int:
    """How many of its first arguments may vary. The others must stay constants."""
    divides = isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant()
    return 1 if divides or isinstance(atom, cp.QuadForm | cp.dotsort) else len(atom.args)


def degree(atom: Any) -> float:
    """The p for which atom(s·a) = sᵖ·atom(a), or NaN if there is none."""
    if isinstance(atom, cp.Power):
        return float(atom.p.value)
    if isinstance(atom, cp.QuadForm | cp.quad_over_lin) and n_inputs(atom) == 1:
        return 2.0
    return (
        -1.0 if isinstance(atom, cp.tr_inv) else 1.0 if isinstance(atom, _OF_DEGREE_ONE) else np.nan
    )


def is_quadratic(atom: Any) -> bool:
    return degree(atom) == 2


def needs_nonneg(atom: Any) -> bool:
    if isinstance(atom, cp.Power):
        return bool(atom.p.value < 1 or not np.log2(atom.p.value).is_integer())
    concave_norm = isinstance(atom, cp.Pnorm) and atom.p < 1
    return concave_norm or isinstance(atom, cp.log | cp.rel_entr | cp.kl_div | cp.xexp | cp.GeoMean)


def owners(atom: Any) -> Ints:
    """For each entry of the inputs, the one entry of the output that it affects.

    It is empty for an atom whose inputs affect several.
    """
    inputs = atom.args[: n_inputs(atom)]
    if atom.size == 1:
        return np.zeros(sum(arg.size for arg in inputs), dtype=np.intp)
    if isinstance(atom, Elementwise):
        return np.tile(np.arange(atom.size), len(inputs))
    if len(inputs) > 1 or isinstance(atom, cp.cummax) or getattr(atom, "axis", None) is None:
        return np.arange(0)
    kept = np.zeros(inputs[0].shape).sum(axis=atom.axis, keepdims=True).shape
    numbers = np.arange(atom.size).reshape(kept, order="F")
    return np.broadcast_to(numbers, inputs[0].shape).ravel(order="F")


def value(atom: Any, inputs: list[Floats]) -> Floats:
    constants = [np.asarray(c.value) if c.size == 1 else c.value for c in atom.args[len(inputs) :]]
    try:
        return np.ravel(atom.numeric([*inputs, *constants]), order="F")
    except ValueError:  # how the matrix atoms say that a point is outside their domain
        return np.full(atom.size, np.nan)


def slopes(atom: Any, inputs: list[Floats]) -> list[Floats] | None:
    """For each input, the slope of the output that each entry affects. None if none is valid."""
    a = inputs[0]
    if isinstance(atom, cp.Power):
        return [atom.p.value * a ** (atom.p.value - 1.0)]
    if isinstance(atom, cp.abs):
        return [np.sign(a)]
    if isinstance(atom, cp.maximum | cp.minimum):
        chosen = (np.argmax if isinstance(atom, cp.maximum) else np.argmin)(inputs, axis=0)
        return [1.0 * (chosen == k) for k in range(len(inputs))]
    if isinstance(atom, cp.max | cp.min):
        return [_first_largest(atom, a if isinstance(atom, cp.max) else -a)]
    if isinstance(atom, cp.Pnorm):
        p = float(atom.p)
        norm = np.sum(np.abs(a) ** p, axis=atom.axis, keepdims=True) ** (1 / p)
        return [np.sign(a) * (np.abs(a) / np.where(norm > 0, norm, 1)) ** (p - 1)]
    if isinstance(atom, cp.QuadForm):
        return [2 * (atom.args[1].value @ a)]
    if is_quadratic(atom):
        return [2 * a]
    if isinstance(atom, cp.exp | cp.log):
        return [np.exp(a) if isinstance(atom, cp.exp) else 1 / a]
    if isinstance(atom, cp.xexp):
        return [(1 + a) * np.exp(a)]
    if isinstance(atom, cp.logistic):
        return [special.expit(a)]
    if isinstance(atom, cp.huber):
        return [2 * np.clip(a, -atom.M.value, atom.M.value)]
    if isinstance(atom, cp.log_sum_exp):
        return [special.softmax(a, axis=atom.axis)]
    return _tested_slopes(atom, inputs)


def _first_largest(atom: Any, a: Floats) -> Floats:
    largest = a == np.max(a, axis=atom.axis, keepdims=True)
    rank = np.where(largest, np.arange(a.size).reshape(a.shape), a.size)
    return 1.0 * (rank == np.min(rank, axis=atom.axis, keepdims=True))


def _tested_slopes(atom: Any, inputs: list[Floats]) -> list[Floats] | None:
    """CVXPY's gradient, from just beside the point if it is wrong at a tie."""
    rng, height = np.random.default_rng(0), value(atom, inputs).sum()
    ways = [rng.standard_normal(a.shape) * (np.abs(a) + 1e-3 * np.abs(a).max()) for a in inputs]
    if isinstance(atom, _SYMMETRIC):
        ways[-1] = ways[-1] + np.swapaxes(ways[-1], -2, -1)

    def beside(distance: float) -> list[Floats]:
        return [a + distance * way for a, way in zip(inputs, ways, strict=True)]

    for place in (inputs, beside(1e-10)):
        found = _cvxpy_slopes(atom, place)
        if found is None:
            continue
        terms = [slope * way for slope, way in zip(found, ways, strict=True)]
        rise, size = sum(map(np.sum, terms)), sum(np.abs(term).sum() for term in terms)
        gaps = [value(atom, beside(t)).sum() - height - t * rise for t in (1e-4, -1e-4)]
        side = 1 if atom.is_atom_convex() else -1
        if not any(side * gap < -1e-9 * (size + 1e-3 * abs(height)) for gap in gaps):
            return found
    return None


def _cvxpy_slopes(atom: Any, inputs: list[Floats]) -> list[Floats] | None:
    variables = atom.args[: len(inputs)]
    for variable, a in zip(variables, inputs, strict=True):
        set_value(variable, a)
    try:
        found = [atom.grad[variable] for variable in variables]
    except (NotImplementedError, ValueError, TypeError):
        return None
    if any(slope is None for slope in found):
        return None
    dense = [slope.toarray() if sparse.issparse(slope) else slope for slope in found]
    return [
        np.reshape(slope, (a.size, -1)).sum(axis=1).reshape(a.shape, order="F")
        for slope, a in zip(dense, inputs, strict=True)
    ]


def find_kink(expression: cp.Expression) -> str | None:
    """The name of an atom that may give `expression` a kink, or None if it is smooth.

    In doubt it is not smooth, which only weakens what a result claims.
    """
    if expression.is_affine():
        return None
    if not _is_smooth_atom(expression):
        return type(expression).__name__.removesuffix("Approx").lower()
    arguments = list(expression.args)
    if _is_flat_at_zero(expression):
        base = arguments[0].args[0] if isinstance(arguments[0], NegExpression) else arguments[0]
        if _has_kink_at_zero_only(base):
            arguments[:1] = base.args  # |x|², pos(x)² and neg(x)² are smooth
    return next(filter(None, map(find_kink, arguments)), None)


def _is_smooth_atom(expression: cp.Expression) -> bool:
    if isinstance(expression, cp.huber | cp.QuadForm | cp.log_det | cp.MatrixFrac | cp.tr_inv):
        return True
    return isinstance(expression, Atom) and expression.is_atom_smooth()


def _is_flat_at_zero(atom: cp.Expression) -> bool:
    if isinstance(atom, cp.Power):
        return bool(atom.p.value > 1)
    return isinstance(atom, cp.huber | cp.quad_over_lin)


def _has_kink_at_zero_only(atom: cp.Expression) -> bool:
    if isinstance(atom, cp.maximum | cp.minimum):
        zeros = [arg for arg in atom.args if arg.is_constant() and not np.any(arg.value)]
        return len(atom.args) == 2 and bool(zeros)
    return isinstance(atom, cp.abs) or (isinstance(atom, cp.Pnorm) and atom.p > 1)
