"""A user's own DC program, written in CVXPY expressions and checked as it is made."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy.sparse import issparse

from dcprog._errors import InputError
from dcprog.dc._result import Result
from dcprog.dc._settings import Settings, check_run
from dcprog.dc.general._program import CompiledProgram
from dcprog.dc.general._solve import solve
from dcprog.dc.general.model import Portable, as_rows, culprit, quote, substitute

_NOT_CONVEX = ("boolean", "integer")
_NOT_SUPPORTED = ("diag", "sparsity")
_COMPARISONS = (cp.constraints.Equality, cp.constraints.Inequality)


class DCProgram(Portable):
    """Minimise g(x) − max_j h_j(x) under constraints. `DCA().solve(program)` solves it.

    Convex means that CVXPY's rules (DCP) can show it. The domains of g and of every h_j, and the
    attributes of the variables, are constraints too. Parameters are read at each solve.

    Parameters
    ----------
    g : cvxpy.Expression or float
        A convex scalar.
    h : cvxpy.Expression, float, or a list of them
        A convex scalar, or the pieces h_j, counted from 0.
    constraints : list of cvxpy.Constraint, default ()
        Convex ones, or <=, >= and == between sums of convex and concave terms.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from dcprog.dc import DCA, DCProgram
    >>> x = cp.Variable()
    >>> result = DCA().solve(DCProgram(x**2, [x, -2 * x]))
    >>> round(float(x.value), 4), result.stationarity
    (-1.0, 'directional')
    """

    def __init__(self, g: Any, h: Any, constraints: Iterable[cp.Constraint] = ()) -> None:
        self._g = _convex_part("g", g)
        if _is_collection(h):
            self._h = {f"h[{j}]": _convex_part(f"h[{j}]", piece) for j, piece in enumerate(h)}
        else:
            self._h = {"h": _convex_part("h", h)}
        if not self._h:
            raise InputError("h has no pieces. Give at least one; for a convex program, h=0.")
        listed = constraints if _is_collection(constraints) else [constraints]
        self._constraints = [_constraint(f"constraints[{k}]", c) for k, c in enumerate(listed)]
        self._sense = 1
        self._find_variables()

    @classmethod
    def from_problem(cls, problem: cp.Problem) -> Self:
        """A CVXPY problem whose objective and constraints are sums of convex and concave terms.

        Parameters
        ----------
        problem : cvxpy.Problem
            For `Maximize`, a result's objective is the value that was maximised.

        Returns
        -------
        DCProgram
        """
        if not isinstance(problem, cp.Problem):
            raise InputError(f"from_problem takes a cvxpy.Problem; got {type(problem).__name__}.")
        objective = problem.objective.expr
        _check_terms("The objective", objective)
        _check_domain("The objective", objective)
        program = cls.__new__(cls)
        program._sense = 1 if isinstance(problem.objective, cp.Minimize) else -1
        program._g, program._h = program._sense * cp.sum(objective), {"h": cp.Constant(0.0)}
        program._constraints = [
            _constraint(f"constraints[{k}]", c) for k, c in enumerate(problem.constraints)
        ]
        program._find_variables()
        return program

    def _find_variables(self) -> None:
        found = {
            variable.id: variable for _, part in self._parts() for variable in part.variables()
        }
        self._variables = [found[key] for key in sorted(found)]  # in the order of their making
        if not self._variables:
            raise InputError("The program has no variable. Write it in a cvxpy.Variable.")
        for variable in self._variables:
            _check_attributes(variable)

    def minimise(
        self,
        settings: Settings,
        seed: int | None,
        n_jobs: int | None,
        start: Any,
        warm: bool = False,
    ) -> Result:
        """`DCA.solve`, with no warning. If `warm`, the variables' values are the first start."""
        check_run(seed, n_jobs)
        _check_settings(settings)
        program = CompiledProgram(self._variables, *self._snapshot(), self._sense)
        point = None if start is None else program.variables.parse(start)
        hint = program.variables.read() if warm and start is None else None
        return solve(program, replace(settings), seed, n_jobs, point, hint)

    def __repr__(self) -> str:
        pieces = ", ".join(map(quote, self._h.values()))
        constraints = ", ".join(map(quote, self._constraints))
        return f"DCProgram(g={quote(self._g)}, h=[{pieces}], constraints=[{constraints}])"

    def _parts(self) -> Iterator[tuple[str, Any]]:
        yield "g", self._g
        yield from self._h.items()
        yield from ((f"constraints[{k}]", given) for k, given in enumerate(self._constraints))

    def _snapshot(self) -> tuple[cp.Expression, dict[str, cp.Expression], dict[str, Any]]:
        """Copies with today's parameter values, so that a result outlives a change to them."""
        g, *rest = (_with_constants(name, part) for name, part in self._parts())
        # Solving writes dual values, and those of a subproblem would mislead in the user's own.
        constraints = {f"constraints[{k}]": c.copy() for k, c in enumerate(rest[len(self._h) :])}
        return g, dict(zip(self._h, rest, strict=False)), constraints


def _is_collection(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Iterable) and not isinstance(given, cp.Expression | str)


def _convex_part(name: str, given: Any) -> cp.Expression:
    part = cp.Constant(given) if isinstance(given, Real) else given
    if not isinstance(part, cp.Expression):
        raise InputError(
            f"{name} must be a CVXPY expression, such as cp.sum_squares(x), or a number; "
            f"got {type(given).__name__}."
        )
    if part.size != 1 or part.is_complex():
        pieces = ", or pass list(h) to make each entry a piece" if name == "h" else ""
        raise InputError(
            f"{name} must be a real scalar, and {quote(part)} is "
            f"{'complex' if part.is_complex() else f'of shape {part.shape}'}. "
            f"Reduce it to one real number, as cp.sum does{pieces}."
        )
    if part.is_convex():
        _check_terms(name, part)
        _check_domain(name, part)
        return cp.sum(part) if part.shape else part
    if part.is_concave():
        other = "h" if name == "g" else "g"
        raise InputError(
            f"{name} is not convex: {quote(part)} is concave. The objective is g − max h with "
            f"both parts convex, so move its negative into {other}."
        )
    raise InputError(
        f"{name} is not convex by CVXPY's rules (DCP), which fail at {quote(_not_dcp(part))}. "
        "Write it with convex atoms, and move each concave term, negated, into the other part."
    )


def _check_domain(name: str, part: cp.Expression) -> None:
    """CVXPY calls (x² − 1)³ convex, but evaluates it as written and solves it as pos(x² − 1)³."""
    for limit in part.domain:
        if not limit.is_dcp() and not limit.expr.is_nonpos():
            raise InputError(
                f"{name} is convex only where {quote(limit)}, which is not a convex set. "
                "Wrap the base of the power in cp.pos, if that is what you mean."
            )


def _check_terms(name: str, part: cp.Expression) -> None:
    if (unknown := culprit(part)) is not None:
        raise InputError(
            f"{name} is not a sum of convex and concave terms: by CVXPY's rules (DCP), "
            f"{quote(unknown)} is neither, or is not supported. Write that term as such a sum, as "
            "in x*y = ((x + y)**2 - (x - y)**2)/4, or give its argument a variable of its own."
        )


def _constraint(name: str, given: Any) -> cp.Constraint:
    if not isinstance(given, cp.Constraint):
        raise InputError(
            f"{name} must be a CVXPY constraint, such as x >= 0; got {type(given).__name__}."
        )
    rows = as_rows(given)
    if rows is None or not (given.is_dcp() or isinstance(given, _COMPARISONS)):
        raise InputError(
            f"{name} is not convex, or is of a kind that is not supported: {quote(given)}. Write "
            "it with <=, >= or == between sums of convex and concave terms."
        )
    _check_terms(name, rows[0])
    if not given.is_dcp():
        _check_domain(name, rows[0])
    return given


def _check_settings(settings: Settings) -> None:
    if settings.solver != "clarabel":
        raise InputError(
            f"solver={settings.solver!r} knows only a treatment rule's subproblems. Solve a "
            "DCProgram with solver='clarabel', the default."
        )
    if settings.split == "paper":
        raise InputError("A DCProgram's split is its own g and h. Leave out split='paper'.")
    if settings.schedule not in ("auto", "full"):
        raise InputError(
            f"A DCProgram has no rows to sample. Leave out schedule={settings.schedule!r}."
        )


def _check_attributes(variable: cp.Variable) -> None:
    for attribute in (*_NOT_CONVEX, *_NOT_SUPPORTED):
        value = variable.attributes.get(attribute)
        if value is None or value is False:
            continue
        if attribute in _NOT_CONVEX:
            raise InputError(
                f"The variable {variable.name()} is {attribute}, which is not a convex "
                "constraint. Let it vary over an interval, and penalise fractions in g − h."
            )
        raise InputError(
            f"The variable {variable.name()} has the attribute {attribute}, which is not "
            "supported. Build it from a plain real variable that holds its free entries."
        )


def _not_dcp(expression: cp.Expression) -> cp.Expression:
    """The innermost expression whose curvature is unknown."""
    return next((_not_dcp(arg) for arg in expression.args if not arg.is_dcp()), expression)


def _with_constants(name: str, part: Any) -> Any:
    for parameter in part.parameters():
        if parameter.value is None:
            raise InputError(
                f"The parameter {parameter.name()} in {name} has no value. Set its .value first."
            )
    constants = {id(p): cp.Constant(np.copy(p.value)) for p in part.parameters()}
    copy = substitute(part, constants)
    for constant in copy.constants():
        numbers = constant.value.data if issparse(constant.value) else constant.value
        if np.isnan(numbers).any() or (isinstance(part, cp.Expression) and np.isinf(numbers).any()):
            raise InputError(f"{name} holds a number that is not finite. Remove it from the data.")
    return copy
