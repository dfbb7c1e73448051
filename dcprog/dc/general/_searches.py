"""Ways to go further than one step does. Each is kept only if the true objective falls.

The line search is that of boosted DCA (Aragón Artacho, Fleming and Vuong 2018): from the
subproblem's solution y it tries y + t·(y − x_k) for growing t.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dcprog._types import Floats
from dcprog.dc.general._penalties import Penalties
from dcprog.dc.general._program import ROUNDING, CompiledProgram, Iterate, Neighbourhood
from dcprog.dc.general.model import NoTangent

_GROWTH = 3.0
_LONGEST = 1e6  # times a variable's size, in one search
_MEMORY, _DRAWS = 6, 8
_NEAR, _PAIRS = 1e-4, 4


def search(
    program: CompiledProgram, view: Neighbourhood, candidate: Iterate, penalties: Penalties
) -> Iterate:
    """The lowest point found on the line of the step, beyond its end, as in boosted DCA.

    It fails no constraint by more than the candidate does.
    """
    step = candidate.x - view.point.x
    length = float(np.max(np.abs(step) / program.span(candidate.x)))
    allowed = np.maximum(candidate.excess, 1e-11 * view.sizes)
    tried = {0.0: (penalties.merit(candidate), candidate)}

    def merit_at(t: float) -> float:
        point = program.at(program.snap(candidate.x + t * step))
        merit, rounding = penalties.merit(point), ROUNDING * point.magnitudes
        fits = np.all(point.excess - rounding <= allowed) and np.isfinite(merit)  # inf − inf fails
        merit += program.cost_of_growth(candidate, point)
        tried[t] = (merit if fits else np.inf, point)
        return tried[t][0]

    t, noise, best = 1.0, ROUNDING * candidate.gross, tried[0.0][0]
    while 0 < t * length < _LONGEST and (merit := merit_at(t)) <= best + noise:
        if t > 1 and np.array_equal(tried[t][1].x, tried[t / _GROWTH][1].x):
            break  # the bounds allow no more
        t, best = t * _GROWTH, min(best, merit)
    for _ in range(2 if t > 1 else 0):
        places = sorted(tried)
        k = int(np.argmin([tried[place][0] for place in places]))
        if 0 < k < len(places) - 1:
            merit_at(_between(places[k - 1 : k + 2], tried, allowed))
    merit, point = min(tried.values(), key=lambda pair: pair[0])
    return point if merit < tried[0.0][0] - noise else candidate


def _between(
    places: list[float], tried: dict[float, tuple[float, Iterate]], allowed: Floats
) -> float:
    """The lowest point of the parabola through three points, or the edge before the last."""
    (a, b, c), ((fa, _), (fb, inside), (fc, outside)) = places, (tried[t] for t in places)
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    if not left < right < np.inf:
        crossed = (outside.excess > allowed) & (inside.values < 0) & (outside.values > 0)
        shares = (inside.values / (inside.values - outside.values))[crossed]
        return b + (c - b) * (shares.min() if len(shares) else 0.5)
    return (a + b) / 2 - left * (c - a) / (2 * (right - left))


class Anderson:
    """Where the steps are heading, by Anderson's extrapolation from the last few.

    A tangent taken there still gives a majorant, and its minimum is feasible. So unlike a search
    along a line, this follows a curved constraint.
    """

    def __init__(self) -> None:
        self._pairs: list[tuple[Floats, Floats]] = []
        self._trust, self._pause, self._misses = 4.0, 0, 0

    def forget(self) -> None:
        self._pairs = []

    def note(self, base: Floats, candidate: Floats) -> None:
        self._pairs = [*self._pairs[1 - _MEMORY :], (base, candidate)]

    def judge(self, helped: bool) -> None:
        self._trust = self._trust * 4 if helped else max(self._trust / 16, 2.0)
        self._misses = 0 if helped else self._misses + 1
        self._pause = min(self._misses, 4)
        if not helped:
            self._pairs = self._pairs[-1:]

    def guess(self, x: Floats, span: Floats) -> Floats | None:
        self._pause -= 1
        if len(self._pairs) < 2 or self._pause >= 0:
            return None
        bases, candidates = np.swapaxes(self._pairs, 0, 1) / span
        steps = candidates - bases
        mix = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-8)[0]
        jump = candidates[-1] - mix @ np.diff(candidates, axis=0) - x / span
        if not jump @ steps[-1] > 0:  # the steps do not shrink, so go on along them
            jump = self._trust * steps[-1]
        longest = self._trust * np.linalg.norm(steps[-1])
        return x + span * jump * min(1, longest / np.linalg.norm(jump)) if longest > 0 else None


def beside_kinks(
    program: CompiledProgram, view: Neighbourhood, rng: np.random.Generator
) -> Iterator[Floats]:
    """Points just beside the anchor, in opposite pairs, if the slope jumps between them."""
    x = view.point.x

    def turn(offset: Floats) -> float:
        change = np.nan_to_num(program.at(x + offset).z - view.point.z)
        ahead, behind = (program.tangents.at(x + side * offset, x)[1] for side in (1, -1))
        return float(np.sum(np.abs((ahead - behind) @ change)))

    for k in range(_PAIRS):
        offset = _NEAR * view.radius * rng.standard_normal(len(x))
        # Where the slope is smooth, this falls with the square of the distance.
        with suppress(NoTangent):
            if k == 0 and np.isclose(turn(offset), 1e4 * turn(offset / 100), 0.01, 0):
                return
        yield from (x + offset, x - offset)


def farther(
    program: CompiledProgram,
    view: Neighbourhood,
    penalties: Penalties,
    stretch: float,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Points whose tangents may lead off a saddle, or over a low ridge.

    A value costs far less than a step, so of each kind many are drawn, and the lowest are tried.
    """
    x, span, n = view.point.x, view.radius, len(view.radius)

    def lowest(points: Floats, count: int) -> Floats:
        points = program.snap(points)
        points = points[np.any(np.abs(points - x) > _NEAR * span, axis=1)]
        return points[np.argsort([penalties.merit(program.at(p)) for p in points])[:count]]

    offset = 0.05 * span * rng.standard_normal(n)
    yield from (x + offset, x - offset)
    # Most variables may be right, and a few on the wrong side.
    mirrored = np.where(np.isfinite(program.high - program.low), program.low + program.high, 0) - x
    ones = np.arange(n) == rng.permutation(n)[: 4 * _DRAWS, None]
    yield from lowest(np.where(ones, mirrored, x), 2)
    few = rng.random((_DRAWS, n)) < 2 / n
    yield from lowest(np.where(few, mirrored + span * rng.standard_normal(few.shape), x), 1)
    for distance in (0.5 * span, 1.5 * stretch * np.maximum(span, program.wide)):
        yield from lowest(x + distance * rng.standard_normal((_DRAWS, n)), 1)
    yield mirrored
