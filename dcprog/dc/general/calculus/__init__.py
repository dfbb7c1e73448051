"""From an expression as a user writes it to convex and concave atoms, and on to g − h."""

from dcprog.dc.general.calculus._rewriting import Auxiliary, Rewriter
from dcprog.dc.general.calculus._splitting import Splitter
