"""What a patient can expect from the next decision on, as it looks from this one.

The next stage's modelled curves are regressed on this stage's history, arm and length. The curves
are first reduced to a few shapes, which makes the sum over all lengths a product of matrices.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.linear_model import RidgeCV

from dcprog._types import Bools, Floats
from dcprog.survival._trial import Trial
from dcprog.survival.stages._shortfalls import Shortfalls, read

_SHAPES = 6
_RIDGES = np.logspace(-1, 6, 15)
_FAR = 4.0  # standard deviations, past which a covariate's effect stays level
_BENDS = (-0.7, 0.0, 0.7)
_LENGTHS = (0, 0.1, 0.35, 0.65, 0.9, 1)  # the quantiles at which the length's effect may bend
_ARM_SCALE, _LENGTH_SCALE = 30.0, 3.0  # larger columns are penalised less


def expected_payoffs(
    trial: Trial,
    moved: Bools,
    later: Shortfalls,
    weights: Sequence[Floats],
    posts: Floats,
    knots: Floats,
) -> list[Floats]:
    """For each (arms, patients, posts) table of weights on lengths, an (arms, patients, knots) one.

    `trial` has the stage's lengths as its times. `later` is of the patients who `moved`.
    """
    scale = np.append(1.0, later.knots[1:])  # so that early times count as much as late ones
    curves = later.modelled / scale
    shapes = np.linalg.eigh(curves.T @ curves)[1][:, -_SHAPES:].T
    by_patient, by_length = _regression(trial, moved, curves @ shapes.T, posts)
    tiled = np.broadcast_to((shapes * scale)[:, None], (len(shapes), len(posts), len(scale)))
    delayed = read(tiled, later.knots, knots - posts[:, None])
    tables = [np.zeros((*by_patient.shape[:2], len(knots))) for _ in weights]
    for table, own in zip(tables, weights, strict=True):
        for r, shape in enumerate(delayed):
            table += (own * (by_patient[..., [r]] + by_length[:, r])) @ shape
    return tables


def hats(times: Floats, posts: Floats) -> Floats:
    """The weights of linear interpolation: (times, posts)."""
    return np.column_stack([np.interp(times, posts, one) for one in np.eye(len(posts))])


def _regression(trial: Trial, moved: Bools, left: Floats, posts: Floats) -> tuple[Floats, Floats]:
    """The two parts of the fit, which add: (arms, patients, shapes) and (posts, shapes)."""
    arm, by_patient = trial.arm[moved], np.zeros((trial.n_arms, len(trial), left.shape[1]))

    def explained(design: Floats) -> Floats:
        """Each block of columns has its own ridge, and takes what the earlier ones left."""
        ridge = RidgeCV(_RIDGES).fit(design, left, trial.weights[moved])
        slopes = ridge.coef_.reshape(left.shape[1], -1).T
        left[:] -= design @ slopes + ridge.intercept_
        by_patient[:] += ridge.intercept_
        return slopes

    lines = replace(trial, sites=None).predictors.clip(-_FAR, _FAR)
    lines = lines - lines[moved].mean(axis=0)
    bends, plane = np.hstack([(lines - at).clip(0) for at in _BENDS]), np.insert(lines, 0, 1, 1)
    bends -= plane @ np.linalg.lstsq(plane[moved], bends[moved])[0]
    arms = np.eye(trial.n_arms) - np.bincount(arm, minlength=trial.n_arms) / len(arm)
    corners = np.unique(np.quantile(trial.time[moved], _LENGTHS))
    main = lines[moved], _ARM_SCALE * arms[arm], _LENGTH_SCALE * hats(trial.time[moved], corners)
    ends = np.cumsum([lines.shape[1], len(arms)])
    slopes, own, by_length = np.split(explained(np.hstack(main)), ends)
    by_patient += lines @ slopes + _ARM_SCALE * (arms @ own)[:, None]
    by_patient += bends @ explained(bends[moved])
    for columns in (lines, bends):
        products = (arms[arm, :, None] * columns[moved, None]).reshape(len(arm), -1)
        slopes = explained(products).reshape(len(arms), -1, left.shape[1])
        by_patient += np.tensordot(arms, columns @ slopes, 1)
    return by_patient, _LENGTH_SCALE * hats(posts, corners) @ by_length
