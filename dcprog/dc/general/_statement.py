"""A user's own DC program, written in CVXPY expressions and checked as it is made."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import repeat
from numbers import Real
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy.sparse import issparse

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.dc._result import Result
from dcprog.dc._settings import Settings, check_run, deadline_of
from dcprog.dc.general._descent import Monitor
from dcprog.dc.general._program import CompiledProgram
from dcprog.dc.general._solve import solve
from dcprog.dc.general.calculus import Rewriter, Splitter
from dcprog.dc.general.model import Portable, Variables, as_rows, quote, substitute

_NOT_CONVEX = ("boolean", "integer")
_NOT_SUPPORTED = ("diag", "sparsity")
_LONGEST = 400  # characters in a printed line

Parts = tuple[
    cp.Expression, dict[str, cp.Expression], dict[str, cp.Constraint]
]  # g, h, constraints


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
        Convex ones, or any that can be split as in `from_problem`.

    Attributes
    ----------
    g : cvxpy.Expression
    h : cvxpy.Expression, or a list of them
        As given, or as `from_problem` found them.
    constraints : list of cvxpy.Constraint
        Each is convex, or compares two convex sides. After the given ones come those that tie any
        new variable to the part that it stands for.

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
        self._sense, self._is_split = 1, True
        self._find_variables()

    @classmethod
    def from_problem(cls, problem: cp.Problem) -> Self:
        """Find the split of a CVXPY problem, which need not follow CVXPY's rules (DCP).

        It may hold products, quotients, indefinite quadratic forms, and any convex or concave atom
        of such parts. Print the program to see what was found.

        Parameters
        ----------
        problem : cvxpy.Problem
            For `Maximize`, a result's objective is the value that was maximised.

        Returns
        -------
        DCProgram

        Raises
        ------
        InputError
            If a part cannot be split. The message names it.

        Examples
        --------
        >>> import cvxpy as cp
        >>> x, y = cp.Variable(name="x"), cp.Variable(name="y")
        >>> print(DCProgram.from_problem(cp.Problem(cp.Minimize(x * y), [cp.abs(x - y) >= 1])))
        minimise g - h, where
          g = (x + y)**2 / 4
          h = (x - y)**2 / 4
        subject to
          1 <= abs(x - y)
        """
        if not isinstance(problem, cp.Problem):
            raise InputError(f"from_problem takes a cvxpy.Problem; got {type(problem).__name__}.")
        objective = problem.objective.expr
        _check_terms("The objective", objective)
        program = cls.__new__(cls)
        program._sense = 1 if isinstance(problem.objective, cp.Minimize) else -1
        objective = cp.sum(objective) if objective.shape else objective
        program._g = objective if program._sense > 0 else -objective
        program._h, program._is_split = {"h": cp.Constant(0.0)}, False
        program._constraints = [
            _constraint(f"constraints[{k}]", c) for k, c in enumerate(problem.constraints)
        ]
        program._find_variables()
        return program

    @property
    def g(self) -> cp.Expression:
        """The convex part."""
        return self._shown()[0]

    @property
    def h(self) -> cp.Expression | list[cp.Expression]:
        """The convex part that is subtracted, or the list of its pieces."""
        pieces = self._shown()[1]
        return pieces["h"] if "h" in pieces else list(pieces.values())

    @property
    def constraints(self) -> list[cp.Constraint]:
        """The constraints, with convex sides."""
        return list(self._shown()[2].values())

    def _shown(self) -> Parts:
        if "_split" not in vars(self):  # kept, so that g, h and the constraints share variables
            rewriter = Rewriter(repeat(1.0))
            parts = self._g, self._h, dict(list(self._parts())[1 + len(self._h) :])
            if not any(part.parameters() for _, part in self._parts()):
                rewriter = Rewriter(iter(self._measure(parts, 1.0)[2]))
            self._split = self._rewritten(parts, rewriter, Splitter())
        return self._split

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
        verbose: bool = False,
        warm: bool = False,
    ) -> Result:
        """`DCA.solve`, with no warning. If `warm`, the variables' values are the first start."""
        check_run(seed, n_jobs)
        _check_settings(settings)
        monitor, parts = Monitor(deadline_of(settings), verbose), self._snapshot()
        own = Variables(self._variables)
        point = None if start is None else own.parse(start)
        hint = own.read() if warm and start is None else None
        known = np.nan_to_num(next((x for x in (point, hint) if x is not None), 0.0))
        program, sizes, scales = self._measure(parts, float(np.max(np.abs(known))) or 1.0)
        # The textbook's steps are those of the split that is shown. The others need none.
        splitter = Splitter(new_variables=False) if settings.is_textbook else None
        if scales or (splitter and not all(n.source.is_dcp() for n in program.graph.nodes)):
            program = self._compiled(parts, Rewriter(iter(scales)), splitter)
        program.has_products = bool(scales)
        with np.errstate(all="ignore"):
            program.set_sizes(sizes)
        return solve(program, replace(settings), seed, n_jobs, point, hint, monitor)

    def _measure(self, parts: Parts, guess: float) -> tuple[CompiledProgram, Floats, list[Any]]:
        """The program with its products whole, its variables' sizes, and each product's scale."""
        program = self._compiled(parts, rewriter := Rewriter())
        with np.errstate(all="ignore"):
            sizes, rows = program.fit_sizes(guess)
        factors = {id(node.written): node.split(rows[node.rows]) for node in program.graph.nodes}
        pairs = (factors.get(id(product), (1, 1)) for product in rewriter.products)
        # Whole powers of 2, toward 1: the sizes are rough, and the split should be easy to read.
        return program, sizes, [2 ** np.trunc(np.log2(b / a) / 2) for a, b in pairs]

    def _compiled(
        self, parts: Parts, rewriter: Rewriter, splitter: Splitter | None = None
    ) -> CompiledProgram:
        g, h, constraints = self._rewritten(parts, rewriter, splitter, as_one=True)
        variables, count = self._variables + rewriter.auxiliaries, len(rewriter.auxiliaries)
        return CompiledProgram(variables, g, h, constraints, self._sense, n_auxiliary=count)

    def _rewritten(
        self, parts: Parts, rewriter: Rewriter, splitter: Splitter | None, as_one: bool = False
    ) -> Parts:
        g, h, given = parts
        g, constraints = g if self._is_split else rewriter(g), dict(given)
        for name, limit in given.items():
            if not limit.is_dcp() and (rows := as_rows(limit)):
                constraints[name] = rewriter(rows[0]) == 0 if rows[1] else rewriter(rows[0]) <= 0
        for new in rewriter.auxiliaries:
            constraints[f"the part {quote(new.part)}"] = cp.vec(new - new.part, order="C") == 0
        if splitter and not self._is_split:
            g, part = splitter(g)
            g, h = (g - part, h) if as_one else (g, {"h": part})
        if splitter:
            constraints = {name: splitter.constraint(c) for name, c in constraints.items()}
            constraints |= {f"ties[{k}]": tie for k, tie in enumerate(splitter.ties)}
        return g, h, constraints

    def __repr__(self) -> str:
        g, h, constraints = self._shown()
        pieces, limits = (", ".join(map(quote, part.values())) for part in (h, constraints))
        return f"DCProgram(g={quote(g)}, h=[{pieces}], constraints=[{limits}])"

    def __str__(self) -> str:
        g, h, constraints = self._shown()
        whole = f"g - {'h' if 'h' in h else 'max(h)'}"
        lines = [f"minimise {whole}, where" if self._sense > 0 else "maximise h - g, where"]
        lines += [f"  {name} = {quote(part, _LONGEST)}" for name, part in {"g": g, **h}.items()]
        lines += ["subject to"] * bool(constraints)
        return "\n".join(lines + [f"  {quote(limit, _LONGEST)}" for limit in constraints.values()])

    def _parts(self) -> Iterator[tuple[str, Any]]:
        yield "g", self._g
        yield from self._h.items()
        yield from ((f"constraints[{k}]", given) for k, given in enumerate(self._constraints))

    def _snapshot(self) -> Parts:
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
        "DCProgram.from_problem(cp.Problem(cp.Minimize(g - h))) finds a split for you."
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
    try:
        Rewriter()(part)
    except InputError as error:
        raise InputError(f"{name} cannot be split into convex parts: {error}") from None


def _constraint(name: str, given: Any) -> cp.Constraint:
    if not isinstance(given, cp.Constraint):
        raise InputError(
            f"{name} must be a CVXPY constraint, such as x >= 0; got {type(given).__name__}."
        )
    if (rows := as_rows(given)) is None:
        raise InputError(
            f"{name} is not convex, and of a kind that is not supported: {quote(given)}. Write "
            "it with <=, >= or ==, as (x - a) * (x - b) == 0 for a choice of two values."
        )
    _check_terms(name, rows[0])
    return given


def _check_settings(settings: Settings) -> None:
    if settings.solver == "newton":
        raise InputError(
            "solver='newton' knows only a treatment rule's subproblems. Solve a DCProgram with one "
            f"of CVXPY's: {', '.join(cp.installed_solvers())}."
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
