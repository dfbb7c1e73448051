"""The estimator of regimes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dcprog._errors import InputError
from dcprog._types import Floats
from dcprog.rules._estimator import fitted_of
from dcprog.rules._fitted import Fitted
from dcprog.rules._patients import Patients
from dcprog.rules._preparation import FitConfig, PreparedTrial
from dcprog.rules.covariates import warn_of_codes
from dcprog.rules.criteria import QuantileRMST
from dcprog.rules.linear import TreatmentRule
from dcprog.rules.regime._history import Histories, StageTrial, at_stage, known_chances, next_stage
from dcprog.rules.regime._induction import PreparedRegime, with_stages
from dcprog.rules.regime._stages import (
    Stage,
    check_decisions,
    check_one_row_each,
    check_stages,
    column_of,
    named_table,
)
from dcprog.rules.regime._stored import stage_document
from dcprog.survival import Nuisances, describe_rows, rows_numbered, warn_of_poor_overlap
from dcprog.survival.stages import outcomes


@dataclass(frozen=True, eq=False)
class RegimeConfig(FitConfig):
    stages: tuple[Stage, ...] = ()
    by_stage: Nuisances = Nuisances()

    def arranged(self, patients: Patients) -> Patients:
        if isinstance(patients, Histories):
            return patients
        table, first = named_table(patients.X), self.stages[0]
        if patients.treatment is not None:
            if not patients.screened:
                raise InputError(
                    "A regime takes no treatment=: it reads each stage's from the table."
                )
            table = table.assign(**{first.treatment: patients.treatment})
        if patients.censoring_survival is not None and self.n_decisions > 1:
            raise InputError(
                "A regime takes no censoring_survival=, as each stage has its own censoring. Give "
                "a censoring_model."
            )
        if not patients.screened:
            if len(end := outcomes(patients.y)[1]) != len(table):
                raise InputError(
                    f"The table has {len(table)} rows, and y has {len(end)}. Give one row for each "
                    "patient in both."
                )
            with rows_numbered(patients.rows):
                check_one_row_each(table, describe_rows)
                check_decisions(table, end, self.stages, describe_rows)
        chances = patients.propensity
        own = {
            "X": pd.DataFrame({name: column_of(table, name) for name in first.covariates}),
            "treatment": column_of(table, first.treatment),
            "propensity": known_chances(first, table) if chances is None else chances,
        }
        return Histories(**vars(patients) | own, table=table)

    def completed(
        self, prepared: PreparedTrial, patients: Patients, fitted: Fitted | None
    ) -> PreparedTrial:
        if self.n_decisions == 1:
            return prepared
        assert isinstance(patients, Histories)
        trial, everyone = prepared.trial, np.arange(len(prepared.trial))
        encoded = prepared.encoder, prepared.raw
        stages = [StageTrial(self.stages[0], everyone, np.zeros(len(trial)), *encoded, trial)]
        for stage in self.stages[1:]:
            rule = None if fitted is None else fitted.stage(stage.treatment)
            stages.append(next_stage(trial, stages[-1], stage, patients, rule))
            self.learner.adapted(stages[-1].encoder, stages[-1].trial)  # refuses a stage too large
        config = replace(prepared.config, nuisances=self.by_stage)
        return _diagnosed(with_stages(replace(prepared, config=config), stages))


def _diagnosed(regime: PreparedRegime) -> PreparedRegime:
    """Warn of each later stage's overlap, and count the weights of all stages."""
    found = [one.diagnostics for one in regime.models]
    models = dict(found[0].models)
    for k, (stage, own) in enumerate(zip(regime.stages, regime.models, strict=True)):
        if k:
            with at_stage(stage.stage):
                warn_of_poor_overlap(stage.trial, own.propensity, found[k])
            models |= {f"stage {k + 1} {role}": name for role, name in found[k].models.items()}
    diagnostics = replace(
        regime.scored.diagnostics,
        models=models,
        floored_censoring=sum(one.floored_censoring for one in found),
        floored_propensity=sum(one.floored_propensity for one in found),
    )
    return replace(regime, scored=replace(regime.scored, diagnostics=diagnostics))


@dataclass(eq=False, repr=False)
class WithStages:
    """A base class, so that `stages` comes before the settings that a regime inherits."""

    stages: Sequence[Stage]


@dataclass(eq=False, repr=False)
class Regime(TreatmentRule, WithStages):
    """Learn a rule for each of several decisions, so that the whole survival time is best.

    `fit`, `score` and `dcprog.evaluate` take a DataFrame with a row for each patient, and the
    overall time and status as `y`. They read the treatments from the table, and take no
    ``treatment=``. Each stage's rule is a `TreatmentRule`, learned from the last stage back.

    Parameters
    ----------
    stages : sequence of Stage
        The decisions in order: one to four.
    criterion : Criterion, default CVaR(gamma=0.25)
        Of the time from entry. With several stages it cannot be `QuantileRMST`.
    horizon : float, optional
        Counted from entry.
    **settings
        All others of `TreatmentRule`, for every stage alike. Several stages need method="aipw".

    Attributes
    ----------
    classes_ : ndarray of shape (n_arms,)
        The first stage's treatment labels.
    horizon_ : float
        The value that was used.
    result_ : object
        With several stages, ``result_.stages`` maps each treatment's name to its optimiser's run.

    Examples
    --------
    >>> from dcprog import Stage, datasets
    >>> table, y = datasets.simulate_two_stages()
    >>> stages = [Stage("induction", ["marker"]), Stage("salvage", ["fitness"], time="relapse")]
    >>> regime = Regime(stages, horizon=1095).fit(table, y)
    >>> relapsed = table.head(2).assign(relapse=100, fitness=[2, 9])
    >>> regime.predict(relapsed, stage="salvage").tolist()
    ['gentle', 'intensive']
    """

    _kind = "regime"

    def decision_function(self, X: Any, stage: str | None = None) -> Floats:
        """Compute the scores that one stage's rule decides by.

        Parameters
        ----------
        X, stage
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_patients,) or (n_patients, n_arms)
            As for a `TreatmentRule`. They are NaN for a patient who has not reached the stage,
            and infinite where an arm is not open to the patient.
        """
        rule, table = self._stage(stage), named_table(X)
        warn_of_codes(rule.table(table, [name for name in rule.used if name in table]))
        return rule.scores(rule.encode(table, rule.used))

    def predict(self, X: Any, stage: str | None = None) -> np.ndarray:
        """Recommend a treatment at one stage.

        Parameters
        ----------
        X : DataFrame
            Each patient's history up to the decision, with the earlier treatments as they were
            given. It needs only the columns that the stage's rule uses.
        stage : str, optional
            The name of the stage's treatment. By default, the first.

        Returns
        -------
        ndarray of shape (n_patients,)
            The stage's labels, and None where the time of its decision is missing.
        """
        return self._stage(stage).advice(self.decision_function(X, stage))

    def _stage(self, name: str | None) -> Fitted:
        fitted = fitted_of(self)
        return fitted.stage(None if name == fitted.options["stages"][0]["treatment"] else name)

    def _linear(self) -> Any:
        if fitted_of(self).stages:
            raise AttributeError("Each stage has its own coefficients. Use describe, or save.")
        return super()._linear()

    def _config(self) -> FitConfig:
        check_stages(self.stages)
        config, count = super()._config(), len(self.stages)
        if count > 1 and self.method != "aipw":
            raise InputError("A regime of several stages needs method='aipw'; got 'ipw'.")
        if count > 1 and isinstance(config.criterion, QuantileRMST):
            raise InputError(
                "A regime of several stages cannot aim at QuantileRMST (quantile-rmst), which is "
                "no maximum of linear pieces. Choose the CVaR criterion."
            )
        options = config.options | {"stages": list(map(stage_document, self.stages))}
        # The models of the overall time only judge the follow-up, and a plain one will do for that.
        models = config.nuisances
        overall = replace(models, outcome_model="km") if count > 1 else models
        config = replace(config, options=options, n_decisions=count, nuisances=overall)
        return RegimeConfig(**vars(config), stages=tuple(self.stages), by_stage=models)
