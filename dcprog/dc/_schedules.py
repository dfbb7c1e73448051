"""How the index set grows. A sample is a count for each row; None stands for the full sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from dcprog._types import Ints

SCHEDULES = ("auto", "full", "geometric", "paper")
_SAMPLING_PAYS_FROM = 1_000  # rows; below it there is a fraction of a second to gain
_FIRST_SAMPLE = 256
_GROWTH = 1.5


@dataclass(frozen=True)
class Schedule:
    """One start's sequence of samples, which can be drawn again from its seed."""

    name: str
    n_rows: int
    increment: int | None
    seed: int

    def __iter__(self) -> Iterator[Ints | None]:
        # NumPy never changes RandomState's stream, so a saved run replays in any later version.
        rng = np.random.RandomState(self.seed)
        if self.name == "paper":
            yield from self._with_replacement(rng)
        elif self.name == "geometric":
            yield from self._growing(rng)
        yield from repeat(None)

    def _with_replacement(self, rng: np.random.RandomState) -> Iterator[Ints]:
        increment = self.increment or max(self.n_rows // 10, 1)
        counts = np.zeros(self.n_rows, dtype=np.intp)
        while True:
            draws = rng.randint(self.n_rows, size=increment, dtype=np.int64)
            counts = counts + np.bincount(draws, minlength=self.n_rows)
            yield counts

    def _growing(self, rng: np.random.RandomState) -> Iterator[Ints]:
        rank = rng.permutation(self.n_rows)
        size = self.increment or min(_FIRST_SAMPLE, max(self.n_rows // 4, 1))
        while size < self.n_rows:
            yield (rank < size).astype(np.intp)
            size = int(np.ceil(size * _GROWTH))


def choose_schedule(name: str, n_rows: int) -> str:
    if n_rows == 1:
        return "full"
    if name == "auto":
        return "geometric" if n_rows >= _SAMPLING_PAYS_FROM else "full"
    return name
