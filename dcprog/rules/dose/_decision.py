"""One score and its thresholds: the band that it gives, in words and in rule.json."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcprog._stored import finite_numbers
from dcprog._types import Floats, Ints
from dcprog.rules._fitted import Decision
from dcprog.rules.covariates import Encoder
from dcprog.rules.dose._bands import trial_in_bands
from dcprog.rules.linear import LinearDecision, directions, formula_lines, read_score
from dcprog.survival import Trial


@dataclass(frozen=True, eq=False)
class DoseDecision(Decision):
    """Band k is for a score above k of the thresholds."""

    score: Decision  # linear or from a kernel
    thresholds: Floats
    bands: Floats | None  # None where the doses are labels

    @property
    def takes_amounts(self) -> bool:
        return self.bands is not None and bool(np.ptp(self.bands, axis=1).any())

    def scores(self, encoder: Encoder, raw: Floats) -> Floats:
        return self.score.scores(encoder, raw)

    def recommended(self, scores: Floats) -> Ints:
        return np.searchsorted(self.thresholds, scores)

    def used(self, encoder: Encoder) -> list[str]:
        return self.score.used(encoder)

    def treatments(self, labels: np.ndarray) -> np.ndarray:
        return labels if self.bands is None else self.bands[:, 1]

    def new_trial(self, covariates: Floats, y: Any, treatment: Any, labels: np.ndarray) -> Trial:
        return trial_in_bands(covariates, y, treatment, self.bands, labels)

    def document(self, encoder: Encoder) -> dict[str, Any]:
        bands = None if self.bands is None else self.bands.tolist()
        own = {"thresholds": self.thresholds.tolist(), "bands": bands}
        return self.score.document(encoder) | own

    def describe(self, encoder: Encoder, arms: Sequence[str]) -> list[str]:
        score, used = self.score, self.used(encoder)
        if not used:
            return []
        starts = zip(self.thresholds, arms[1:], strict=True)
        steps = [f"  {arm} if the score is above {start:g}" for start, arm in starts][::-1]
        by_score = ["Recommend the first of these that applies:", *steps]
        by_score.append(f"  {arms[0]} otherwise")
        if not isinstance(score, LinearDecision):
            return ["The score comes from a Gaussian kernel, which has no coefficients.", *by_score]
        rising = directions(encoder, score.intercept, score.coefficients, encoder.scale)
        more = f"Other things equal, patients get more with: {rising}."
        if len(used) == 1:
            return [more, *cases] if (cases := self._by_band(score).describe(encoder, arms)) else []
        formula = formula_lines(encoder, score.intercept, score.coefficients, arms[:2])
        return [more, *formula, *by_score]

    def legend(self, labels: Sequence[object]) -> list[str]:
        if self.bands is None or not self.takes_amounts:
            return []
        spans = [
            f"{str(label)!r} for {low:.5g} to {high:.5g}"
            for label, (low, _, high) in zip(labels, self.bands, strict=True)
            if low < high
        ]
        return [f"A dose stands for its band, as the trial gave them: {'; '.join(spans)}."]

    def _by_band(self, score: LinearDecision) -> LinearDecision:
        """The same rule with a score for each band, Σ_{j ≤ k} (f − t_j). The highest wins."""
        band = np.arange(len(self.thresholds) + 1)
        starts = np.append(0.0, np.cumsum(score.intercept - self.thresholds))
        return LinearDecision(starts, np.outer(band, score.coefficients))


def read_decision(document: dict[str, Any], encoder: Encoder) -> DoseDecision:
    count, bands = len(document["arms"]), document["bands"]
    thresholds = finite_numbers(document["thresholds"], (count - 1,), "thresholds")
    if (np.diff(thresholds) <= 0).any():
        raise ValueError("'thresholds' must rise")
    if bands is not None and (np.diff(finite_numbers(bands, (count, 3), "bands").flat) < 0).any():
        raise ValueError("'bands' must rise")
    bands = None if bands is None else np.array(bands)
    return DoseDecision(read_score(document, encoder, ()), thresholds, bands)
