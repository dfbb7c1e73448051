"""Reading rule.json."""

import json
import os
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import pandas as pd

from dcprog._errors import InputError, check_positive
from dcprog._limits import MAX_ARMS
from dcprog._stored import finite_numbers
from dcprog._version import FORMAT, FORMAT_VERSION
from dcprog.dc import DCA, Status
from dcprog.rules import KINDS, Fitted, config_of, restore
from dcprog.rules.covariates import Covariate, Encoder
from dcprog.rules.criteria import Criterion, criterion_document, named_criterion
from dcprog.survival import Diagnostics, label_array

_REMEDY = "Restore it from a copy, or fit the rule again."


def load_rule(path: str | os.PathLike[str], *, criterion: Criterion | None = None) -> Any:
    """Read a rule written by a rule's ``save``, or by ``dcprog fit``.

    Parameters
    ----------
    path : str or path-like
        The ``rule.json``, from this or any earlier release.
    criterion : Criterion, optional
        Your own criterion, if the rule was learned for one. Its class is not saved. The rule
        predicts without it, but cannot be valued or refitted.

    Returns
    -------
    estimator
        A fitted rule of the class that was saved. It predicts exactly as the saved one did, but
        has no ``result_``. Your own nuisance estimators are not saved: "auto" stands in for them.
    """
    document = _read_document(path)
    try:
        fitted = fitted_from(document)
        options: dict[str, Any] = {
            name: "auto" if isinstance(value, dict) else value
            for name, value in fitted.options.items()
        }
        kind = KINDS[fitted.kind]
        rule = kind.estimator(criterion=fitted.criterion, **kind.read_options(options))
        config_of(rule)  # checks the options
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks the entry {error}. {_REMEDY}") from None
    except (AttributeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from None
    if criterion is not None:
        given, saved = config_of(rule.set_params(criterion=criterion)).criterion, fitted.criterion
        if criterion_document(given) != criterion_document(saved):
            raise InputError(
                f"{path} was learned for {criterion_document(saved)}, and criterion= gives "
                f"{criterion_document(given)}. Give the one that it was learned for."
            )
        fitted = replace(fitted, criterion=given)
    return restore(rule, fitted)


def _read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give the path of a rule.json, which "
            "`dcprog fit` writes into its output folder."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not JSON ({error}). {_REMEDY}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a dcprog rule. Give the rule.json of a fit.")
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its format version is {version!r}. {_REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this dcprog reads up to version "
            f"{FORMAT_VERSION}. It was written by a newer dcprog: upgrade to open it."
        )
    return document


def _migrated(document: dict[str, Any]) -> dict[str, Any]:
    document = dict(document)
    if document["format_version"] < 2:  # its rules were learned from the plain scores
        options = document["options"] | {"shrinkage": 0, "max_covariates": None}
        document |= {"options": options, "recommended": None}
    if document["format_version"] < 3:
        document["options"] = document["options"] | {"shorter_is_better": False}
        document["kind"] = "tree" if "depth" in document["options"] else "linear"
    return document


def fitted_from(document: dict[str, Any]) -> Fitted:
    document = _migrated(document)
    if document["kind"] not in KINDS:
        raise ValueError(f"'kind' must be one of {list(KINDS)}, not {document['kind']!r}")
    kind, named = KINDS[document["kind"]], document["criterion"]
    criterion = named_criterion(**{"name": named["name"], **named})
    check_positive("horizon", document["horizon"])
    criterion.bounds(document["horizon"])
    arms, fit = document["arms"], document["fit"]
    if not _are_labels(arms, str | int | float) or not 2 <= len(arms) <= MAX_ARMS:
        raise ValueError(f"'arms' must be 2 to {MAX_ARMS} different labels, not {arms!r}")
    # A rule may hold others, as a regime does those of its later stages.
    document["later_rules"] = list(map(fitted_from, document.get("later_rules", ())))
    encoder, hashes = _encoder(document), fit["fingerprint"]
    return Fitted(
        kind=document["kind"],
        criterion=criterion,
        horizon=float(document["horizon"]),
        labels=label_array(arms),
        encoder=encoder,
        decision=kind.read_decision(document, encoder),
        penalty=float(finite_numbers(fit["penalty"], (), "penalty")),
        diagnostics=_diagnostics(**fit["diagnostics"]),
        status=Status(fit["status"]),
        objective=float(finite_numbers(fit["objective"], (), "objective")),
        options=_options(kind.estimator, document["options"]),
        fingerprint=tuple(int(hashes[at : at + 8], 16) for at in range(0, len(hashes), 8)),
        source=_source(document["source"]),
        recommended=_counts(document["recommended"], len(arms)),
    )


def _options(estimator: Any, saved: dict[str, Any]) -> dict[str, Any]:
    names = signature(estimator).parameters.keys() - {"criterion", "n_jobs"}
    options = {name: saved[name] for name in sorted(names)}
    return options | ({"optimizer": DCA(**options["optimizer"])} if "optimizer" in names else {})


def _counts(counts: Any, n_arms: int) -> tuple[int, ...] | None:
    return (
        None
        if counts is None
        else tuple(map(int, finite_numbers(counts, (n_arms,), "recommended")))
    )


def _diagnostics(adjusted_for: Any = (), **entries: Any) -> Diagnostics:
    return Diagnostics(adjusted_for=tuple(adjusted_for), **entries)


def _source(source: Any) -> dict[str, Any] | None:
    if source is None:
        return None
    if not isinstance(source, dict) or not {"time", "treatment"} <= set(source):
        raise ValueError("'source' must name the trial's columns")
    for role in ("time", "treatment", "event", "censored", "event_value", "cluster", "weights"):
        if not isinstance(source.get(role), str | None):
            raise ValueError(f"the source's {role!r} must be text, not {source[role]!r}")
    for role in ("propensity", "adjust", "categorical", "censored_value", "missing", "where"):
        names = source.get(role, [])
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise ValueError(f"the source's {role!r} must be a list of texts, not {names!r}")
    return source


def _encoder(document: dict[str, Any]) -> Encoder:
    covariates = tuple(_covariate(**entry) for entry in document["covariates"])
    if not _are_labels([covariate.name for covariate in covariates], str):
        raise ValueError("the covariates must have different names")
    shape = (sum(len(covariate.columns) for covariate in covariates),)
    centre, scale = (finite_numbers(document[name], shape, name) for name in ("centre", "scale"))
    if (scale <= 0).any():
        raise ValueError("'scale' must be above zero")
    return Encoder(covariates, bool(document["named"]), centre, scale)


def _covariate(name: str, levels: list[str] | None, fill: Any) -> Covariate:
    if levels is None:
        return Covariate(name, None, float(finite_numbers(fill, (), f"fill of {name}")))
    if not _are_labels(levels, str) or fill not in levels:
        raise ValueError(f"the levels of {name!r} must be different texts that include its fill")
    return Covariate(name, tuple(levels), fill)


def _are_labels(values: Any, kind: Any) -> bool:
    return (
        isinstance(values, list)
        and all(isinstance(value, kind) and not pd.isna(value) for value in values)
        and 0 < len(set(values)) == len(values)
    )
