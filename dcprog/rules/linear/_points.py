"""A linear score as a report shows it: a table of points, and what moves the score most."""

import numpy as np

from dcprog._types import Floats
from dcprog.rules._description import Block, TextTable
from dcprog.rules._fitted import Fitted
from dcprog.rules.covariates import Encoder
from dcprog.rules.linear._formula import rounded, signed

_NAMED = 4
_SLIGHT = 0.15  # of the strongest term; a weaker one is not put in words


def points_blocks(fitted: Fitted, intercept: Floats, slopes: Floats, spread: Floats) -> list[Block]:
    starts, weights, order = _ranked(fitted.encoder, intercept, slopes, spread)
    sentences = [line for line in fitted.describe() if not line.startswith(" ")]
    if len(weights) == 1 and order:
        sentences.append(
            f"Other things equal, what moves it most towards {str(fitted.labels.tolist()[1])!r} "
            f"is: {directions(fitted.encoder, intercept, slopes, spread)}."
        )
    return [*sentences, _score_table(fitted, starts, weights, order)]


def directions(encoder: Encoder, intercept: Floats, slopes: Floats, spread: Floats) -> str:
    """What raises a single score most, strongest first."""
    _, weights, order = _ranked(encoder, intercept, slopes, spread)
    terms, levels = _terms(encoder), {one.name: one.levels for one in encoder.covariates}
    phrases = []
    strength = np.abs(weights[0]) * spread[encoder.reported]
    strong = (terms[at][0] for at in order if strength[at] >= _SLIGHT * strength.max())
    for name in list(dict.fromkeys(strong))[:_NAMED]:
        own = weights[0, [covariate == name for covariate, _ in terms]]
        if (known := levels[name]) is None:
            phrases.append(f"{'higher' if own[0] > 0 else 'lower'} {name}")
        else:
            points = np.append(0.0, own)
            phrases.append(
                f"{name} {known[points.argmax()]!r} rather than {known[points.argmin()]!r}"
            )
    return "; ".join(phrases)


def _ranked(
    encoder: Encoder, intercept: Floats, slopes: Floats, spread: Floats
) -> tuple[Floats, Floats, list[int]]:
    """The rounded scores, and their terms by how far they move a score across these patients."""
    starts, weights = rounded(encoder, intercept, slopes)
    strength = np.abs(weights).max(axis=0) * spread[encoder.reported]
    order = [int(at) for at in np.argsort(-strength, kind="stable") if weights[:, at].any()]
    return starts, weights, order


def _score_table(fitted: Fitted, starts: Floats, weights: Floats, order: list[int]) -> TextTable:
    terms, rows = _terms(fitted.encoder), [["Everyone starts with", *map(signed, starts)]]
    for at in order:
        name, level = terms[at]
        term = f"For each unit of {name}" if level is None else f"If {name} is {level!r}"
        rows.append([term, *map(signed, weights[:, at])])
    if len(starts) == 1:
        return TextTable(
            "The score is the sum of these points, strongest first", ["", "points"], rows
        )
    header = ["", *(repr(str(label)) for label in fitted.labels.tolist())]
    return TextTable("Each arm's score is the sum of its points, strongest first", header, rows)


def _terms(encoder: Encoder) -> list[tuple[str, str | None]]:
    """Each coefficient's covariate and, for a category, its level. First levels have none."""
    return [
        (one.name, level)
        for one in encoder.covariates
        for level in ((None,) if one.levels is None else one.levels[1:])
    ]
