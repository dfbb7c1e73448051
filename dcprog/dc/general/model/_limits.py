"""Constraints of every kind, as expressions that must be at most zero, or equal to it."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from cvxpy import constraints as kinds

from dcprog.dc.general.model._variables import substitute


def as_rows(limit: cp.Constraint) -> tuple[cp.Expression, bool] | None:
    """The expression, and whether it must equal zero. None for a kind that is not supported."""
    if isinstance(limit, kinds.Equality | kinds.Zero):
        return limit.expr, True
    if isinstance(limit, kinds.Inequality | kinds.NonPos):
        return limit.expr, False
    if isinstance(limit, kinds.NonNeg):
        return -limit.expr, False
    if isinstance(limit, kinds.PSD):
        return cp.lambda_max(-(limit.expr + _mirrored(limit.expr)) / 2), False
    if isinstance(limit, kinds.SOC):
        bound, vectors = limit.args
        return cp.norm(vectors, 2, axis=limit.axis if vectors.ndim > 1 else None) - bound, False
    if isinstance(limit, kinds.ExpCone):
        x, y, z = limit.args
        return x + cp.rel_entr(y, z), False
    if isinstance(limit, kinds.PowCone3D):
        x, y, z = (cp.vec(arg, order="F") for arg in limit.args)
        shares = np.broadcast_to(np.ravel(limit.alpha.value, order="F"), x.shape)
        return _over_means(z, cp.vstack([x, y]), np.array([shares, 1 - shares])), False
    if isinstance(limit, kinds.PowConeND):
        (bases, z), shares = limit.args, limit.alpha.value
        bases, shares = (bases.T, shares.T) if limit.axis == 1 else (bases, shares)
        columns = cp.reshape(bases, (len(shares), z.size), order="F")
        return _over_means(cp.vec(z, order="F"), columns, shares.reshape(columns.shape)), False
    return None


def domain_of(parts: list[cp.Expression | cp.Constraint]) -> list[cp.Constraint]:
    """Where their atoms are defined, each limit once, but for what signs show, as in 0 <= |x|."""
    found: dict[tuple[object, ...], cp.Constraint] = {}
    seen: set[int] = set()
    for atom, is_convex in ((a, part.is_dcp()) for part in parts for a in _atoms(part, seen)):
        # On fresh arguments, an atom's domain does not repeat those of its arguments.
        blanks = [arg if arg.is_constant() else _blank(arg) for arg in atom.args]
        pairs = zip(blanks, atom.args, strict=True)
        back = {id(leaf): arg for blank, arg in pairs for leaf in blank.variables()}
        for limit in atom.copy(blanks).domain:
            if arguments := [id(back[id(blank)]) for blank in limit.variables()]:
                key = (type(limit), *arguments, *map(str, limit.constants()))
                own = substitute(limit, dict(back))
                if own.is_dcp() or not is_convex:  # a convex part is read as CVXPY solves it
                    found[key] = own
    return [
        c for c in found.values() if not (isinstance(c, kinds.Inequality) and c.expr.is_nonpos())
    ]


def limits_of(variable: cp.Variable) -> list[cp.Constraint]:
    """What its attributes say."""
    limits = list(variable.domain)
    if any(variable.attributes[name] for name in ("symmetric", "hermitian", "PSD", "NSD")):
        limits.append(variable == _mirrored(variable))
    return limits + ([cp.real(variable) == 0] if variable.is_imag() else [])


def _over_means(z: cp.Expression, bases: cp.Expression, shares: np.ndarray) -> cp.Expression:
    """|z| less the weighted geometric mean of each column."""
    means = [cp.geo_mean(bases[:, k], list(shares[:, k]), approx=False) for k in range(z.size)]
    return cp.abs(z) - cp.hstack(means)


def _mirrored(matrix: cp.Expression) -> cp.Expression:
    return cp.swapaxes(cp.conj(matrix) if matrix.is_complex() else matrix, -2, -1)


def _blank(like: cp.Expression) -> cp.Expression:
    is_hermitian = like.ndim == 2 and like.is_hermitian()  # some atoms check for it
    blank = cp.Variable(like.shape, complex=like.is_complex())
    return cp.hermitian_wrap(blank) if is_hermitian else blank


def _atoms(expression: cp.Expression, seen: set[int]) -> Iterator[cp.Expression]:
    is_constraint = isinstance(expression, cp.Constraint)
    if id(expression) in seen or (not is_constraint and expression.is_affine()):
        return
    seen.add(id(expression))
    if not is_constraint and not expression.is_atom_affine():
        yield expression
    for argument in expression.args:
        yield from _atoms(argument, seen)
