"""Cox's (JRSS B, 1972) model with arm × covariate interactions, on gridded times.

    hazard(t | x, a) = baseline(t)·exp(c_a·α + x·β + (c_a ⊗ x)·η)

Here c_a is the arm's row of contrasts. β and η each get the ridge that maximises the marginal
likelihood (MacKay, Neural Computation, 1992). scikit-survival's model loops over patients in
Python, and needs its ridge to be given.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from dcprog._types import Floats, Ints
from dcprog.survival._contrasts import ArmContrasts
from dcprog.survival._grid import Process
from dcprog.survival._trial import Trial
from dcprog.survival.models._kaplan_meier import baseline_steps, ending_score

_RIDGE_ROUNDS = 6
_RIDGE_RANGE = (0.1, 1e4)
_ARM_RIDGE = 0.1  # keeps the fit finite when one arm has no events
_MAX_LOG_RISK = 30.0


@dataclass(frozen=True, eq=False)
class Cox:
    coefficients: Floats
    baseline: Floats  # cumulative hazard through each cell
    arms: ArmContrasts

    @classmethod
    def fit(cls, trial: Trial, process: Process) -> Self:
        """Main effects and interactions each get the ridge that maximises the evidence."""
        arms = trial.contrasts
        likelihood = ProfileLikelihood(design(trial.predictors, trial.arm, arms), process)
        width, first = trial.predictors.shape[1], trial.n_arms - 1
        groups = (slice(first, first + width), slice(first + width, None))
        ridge = np.repeat([_ARM_RIDGE, 10.0], [first, (1 + len(arms.interacting)) * width])
        coefficients = np.zeros(len(ridge))
        for _ in range(_RIDGE_ROUNDS):
            coefficients, information = likelihood.maximise(ridge, coefficients)
            # MacKay's update: the parameters that the data determine, over their squared length.
            determined = 1 - ridge * np.diag(np.linalg.inv(information + np.diag(ridge)))
            used = ridge.copy()
            for group in groups:
                length = coefficients[group] @ coefficients[group]
                ridge[group] = np.clip(determined[group].sum() / (length + 1e-12), *_RIDGE_RANGE)
            if np.allclose(ridge, used, rtol=0.2):
                break
        return cls(coefficients, likelihood.baseline(coefficients), arms)

    def curves(self, covariates: Floats, arm: Ints) -> Floats:
        risk = risk_of(design(covariates, arm, self.arms) @ self.coefficients)
        return np.exp(np.outer(-risk, self.baseline))


def design(covariates: Floats, arm: Ints, arms: ArmContrasts) -> Floats:
    products = (side[arm, None] * covariates for side in arms.interacting)
    return np.hstack([arms.main.T[arm], covariates, *products])


class ProfileLikelihood:
    """That of grouped times (Prentice and Gloeckler, Biometrics, 1978), at the best baseline.

    Without ties it is all but Cox's partial likelihood. With many, Efron's would flatten effects.
    """

    def __init__(self, design: Floats, process: Process) -> None:
        self.design, self.process = design, process
        self.place = process.last + 1, np.arange(len(design))

    def maximise(self, ridge: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Return the penalised maximiser, and the information matrix there."""

        def penalised(point: Floats) -> float:
            return self.value(point) - 0.5 * float(ridge @ point**2)

        point, value = start, penalised(start)
        for _ in range(50):
            score, information = self.derivatives(point)
            gradient = score - ridge * point
            step = np.linalg.solve(information + np.diag(ridge), gradient)
            if gradient @ step < 1e-4:  # a hundredth of a standard error
                return point + step, information
            while (reached := penalised(point + step)) < value and np.abs(step).max() > 1e-10:
                step /= 2
            point, value = point + step, reached
        return point, information

    def value(self, coefficients: Floats) -> float:
        _, _, outlived, ending = self._hazards(coefficients)
        ended, weight = self.process.ended, self.process.weight
        return float(weight[ended] @ np.log(-np.expm1(-ending[ended])) - weight @ outlived)

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        ended, weight = self.process.ended, self.process.weight
        risk, steps, outlived, ending = self._hazards(coefficients)
        score = ended * ending_score(ending)
        curvature = score * (ending + score - 1)
        leaving, own = self._by_cell(weight * risk), weight * (curvature - ended * ending)
        sums = steps[:, None] * leaving[::-1].cumsum(axis=0)[::-1] + self._by_cell(own)
        totals = steps * self.process.at_risk(risk) + self.process.events(curvature - ending)
        information = (self.design.T * (weight * (outlived + curvature))) @ self.design
        information -= (sums.T / np.where(totals > 1e-6, totals, np.inf)) @ sums
        return (weight * (score - outlived)) @ self.design, information

    def baseline(self, coefficients: Floats) -> Floats:
        return self._hazards(coefficients)[1].cumsum()

    def _hazards(self, coefficients: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Risks, the baseline's steps, and each patient's hazard outlived and in the last cell."""
        process, risk = self.process, risk_of(self.design @ coefficients)
        steps = baseline_steps(process, process.at_risk(risk), risk)
        outlived = np.append(0.0, steps.cumsum())[process.last + 1 - process.ended]
        return risk, steps, risk * outlived, (risk * steps[process.last]).clip(1e-300)

    def _by_cell(self, weight: Floats) -> Floats:
        """The weighted sum of the design's rows, over those whose last cell is each cell."""
        shape = self.process.n_cells + 1, len(weight)
        return (sparse.coo_array((weight, self.place), shape) @ self.design)[1:]


def risk_of(log_risk: Floats) -> Floats:
    return np.exp(np.clip(log_risk, -_MAX_LOG_RISK, _MAX_LOG_RISK))
