"""Expressions flattened into affine maps and nonlinear atoms.

With z = (x, the output of every atom), each input of an atom and each expression is a row of
`matrix @ z + constant`. The sign of an atom's coefficient in a row then tells whether that term is
convex or concave, however the sum was written.
"""

from itertools import groupby
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import inv

from dcprog._types import Bools, Floats, Ints
from dcprog.dc.general.model import _atoms as atoms
from dcprog.dc.general.model._cvxpy import (
    Atom,
    ConicForm,
    Elementwise,
    nonneg_wrap,
    real_parts,
)
from dcprog.dc.general.model._variables import Variables, substitute


class Node:
    """One atom. It reads `rows`, writes the `columns` of z, and has variables of its own."""

    rows: slice
    columns: slice

    def __init__(self, written: Any, source: Any, level: int) -> None:
        self.written = written  # by the user; `source` is its standard form
        self.source, self.level, count = source, level, atoms.n_inputs(source)
        self.elementwise = isinstance(source, Elementwise) or atoms.is_product(source)
        shapes = [source.shape if self.elementwise else arg.shape for arg in source.args[:count]]
        self.inputs = [cp.Variable(shape) for shape in shapes]
        own = [*self.inputs, *source.args[count:]]
        if isinstance(source, atoms.QUANTUM):  # they check for symmetry
            own = list(map(atoms.symmetric, own))
        self.atom = source.copy(own)
        if not self.atom.is_dcp():  # xexp is convex only where its input is known to be positive
            self.atom = source.copy([nonneg_wrap(variable) for variable in self.inputs])
        self.output = cp.Variable(self.atom.shape)
        self.needs_nonneg, self.owners = atoms.needs_nonneg(source), atoms.owners(self.atom)
        self.has_pole = atoms.has_pole(source)
        ends = np.cumsum([0, *(variable.size for variable in self.inputs)])
        self._parts = list(zip(ends, ends[1:], shapes, strict=False))

    def epigraph(self) -> cp.Constraint:
        if isinstance(self.atom, cp.abs):  # CVXPY's own has one more variable and row
            entries, bound = self.vectors()
            return cp.hstack([entries, -entries]) <= cp.hstack([bound, bound])
        return self.atom <= self.output if self.atom.is_atom_convex() else self.atom >= self.output

    def vectors(self) -> list[cp.Expression]:
        """Its own variables, in the order of its rows and then of its columns."""
        return [cp.vec(variable, order="F") for variable in (*self.inputs, self.output)]

    def is_near_pole(self, rows: Floats, margins: Floats) -> bool:
        """Whether its last input, or an eigenvalue of that, is within the rows' margins of 0."""
        last, margin = (self.split(entries[self.rows])[-1] for entries in (rows, margins))
        if self.elementwise or last.ndim < 2 or not np.isfinite(last).all():
            return bool(np.any(last < margin))
        return bool(np.linalg.eigvalsh(last - margin * np.eye(last.shape[-1])).min() < 0)

    def split(self, entries: Any) -> list[Any]:
        return [entries[a:b].reshape(shape, order="F") for a, b, shape in self._parts]


class Graph:
    def __init__(self, variables: Variables, expressions: list[cp.Expression]) -> None:
        self.n = variables.size
        flattener = _Flattener(variables)
        roots = [flattener.root(expression) for expression in expressions]
        found = sorted(flattener.found, key=lambda pair: pair[0].level)
        self.nodes, self._sources = [node for node, _ in found], flattener.sources
        row, column = 0, self.n
        for node in self.nodes:
            node.rows = slice(row, row := row + sum(variable.size for variable in node.inputs))
            node.columns = slice(column, column := column + node.output.size)
        ends = np.cumsum([row, *(root.size for root in roots)])
        self.roots = [np.arange(a, b) for a, b in zip(ends, ends[1:], strict=False)]

        inputs = [argument for _, arguments in found for argument in arguments]
        columns = [cp.vec(leaf, order="C") for leaf in flattener.leaves]
        columns += [cp.vec(node.output, order="F") for node in self.nodes]
        self.matrix, self.constant = _coefficients(inputs + roots, columns)
        self.magnitudes = abs(self.matrix)
        self.curvature = np.zeros(column)  # 1 for a convex atom's columns, −1 for a concave one's
        for node in self.nodes:
            self.curvature[node.columns] = 1 if node.atom.is_atom_convex() else -1
        self.direction = np.zeros(len(self.constant))  # of the bound that each input needs
        for node in self.nodes:
            each = [atoms.direction(node.source, k) for k in range(len(node.inputs))]
            self.direction[node.rows] = np.repeat(each, [v.size for v in node.inputs])
        self.directed = sparse.csr_array(self.matrix * self.direction[:, None])
        self.levels = [list(nodes) for _, nodes in groupby(self.nodes, key=lambda n: n.level)]

    def at(self, x: Floats, maps: tuple[Any, Floats] | None = None) -> tuple[Floats, Floats]:
        """z and the rows, perhaps by another matrix and constant.

        An input just outside its domain, as a solver's −1e-13 is, counts as on the edge.
        """
        matrix, constant = maps or (self.matrix, self.constant)
        z = np.concatenate([x, np.zeros(len(self.curvature) - self.n)])
        for level in self.levels:
            rows = matrix @ z + constant
            for node in level:
                entries = np.maximum(rows[node.rows], 0) if node.needs_nonneg else rows[node.rows]
                z[node.columns] = atoms.value(node.atom, node.split(entries))
        return z, matrix @ z + constant

    def concave_part(self, terms: sparse.csr_array) -> sparse.csr_array:
        part = terms.copy()
        part.data[part.data * self.curvature[part.indices] >= 0] = 0
        part.eliminate_zeros()
        return part

    def roles(self, weights: sparse.csr_array) -> tuple[set[Node], set[Node]]:
        """For upper bounds on `weights @ z`: the atoms that may stay, and those to be replaced."""
        is_used = np.zeros((2, len(self.curvature)), dtype=bool)
        found: tuple[set[Node], set[Node]] = set(), set()

        def mark(columns: Any, terms: Floats) -> None:
            bends = terms * self.curvature[columns]
            is_used[0, columns[bends > 0]], is_used[1, columns[bends < 0]] = True, True

        mark(weights.indices, weights.data)
        for node in reversed(self.nodes):
            own = slice(*self.directed.indptr[[node.rows.start, node.rows.stop]])
            for role, sign in enumerate((1, -1)):
                if is_used[role, node.columns].any():
                    found[role].add(node)
                    mark(self.directed.indices[own], sign * self.directed.data[own])
        return found

    def inputs_of(self, nodes: set[Node]) -> Ints:
        return np.concatenate([np.arange(0), *(np.r_[n.rows] for n in self.nodes if n in nodes)])

    def needed_by(self, columns: Bools) -> list[Node]:
        """The atoms that these columns of z depend on."""
        columns, needed = columns.copy(), []
        for node in reversed(self.nodes):
            if columns[node.columns].any():
                needed.append(node)
                first, last = self.matrix.indptr[[node.rows.start, node.rows.stop]]
                columns[self.matrix.indices[first:last]] = True
        return needed[::-1]

    def expression(self, node: Node) -> cp.Expression:
        """The node's atom in the user's own variables."""
        return substitute(node.source, {id(leaf): own for leaf, own in self._sources})


class _Flattener:
    """Puts a variable in the place of each atom, which leaves only affine expressions."""

    def __init__(self, variables: Variables) -> None:
        self.leaves = [cp.Variable(part.shape) for part in variables.parts]
        self.found: list[tuple[Node, list[cp.Expression]]] = []
        self.sources: list[tuple[cp.Variable, cp.Expression]] = []
        self._done: dict[int, tuple[Any, Any, int]] = {}
        self._real: dict[int, cp.Expression] = {}
        pairs = iter(zip(self.leaves, variables.parts, strict=True))
        for variable in variables.each:
            own = [next(pairs) for _ in range(1 + variable.is_complex())]
            if variable.is_complex():
                self._real[id(variable)] = own[0][0] + 1j * own[1][0]
                self.sources += own
            else:
                self._done[id(variable)] = (variable, own[0][0], 0)

    def root(self, expression: cp.Expression) -> cp.Expression:
        if any(leaf.is_complex() for leaf in (*expression.variables(), *expression.constants())):
            parts = real_parts(substitute(expression, dict(self._real)))
            expression = cp.hstack([cp.vec(part, order="F") for part in parts])
        return self._affine(expression)[0]

    def _affine(self, expression: Any) -> tuple[cp.Expression, int]:
        """The affine stand-in, and the deepest level of the atoms in it."""
        if id(expression) not in self._done:
            self._done[id(expression)] = (expression, *self._replace(expression))
        return self._done[id(expression)][1:]

    def _replace(self, expression: Any) -> tuple[cp.Expression, int]:
        if expression.is_constant() or not isinstance(expression, Atom):
            return expression, 0
        if (simpler := atoms.decomposed(expression)) is not None:
            return self._affine(simpler)
        if expression.is_atom_affine():
            arguments, levels = zip(*map(self._affine, expression.args), strict=True)
            return expression.copy(list(arguments)), max(levels)
        factor, atom = atoms.standard(expression)
        inputs = atom.args[: atoms.n_inputs(atom)]
        arguments, levels = zip(*map(self._affine, inputs), strict=True)
        node = Node(expression, atom, max(levels) + 1)
        pairs = zip(arguments, node.inputs, strict=True)
        # Adding zeros would not broadcast: CVXPY 1.9.0 drops them.
        spread = [a if a.shape == v.shape else cp.multiply(np.ones(v.shape), a) for a, v in pairs]
        self.found.append((node, spread))
        output = node.output if factor == 1 else factor * node.output
        same = output.shape == expression.shape
        return output if same else cp.reshape(output, expression.shape, order="F"), node.level


def _coefficients(rows: list[cp.Expression], columns: list[cp.Expression]) -> tuple[Any, Floats]:
    """Stacked affine expressions as a matrix and a constant."""
    form = ConicForm.of([cp.constraints.NonNeg(row) for row in rows], columns)
    whole, constant = -form.matrix.tocsr(), form.bounds
    matrix = whole[:, form.columns]
    if added := form.dims.zero:  # CVXPY states cumsum by variables and equalities of its own
        extra = whole[:, np.setdiff1d(np.arange(whole.shape[1]), form.columns)]
        through = extra[added:] @ sparse.csr_array(inv(extra[:added].tocsc()).reshape(added, -1))
        matrix, constant = (part[added:] - through @ part[:added] for part in (matrix, constant))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix, constant
