"""A second look at a stall, where g and h nearly cancel.

With g = B·q + f and h = B·q, a step is about ∇f/B long, so a run stalls on any slope once B is
large. But gradients cancel far more exactly than a solver does. So the large convex terms are
replaced by their tangents too, which leaves a model on the scale of f. It is no majorant: its
minima only suggest where to take the next tangents, and show whether a slope remains.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from dcprog._types import Floats
from dcprog.dc.general._majorant import Majorant
from dcprog.dc.general._program import ROUNDING, CompiledProgram, Iterate
from dcprog.dc.general.model import NoTangent, Tangents

_PROBES = 5
_LEVEL = 1e-9  # of the objective's variation: the model promises less at a stationary point


def variations(program: CompiledProgram, point: Iterate) -> tuple[float, float]:
    """How much the objective varies around a point, and how much its concave terms do.

    Large values count a little even where they do not vary, since their rounding hides a fall.
    """
    ways = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(point.x)))
    weights = abs(program.concave[[0, 1 + int(point.levels.argmin())]]).sum(axis=0)
    used, net, gross = weights > 0, [], []
    for way in ways * program.span(point.x):
        if np.isfinite((other := program.at(program.snap(point.x + way))).level):
            net.append(abs(other.level - point.level) + ROUNDING * other.gross)
            gross.append(weights[used] @ (np.abs(other.z - point.z) + 1e-3 * np.abs(point.z))[used])
    return (float(np.median(net)), float(np.median(gross))) if any(net) else (1.0, 0.0)


def net_steps(
    majorant: Majorant, net: float, stiffnesses: Iterable[float]
) -> Iterator[tuple[Floats, bool]]:
    """The model's minimum under each proximal term, and whether it shows that no slope remains."""
    program, view, n = majorant.program, majorant.view, majorant.program.graph.n
    concave = abs(program.concave[[0, 1 + majorant.piece]]).sum(axis=0) * view.frame.scale
    cost = majorant.cost()
    is_large = np.abs(cost) * view.frame.scale > min(100 * net, concave.max() / 100)
    is_large[:n] = False
    with suppress(NoTangent):
        large = Tangents(program.graph, sparse.csr_array([cost * is_large]), program.usual, True)
        cost = cost * ~is_large + large.at(view.point.x, view.point.x)[1].toarray()[0]
        prices = np.minimum(majorant.data.prices / net, 1e4 / view.sizes[program.soft])
        model = replace(majorant.cone_program, cost=cost / net, prices=prices)
        for stiffness in stiffnesses:
            x, stats = replace(model, stiffness=stiffness / view.radius**2).solve("clarabel", True)
            used = np.flatnonzero(cost)
            promised = cost[used] @ (view.point.z - program.at(x).z)[used]
            yield x, stats.solved and promised <= _LEVEL * net
