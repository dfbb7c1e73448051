"""Criteria, covariates and estimators: from a trial to a rule. Each kind has a subfolder."""

from importlib import import_module
from pkgutil import iter_modules

from dcprog.rules._description import Flowchart, TextTable, either, give_everyone
from dcprog.rules._document import rule_document, rule_json
from dcprog.rules._estimator import Rule, config_of, fitted_of, restore
from dcprog.rules._fitted import Decision, Fitted, Trace
from dcprog.rules._kinds import KINDS
from dcprog.rules._patients import Patients
from dcprog.rules._preparation import (
    Comparison,
    PreparedTrial,
    designed,
    fit_prepared,
    new_trial,
    prepare_new_trial,
    prepare_trial,
    prepare_trial_like,
    warn_of_missing_design,
)

for _folder in iter_modules(__path__):  # importing a kind's folder adds its row to KINDS
    if _folder.ispkg:
        import_module(f"{__name__}.{_folder.name}")
