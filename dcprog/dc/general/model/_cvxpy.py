"""Every use of CVXPY that its public API does not cover, and the one call of its compiler."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from dcprog._types import Floats, Ints

try:
    from cvxpy.atoms.affine.binary_operators import DivExpression
    from cvxpy.atoms.affine.unary_operators import NegExpression
    from cvxpy.atoms.affine.wraps import nonneg_wrap
    from cvxpy.atoms.atom import Atom
    from cvxpy.atoms.elementwise.elementwise import Elementwise
    from cvxpy.atoms.suppfunc import SuppFuncAtom
    from cvxpy.expressions.leaf import Leaf
    from cvxpy.lin_ops.lin_utils import ID_COUNTER
    from cvxpy.reductions import Complex2Real
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

    set_value = Leaf.save_value  # setting .value would refuse a point just outside an attribute
    _split_complex = Complex2Real.canonicalize_tree
except (ImportError, AttributeError) as error:
    raise ImportError(
        f"DCProgram cannot use CVXPY {cp.__version__}, whose internals have changed ({error}). "
        'Install the version that it was tested with: pip install "cvxpy==1.9.*". Treatment rules '
        "are not affected."
    ) from error

__all__ = [
    "Atom",
    "DivExpression",
    "Elementwise",
    "NegExpression",
    "Solution",
    "nonneg_wrap",
    "set_value",
]


class Portable:
    """CVXPY numbers its objects process by process, and takes two with one number for the same.

    So a process that unpickles some must number its next ones above them.
    """

    def __getstate__(self) -> tuple[dict[str, Any], int]:
        return vars(self), ID_COUNTER.count

    def __setstate__(self, state: tuple[dict[str, Any], int]) -> None:
        vars(self).update(state[0])
        ID_COUNTER.count = max(ID_COUNTER.count, state[1])


@dataclass(frozen=True, eq=False)
class ConicForm:
    """Constraints as `bounds − matrix @ w` in a product of cones. w[columns] are the variables."""

    matrix: sparse.coo_array
    bounds: Floats
    columns: Ints
    dims: Any

    @classmethod
    def of(cls, constraints: list[cp.Constraint], vectors: list[cp.Expression]) -> "ConicForm":
        """`vectors` are flattened variables. Costs of 1, 2, … show where their entries went."""
        entries = cp.hstack(vectors)
        problem = cp.Problem(cp.Minimize(np.arange(1, entries.size + 1) @ entries), constraints)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its own choices
            data = problem.get_problem_data(cp.CLARABEL)[0]
        columns = np.argsort(data["c"])[-entries.size :]
        return cls(sparse.coo_array(data["A"]), data["b"], columns, data["dims"])

    def cones(self) -> list[Any]:
        return list(dims_to_solver_cones(self.dims))


def holds_problem(atom: Atom) -> bool:
    """Whether it has variables besides its arguments."""
    return isinstance(atom, cp.perspective | SuppFuncAtom)


def real_parts(expression: cp.Expression) -> list[cp.Expression]:
    """The real and the imaginary part, where there is one, in real atoms."""
    return [part for part in _split_complex(Complex2Real(), expression, {}, {}) if part is not None]
