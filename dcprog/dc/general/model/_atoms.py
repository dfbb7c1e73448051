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
    *(cp.abs, cp.maximum, cp.minimum, cp.max, cp.min, cp.sum_largest, cp.dotsort),
    *(cp.Pnorm, cp.normNuc, cp.sigma_max, cp.lambda_max, cp.GeoMean),
    *(cp.quad_over_lin, cp.MatrixFrac, cp.rel_entr, cp.kl_div),
)
_SYMMETRIC = (cp.lambda_max, cp.log_det, cp.tr_inv, cp.MatrixFrac)
QUANTUM = (cp.von_neumann_entr, cp.quantum_rel_entr)


def standard(atom: Any) -> tuple[Any, Any]:
    """A factor and an atom whose product is `atom`, with the units moved out of its constants."""
    first = atom.args[0]
    if isinstance(atom, cp.abs) and not atom.is_dcp():  # a maximum is monotone
        return 1, cp.maximum(first, -first)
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
        return 1, atom.copy([*others, symmetric(matrix)])
    return 1, atom


def decomposed(atom: Any) -> cp.Expression | None:
    """The same in simpler atoms, each of whose inputs affects one output. None if it is simple."""
    first, axis = atom.args[0], getattr(atom, "axis", None)
    if isinstance(atom, cp.norm1):
        return cp.sum(cp.abs(first), axis=axis, keepdims=atom.keepdims)
    if isinstance(atom, cp.sum_largest) and atom.k * atom.size >= first.size:
        return cp.sum(first, axis=axis, keepdims=atom.keepdims)
    if isinstance(atom, cp.quad_over_lin) and atom.size > 1 and n_inputs(atom) == 2:
        flat, whose = cp.vec(first, order="F"), owners(atom)
        each = [cp.quad_over_lin(flat[whose == k], atom.args[1]) for k in range(atom.size)]
        return cp.reshape(cp.hstack(each), atom.shape, order="F")
    if isinstance(atom, cp.cummax):  # by maxima with copies that are shifted by 1, 2, 4, … places
        total, axis = (cp.vec(first, order="F"), 0) if axis is None else (first, axis % first.ndim)
        places = np.arange(total.shape[axis])
        for shift in 2 ** np.arange(int(places[-1]).bit_length()):
            earlier = (slice(None),) * axis + (np.maximum(places - shift, 0),)
            total = cp.maximum(total, total[earlier])
        return cp.reshape(total, atom.shape, order="F")
    return None


def symmetric(matrix: cp.Expression) -> cp.Expression:
    mean = (matrix + cp.swapaxes(matrix, -2, -1)) / 2
    return cp.symmetric_wrap(mean) if mean.ndim == 2 else mean


def is_product(atom: Any) -> bool:
    return isinstance(atom, cp.multiply)


def direction(atom: Any, k: int) -> int:
    """1 if the atom's cones need an upper bound on argument k, and −1 if a lower one."""
    if atom.is_dcp() or is_product(atom):
        return 1 if atom.args[k].is_convex() else -1
    return 1 if atom.is_incr(k) == atom.is_atom_convex() else -1


def n_inputs(atom: Any) -> int:
    """How many of its first arguments may vary. The others must stay constants."""
    divides = isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant()
    return 1 if divides or isinstance(atom, cp.QuadForm | cp.dotsort) else len(atom.args)


def degree(atom: Any) -> float:
    """The p for which atom(s·a) = sᵖ·atom(a), or NaN if there is none."""
    if isinstance(atom, cp.Power):
        return float(atom.p.value)
    if is_product(atom) or (
        isinstance(atom, cp.QuadForm | cp.quad_over_lin) and n_inputs(atom) == 1
    ):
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


def has_pole(atom: Any) -> bool:
    """Whether it grows without bound as its last input nears 0, or a singular matrix."""
    ratios = (cp.quad_over_lin, cp.MatrixFrac, cp.rel_entr, cp.kl_div, cp.quantum_rel_entr)
    is_ratio = isinstance(atom, ratios) and not atom.args[1].is_constant()
    return is_ratio or isinstance(atom, cp.log | cp.log_det) or degree(atom) < 0


def owners(atom: Any) -> Ints:
    """For each entry of the inputs, the one entry of the output that it affects."""
    inputs = atom.args[: n_inputs(atom)]
    if atom.size == 1:
        return np.zeros(sum(arg.size for arg in inputs), dtype=np.intp)
    if isinstance(atom, Elementwise) or is_product(atom):
        return np.tile(np.arange(atom.size), len(inputs))
    axis = getattr(atom, "axis", (-2, -1))  # or else it works on a stack of matrices
    kept = np.zeros(inputs[0].shape).sum(axis=axis, keepdims=True).shape
    numbers = np.broadcast_to(np.arange(atom.size).reshape(kept, order="F"), inputs[0].shape)
    return numbers.ravel(order="F")


def value(atom: Any, inputs: list[Floats]) -> Floats:
    constants = [np.asarray(c.value) if c.size == 1 else c.value for c in atom.args[len(inputs) :]]
    try:
        if isinstance(atom, cp.von_neumann_entr):  # CVXPY gives −∞ for an eigenvalue of −1e-17
            return special.entr(np.linalg.eigvalsh(inputs[0]).clip(0)).sum(keepdims=True)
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
    if isinstance(atom, QUANTUM):
        return _quantum_slopes(*((matrix + matrix.T) / 2 for matrix in inputs))
    if isinstance(atom, cp.log_det):
        return [np.linalg.inv(a).astype(float)]
    if isinstance(atom, cp.log_sum_exp):
        return [special.softmax(a, axis=atom.axis)]
    return _tested_slopes(atom, inputs)


def _quantum_slopes(a: Floats, b: Floats | None = None) -> list[Floats]:
    """Of −tr(a log a), or of tr(a log a − a log b), by the formula of Daleckii and Krein."""
    (p, u), (q, v) = (np.linalg.eigh(matrix) for matrix in (a, a if b is None else b))
    p, q = (values.clip(1e-14 * np.abs(values).max() + 1e-300) for values in (p, q))
    first = (u * (1 + np.log(p))) @ u.T
    if b is None:
        return [-first]
    differences = 1 / (q * special.exprel(np.log(q[:, None] / q)))  # (log s − log t)/(s − t)
    return [first - (v * np.log(q)) @ v.T, -v @ (v.T @ a @ v * differences) @ v.T]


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
    finally:
        for variable in variables:  # CVXPY's compiler fails on some atoms that have a value
            set_value(variable, None)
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
    is_composite = not expression.is_dcp() and not expression.is_atom_affine()
    if is_composite and len(arguments) == 1 and arguments[0].is_dcp():
        return None  # the argument stays as it is under this atom's tangent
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
