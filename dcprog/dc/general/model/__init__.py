"""CVXPY expressions as plain arrays: their values, tangents, scales and cones."""

from dcprog.dc.general.model._atoms import find_kink
from dcprog.dc.general.model._cones import ConeProgram, Cones
from dcprog.dc.general.model._cvxpy import (
    Atom,
    DivExpression,
    NegExpression,
    Portable,
    Solution,
    holds_problem,
    nonneg_wrap,
)
from dcprog.dc.general.model._graph import Graph, Node
from dcprog.dc.general.model._limits import as_rows, domain_of, limits_of
from dcprog.dc.general.model._scales import Frame, Scales
from dcprog.dc.general.model._tangents import NoTangent, Tangents
from dcprog.dc.general.model._text import quote
from dcprog.dc.general.model._variables import Variables, rebuilt, substitute
