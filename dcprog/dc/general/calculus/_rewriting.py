"""An expression in atoms that are convex or concave, and monotone in each curved argument.

    a·b = ((s·a + b/s)² − (s·a − b/s)²)/4, with s² near size(b)/size(a)
    a/b = a·b⁻¹ where b is positive, and a·b·(b²)⁻¹ where its sign is not known
    xᵀPx = ‖P₊^½ x‖² − ‖P₋^½ x‖², by the signs of P's eigenvalues
    φ(u) = φ(|u|) for an even φ, which then rises with its argument
    φ(u) = φ(t) with t = u, for any other φ that is not monotone

Every such composition has a convex majorant, and a DC split (Hartman 1959).
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc.general.model import Atom, DivExpression, holds_problem, nonneg_wrap, quote, rebuilt

_EVEN = (cp.Power, cp.huber, cp.Pnorm, cp.norm1, cp.norm_inf, cp.quad_over_lin)
_JUMPS = (cp.ceil, cp.floor, cp.sign, cp.length)
_MOST_EIGENVALUES = 200  # of a sparse matrix, whose eigenvectors are dense


class Auxiliary(cp.Variable):
    """A new variable that stands for `part`, and has its value until it is given one."""

    def __init__(self, part: cp.Expression, name: str) -> None:
        known = {"symmetric": part.ndim == 2 and part.size > 1 and part.is_symmetric()}
        known |= {"nonneg": part.is_nonneg(), "nonpos": part.is_nonpos()}
        first = [key for key in known if known[key]][:1]  # CVXPY takes one of them
        super().__init__(part.shape, name, **dict.fromkeys(first, True))
        self.part = part

    def _current(self) -> Any:
        return self.part.value if super().value is None else super().value

    value = property(_current, cp.Variable.value.fset)


class Rewriter:
    """`scales` gives the s of each product in turn. Without it, products are only listed."""

    def __init__(self, scales: Iterator[Floats | float] | None = None) -> None:
        self.products: list[cp.Expression] = []
        self.auxiliaries: list[Auxiliary] = []
        self._scales, self._done = scales, dict[int, tuple[Any, cp.Expression]]()

    def __call__(self, given: cp.Expression) -> cp.Expression:
        if id(given) not in self._done:
            new = self._rewrite(given)
            if given.is_nonneg() and not new.is_nonneg():  # it tells what is monotone
                new = nonneg_wrap(new)
            elif given.is_nonpos() and not new.is_nonpos():
                new = -nonneg_wrap(-new)
            self._done[id(given)], self._done[id(new)] = (given, new), (new, new)
        return self._done[id(given)][1]

    def _rewrite(self, given: cp.Expression) -> cp.Expression:
        if given.is_constant() or isinstance(given, cp.Variable):
            return given
        if not isinstance(given, Atom) or holds_problem(given):
            raise _refusal(given, "holds an optimisation problem. Write that out in variables")
        arguments = [self(argument) for argument in given.args]
        first, last = arguments[0], arguments[-1]
        if not given.is_dcp() and not given.is_atom_affine():
            if any(argument.is_complex() and not argument.is_affine() for argument in arguments):
                raise _refusal(given, "is not DCP in a complex part. Use real and imaginary parts")
            if isinstance(given, cp.QuadForm):
                return self._quadratic(cp.vec(first, order="F"), last)
            if isinstance(given, DivExpression):
                return self._quotient(first, last)
            if isinstance(given, cp.MulExpression):
                return self._product(given, first, last)
            if isinstance(given, cp.Prod | cp.cumprod) and not isinstance(given.axis, tuple):
                return self._product_along(given, first)
            if isinstance(given, cp.xexp) and not first.is_nonneg():
                return self(cp.multiply(first, cp.exp(first)))
            if isinstance(given, _JUMPS):
                raise _refusal(given, "jumps, and no DC function does. Put a ramp in its place")
            if not (given.is_atom_convex() or given.is_atom_concave()):
                raise _refusal(given, "has no known split. Build it from convex or concave atoms")
        is_whole = isinstance(given, cp.Power) and given.p.value > 2 and given.p.value % 1 == 0
        if is_whole and not (first.is_affine() or first.is_nonneg()):  # CVXPY needs a base ≥ 0
            if given.p.value % 2:
                return given.copy([cp.pos(first)]) - given.copy([cp.neg(first)])
            return given.copy([cp.abs(first)])
        if not given.is_dcp() and not given.is_atom_affine() and not isinstance(given, cp.abs):
            arguments = [self._monotone(given, k, part) for k, part in enumerate(arguments)]
        return rebuilt(given, arguments)

    def _monotone(self, atom: Any, k: int, argument: cp.Expression) -> cp.Expression:
        if argument.is_affine() or atom.is_incr(k) or atom.is_decr(k):
            return argument
        if isinstance(atom, _EVEN):
            return cp.abs(argument)
        self.auxiliaries.append(Auxiliary(argument, f"u{len(self.auxiliaries) + 1}"))
        return self.auxiliaries[-1]

    def _product(self, given: Any, a: cp.Expression, b: cp.Expression) -> cp.Expression:
        if a.is_complex() or b.is_complex():
            raise _refusal(given, "multiplies complex parts. Use their real and imaginary parts")
        elementwise = isinstance(given, cp.multiply)
        if not elementwise and max(a.ndim, b.ndim) > 2:
            raise _refusal(given, "multiplies stacks of matrices. Multiply them one at a time")
        if a is b and (elementwise or a.ndim == 1):
            return self(cp.square(a) if elementwise else cp.sum_squares(a))
        axis = None
        if not elementwise and given.shape:  # a row for each entry, and a column for each term
            rows, columns = a.size // b.shape[0], b.size // b.shape[0]
            a = cp.reshape(a, (rows, b.shape[0]), order="C")[np.repeat(np.arange(rows), columns)]
            b = cp.reshape(b, (b.shape[0], columns), order="C").T[np.tile(np.arange(columns), rows)]
            axis = 1
        if self._scales is None:
            self.products.append(terms := cp.multiply(a, b))
            total = terms if elementwise else cp.sum(terms, axis=axis)
        else:
            if np.any((scale := next(self._scales)) != 1):
                a, b = cp.multiply(scale, a), cp.multiply(1 / scale, b)
            plus, minus = (
                self(cp.square(part) if elementwise else cp.sum_squares(part, axis=axis))
                for part in (a + b, a - b)
            )
            total = (plus - minus) / 4
        return total if axis is None else cp.reshape(total, given.shape, order="C")

    def _product_along(self, given: Any, first: cp.Expression) -> cp.Expression:
        axis = given.axis or 0
        entries = cp.vec(first, order="C") if given.axis is None else cp.moveaxis(first, axis, 0)
        if isinstance(given, cp.cumprod):
            rows = (entries[k] for k in range(entries.shape[0]))
            running = accumulate(rows, lambda a, b: self(cp.multiply(a, b)))
            return cp.stack(list(running), axis)
        while (half := entries.shape[0] // 2) > 0:
            pairs = self(cp.multiply(entries[:half], entries[half : 2 * half]))
            entries = cp.concatenate([pairs, entries[-1:]]) if entries.shape[0] % 2 else pairs
        return cp.reshape(entries, given.shape, order="C")

    def _quotient(self, a: cp.Expression, b: cp.Expression) -> cp.Expression:
        if b.is_nonneg() or b.is_nonpos():
            inverse = cp.inv_pos(b) if b.is_nonneg() else -cp.inv_pos(-b)
        else:
            inverse = cp.multiply(b, cp.inv_pos(cp.square(b)))
        return self(cp.multiply(a, inverse))

    def _quadratic(self, x: cp.Expression, given: cp.Expression) -> cp.Expression:
        if given.parameters():
            return self(x @ (given @ x))
        matrix = given.value
        if sparse.issparse(matrix) and x.size > _MOST_EIGENVALUES and x.is_affine():
            matrix = sparse.csr_array(matrix + matrix.conj().T) / 2
            diagonal = matrix.diagonal().real  # by Gershgorin's discs, this shift is enough
            shift = np.maximum(abs(matrix).sum(axis=1) - np.abs(diagonal) - diagonal, 0)
            convex = cp.quad_form(x, matrix + sparse.diags_array(shift), assume_PSD=True)
            return convex - cp.sum_squares(cp.multiply(np.sqrt(shift), x))
        matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
        values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
        roots, noise = (np.sqrt(np.abs(values)) * vectors).conj().T, 1e-14 * np.abs(values).max()
        plus, minus = (
            self(cp.sum_squares(roots[chosen] @ x)) if chosen.any() else cp.Constant(0.0)
            for chosen in (values > noise, values < -noise)
        )
        return plus - minus


def _refusal(part: cp.Expression, reason: str) -> InputError:
    return InputError(f"{quote(part)} {reason}.")
