"""Points to start from: drawing them, and moving them into the convex constraints."""

import cvxpy as cp
import numpy as np
from scipy import sparse, special

from dcprog._errors import InputError, SolverError, warn
from dcprog._types import Floats
from dcprog.dc.general._program import CompiledProgram, Iterate
from dcprog.dc.general.model import ConeProgram, quote

_SPREAD = 2.0
_NARROW_BOX = 20  # times a variable's natural size
# The radii, in variables' sizes, at which a feasible point is sought before none is said to exist.
_RADII = (1, 1, 1, 1e3, 1e6, 1e9, 1e12, 1e6, 1, 1, 1e-3, 1e-6, 1e-9)
_MOST_ROUNDS = 500  # along exp(x) ≤ y, a round makes y about ten times larger
_TRIALS = np.geomspace(1e-2, 10, 40)
_MARGINS = (0.1, 1e-2, 1e-4, 1e-8)


class NotFinite(InputError):
    pass


class Infeasible(InputError):
    def __init__(self, *args: object) -> None:
        super().__init__(
            "The program is infeasible: no point meets the convex constraints, the attributes of "
            "the variables and the domains of the functions together. Loosen a constraint."
        )


def scatter(program: CompiledProgram, count: int, rng: np.random.Generator) -> Floats:
    """Random points, one a row, with each variable's values spread evenly: a Latin hypercube."""
    low, high, n = program.low, program.high, program.graph.n
    strata = rng.permuted(np.tile(np.arange(count)[:, None], n), axis=0)
    shares = (strata + rng.uniform(0.01, 0.99, (count, n))) / count
    # A wide box may be a mere precaution, so only every other start looks that far.
    roams = (np.arange(count) % 2 == 1)[:, None]
    offsets = _SPREAD * np.where(roams, program.wide, program.natural) * special.ndtri(shares)
    centre = np.clip(0, low, high)
    near = centre + offsets
    near = np.where((near < low) | (near > high), centre - offsets, near)
    fills = roams | (high - low <= _NARROW_BOX * program.natural)
    return np.where(fills & np.isfinite(high - low), low + shares * (high - low), near)


def feasible_start(program: CompiledProgram, given: Floats) -> Iterate:
    """A near point inside the convex constraints and the domains.

    A domain that is not convex, as that of 1/‖x‖ or log(xy), is entered by trial.
    """
    rng, point = np.random.default_rng(0), _inside_convex(program, given)
    edges, trial = program.is_domain & (np.arange(len(program.sign)) >= program.soft.start), point
    is_composite = not all(node.source.is_dcp() for node in program.graph.nodes)
    for distance in _TRIALS if is_composite else ():
        if _is_finite(program, trial) and not trial.excess[edges].any():
            return trial
        offset = distance * program.span(point.x) * rng.standard_normal(len(point.x))
        trial = _inside_convex(program, point.x + offset)
    if not _is_finite(program, point):
        raise NotFinite(
            "The objective or a constraint is not finite at the start "
            f"{np.array2string(point.x, threshold=6)}. Give a start well inside their domains, at "
            "which nothing overflows."
        )
    return point


def _inside_convex(program: CompiledProgram, given: Floats) -> Iterate:
    if program.is_contradictory or np.any(program.low - program.high > 1e-12 * abs(program.low)):
        raise Infeasible
    point, edges = program.at(program.snap(given)), program.is_domain & ~program.is_equality
    edges[program.soft] = False
    was_outside = np.any(program.at(given).excess[edges] > 0)
    point = _project(program, point)
    # A projection lands on the edge, where a logarithm or a root has no slope to follow.
    if edges.any() and (was_outside or not _is_finite(program, point) or np.any(point.x != given)):
        inner = (_nearest(program, point, 1, margin * edges)[0] for margin in _MARGINS)
        strict = (p for p in inner if _meets(program, p) and np.all(p.values[edges] < 0))
        point = next(strict, point)
    return program.at(program.complete(point.x)) if program.n_own < len(given) else point


def _project(program: CompiledProgram, point: Iterate) -> Iterate:
    """The convex constraints' failure is convex, so where it stops falling, it is least."""
    statuses, radii = [], list(_RADII)
    for _ in range(_MOST_ROUNDS):
        if not radii or _meets(program, point):
            break
        radius = radii[0]
        nearer, status = _nearest(program, point, radius, np.zeros(len(program.sign)))
        sizes = program.view(point, radius * program.span(point.x)).sizes[program.hard]
        before, after = (np.sum(p.excess[program.hard] / sizes) for p in (point, nearer))
        if np.isfinite(nearer.x).all() and after <= before:
            point = nearer
        if radius != 1 or not after < 0.999 * before:
            statuses.append(status)
            del radii[0]
    if _meets(program, point):
        return point
    if not radii and all(s.endswith(("Solved", "PrimalInfeasible")) for s in statuses[-5:-2]):
        raise Infeasible
    raise SolverError(
        "Clarabel found no feasible point to start from, and no evidence that there is none. Give "
        "a feasible start."
    )


def _nearest(
    program: CompiledProgram, point: Iterate, radius: float, margins: Floats
) -> tuple[Iterate, str]:
    """A near point that fails the convex rows least, each tightened by a share of its size."""
    view = program.view(point, radius * program.span(point.x))
    rows = np.r_[program.hard, program.equal]
    signs = np.where(np.arange(len(rows)) < len(np.r_[program.hard]), 1, -1)
    sizes = view.sizes[rows]
    x, stats = ConeProgram(
        cones=program.elastic_cones,
        frame=view.frame,
        cost=np.zeros(len(point.z)),
        stiffness=1e-4 / view.radius**2,
        heights=np.zeros(0),
        slopes=sparse.csr_array((0, len(point.z))),
        constant=signs * program.constant[rows] + margins[rows] * sizes,
        sizes=sizes,
        n_equal=0,
        prices=np.where(margins[rows] > 0, 0.01, 1) / sizes,
    ).solve("clarabel", careful=False)
    # To move it far, onto a bound, could undo all that it has gained on the other rows.
    snapped = program.snap(x)
    return program.at(np.where(abs(snapped - x) < 1e-6 * view.radius, snapped, x)), stats.status


def _meets(program: CompiledProgram, point: Iterate) -> bool:
    return not program.view(point).fails(point, 1e-9)[program.hard].any()


def _is_finite(program: CompiledProgram, point: Iterate) -> bool:
    return bool(np.isfinite(point.values).all())


def warn_of_halved_powers(program: CompiledProgram) -> None:
    """The one domain that surprises: CVXPY defines x**3, x**5 and even x**6 for x ≥ 0 only."""
    halved = [
        node
        for node in program.graph.nodes
        if isinstance(node.atom, cp.Power)
        and node.needs_nonneg
        and node.atom.p.value > 2
        and float(node.atom.p.value).is_integer()
        and not node.source.args[0].is_nonneg()
    ]
    if not halved:
        return
    stated = program.without_domains()
    drawn = [
        _project(stated, stated.at(stated.snap(x)))
        for x in scatter(stated, 8, np.random.default_rng(0))
    ]
    points = [program.at(point.x) for point in drawn]
    for node in halved:
        if any(np.any(p.rows[node.rows] < -1e-6 * program.usual[node.rows]) for p in points):
            warn(
                f"CVXPY defines the power {float(node.atom.p.value):g} in {program.owner(node)} "
                f"only where {quote(node.source.args[0])} >= 0, so the search keeps to that side. "
                "To allow both signs, write a product such as x * x**2. Or state the constraint."
            )
