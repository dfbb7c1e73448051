"""From parsed arguments to the library's objects."""

import re
from argparse import Namespace
from dataclasses import fields
from inspect import signature
from pathlib import Path
from typing import Any

from dcprog._errors import InputError, warn
from dcprog._wording import fold, listed, names_in, split_setting
from dcprog.dc import DCA
from dcprog.rules import KINDS, Fitted, Rule
from dcprog.rules.criteria import BUILT_IN, Criterion
from dcprog.rules.regime import Stage
from dcprog.tables import ColumnRoles, RawTable, keep_rows, label_key

_NOT_CSV = re.compile(
    r"\.(xlsx?|parquet|dta|sas7bdat|xpt|sav|rds|rda|tsv|gz|zip|json|npz|html)", re.IGNORECASE
)
# Flags that only some kinds of rule take, with the estimator's parameter and the flag's default.
_OPTIONAL = {
    "max_covariates": ("max_covariates", None),
    "kernel": ("kernel", "linear"),
    "penalty": ("penalty", "auto"),
    "solver": ("optimizer", "clarabel"),
    "max_iter": ("optimizer", None),
}


def rule_from(args: Namespace, columns: ColumnRoles) -> Rule:
    """The kind that a flag picks, with each of its parameters that a flag gives."""
    kinds = {kind.flag or name: kind for name, kind in KINDS.items()}
    name, *others = [name for name in kinds if getattr(args, name, None) is not None] or ["linear"]
    if others:
        raise InputError(f"--{name} does not go with --{others[0]}. Leave one of them out.")
    taken = signature(kinds[name].estimator).parameters
    for flag, (parameter, default) in _OPTIONAL.items():
        if parameter not in taken and getattr(args, flag) != default:
            raise InputError(
                f"--{flag.replace('_', '-')} is for linear and kernel rules, and does not go "
                f"with --{name}. Leave one of them out."
            )
    limit = {} if args.max_iter is None else {"max_iter": args.max_iter}
    given = vars(args) | {"n_jobs": args.jobs, "random_state": args.seed, "depth": args.tree}
    given |= {"criterion": _criterion(args), "optimizer": DCA(solver=args.solver, **limit)}
    given["stages"] = columns.all_stages
    return kinds[name].estimator(**{key: given[key] for key in taken if key in given})


def _criterion(args: Namespace) -> Criterion:
    taken = {name: signature(one).parameters for name, one in BUILT_IN.items()}
    flags = {flag: getattr(args, flag) for parameters in taken.values() for flag in parameters}
    for flag, value in flags.items():
        own, shown = taken[args.criterion].get(flag), f"--{flag.replace('_', '-')}"
        if own is None and value is not None:
            owners = " or ".join(name for name in taken if flag in taken[name])
            raise InputError(
                f"--criterion {args.criterion} has no {shown}. {shown} belongs to --criterion "
                f"{owners}: choose that, or leave it out."
            )
        if own is not None and value is None and own.default is own.empty:
            raise InputError(
                f"--criterion {args.criterion} needs {shown}: the mean time of the worst-off "
                "group, in the unit of the time column."
            )
    return BUILT_IN[args.criterion](**{k: v for k, v in flags.items() if v is not None})


def columns_from(args: Namespace) -> ColumnRoles:
    stages = tuple(map(_stage, args.stage or ()))
    return ColumnRoles(**{"covariates": (), **_given_columns(args)}, stages=stages)


def _stage(words: list[str]) -> Stage:
    if len(words) < 2 or len(names_in(words[0])) > 1:
        raise InputError(
            "--stage takes the column of a later treatment, that of the time of its decision, and "
            f"any covariates, as in --stage salvage relapse_day fitness,ldh; got {listed(words)}."
        )
    return Stage(words[0], [name for word in words[2:] for name in names_in(word)], words[1])


def _given_columns(args: Namespace) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name, None) for field in fields(ColumnRoles)}
    return _as_fields({name: value for name, value in values.items() if value is not None})


def _as_fields(values: dict[str, Any]) -> dict[str, Any]:
    """Lists become tuples. An empty --cluster or --weights means that there is none."""
    found = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
    return found | {name: None for name in ("cluster", "weights") if found.get(name) == ""}


def columns_for_saved(args: Namespace, fitted: Fitted) -> ColumnRoles:
    """The columns that the rule was fitted with, except where flags name others."""
    known = {field.name for field in fields(ColumnRoles)} - {"arms"}
    saved = _as_fields({k: v for k, v in (fitted.source or {}).items() if k in known})
    if args.event or args.censored:  # a new status column brings its own coding
        saved |= {"event": None, "censored": None}
    if args.event or args.censored or args.event_value or args.censored_value:
        saved |= {"event_value": None, "censored_value": ()}
    if any(re.fullmatch(r"[0-9]*[./][0-9]+|.*e-[0-9]+", p) for p in saved.get("propensity", ())):
        del saved["propensity"]  # one trial's allocation says nothing of another's
    given: dict[str, Any] = saved | _given_columns(args) | {"covariates": tuple(levels_of(fitted))}
    if args.categorical is None:
        given["categorical"] = tuple(
            name for name in saved.get("categorical", ()) if name in given.get("adjust", ())
        )
    if not (given.get("time") and given.get("treatment")) or not (
        given.get("event") or given.get("censored")
    ):
        raise InputError(
            f"{args.rule} was not fitted from a file, so it does not know the columns. "
            "Give --time, --event and --treatment."
        )
    given["stages"] = tuple(Stage(**one) for one in fitted.options.get("stages", ())[1:])
    given["dose"] = fitted.decision.takes_amounts
    given["arms"] = given.get("arms") if given["dose"] else _arms_for_saved(args, fitted)
    return ColumnRoles(**given)


def _arms_for_saved(args: Namespace, fitted: Fitted) -> tuple[str, ...]:
    """The file's label for each of the rule's arms."""
    labels = tuple(map(str, fitted.labels.tolist()))
    arms = tuple(args.arms or labels)
    own, keys = list(map(label_key, labels)), list(map(label_key, arms))
    if sorted(own) == sorted(keys):  # the rule's own labels mean themselves, in whatever order
        return arms if args.propensity else labels
    moved = any(key in own and key != place for key, place in zip(keys, own, strict=False))
    if len(arms) != len(labels) or (moved and len(arms) > 2):
        raise InputError(
            f"--arms must name the file's label for each of the rule's arms, in the order "
            f"{', '.join(map(repr, labels))}; got {', '.join(map(repr, arms))}."
        )
    return arms


def missing_for_saved(args: Namespace, fitted: Fitted, table: RawTable) -> tuple[str, ...]:
    """The fit's codes, and any others that are given."""
    return tuple(dict.fromkeys([*_saved_settings("missing", fitted, table), *(args.missing or ())]))


def where_for_saved(args: Namespace, fitted: Fitted, table: RawTable) -> tuple[str, ...]:
    """The fit's conditions, unless others are given or no row meets them."""
    if args.where is not None:
        return tuple(args.where)
    saved = _saved_settings("where", fitted, table)
    try:
        keep_rows(table, saved)
    except InputError:
        warn(
            f"The rule was fitted to rows with {listed(saved)}, and this file has none, so all its "
            "rows are used. Check that they are of the same endpoint."
        )
        return ()
    return saved


def _saved_settings(flag: str, fitted: Fitted, table: RawTable) -> tuple[str, ...]:
    """Without those for a column that this table lacks."""
    present, saved = {"", *map(fold, table.names)}, (fitted.source or {}).get(flag, ())
    return tuple(one for one in saved if fold(split_setting(one, table.names)[0]) in present)


def renamed_arms_note(columns: ColumnRoles, fitted: Fitted) -> tuple[str, ...]:
    if columns.dose:
        return ()
    pairs = zip(columns.arms or (), map(str, fitted.labels.tolist()), strict=True)
    return tuple(
        f"The file's arm {arm!r} stands for the rule's {label!r}."
        for arm, label in pairs
        if label_key(arm) != label_key(label)
    )


def levels_of(fitted: Fitted) -> dict[str, tuple[str, ...] | None]:
    return {covariate.name: covariate.levels for covariate in fitted.encoder.covariates}


def later_levels(fitted: Fitted) -> dict[str, tuple[str, ...] | None]:
    """Of all that a regime's stages read, their treatments included."""
    rules = fitted.stages
    arms = {name: tuple(map(str, rule.labels.tolist())) for name, rule in rules.items()}
    return {name: own for rule in rules.values() for name, own in levels_of(rule).items()} | arms


def file_options(args: Namespace) -> dict[str, Any]:
    return {"encoding": args.encoding, "decimal": args.decimal, "sheet": args.sheet}


def check_csv_target(args: Namespace) -> None:
    if args.out is None:
        return
    target = Path(args.out)
    if target.exists() and any(
        Path(source).exists() and target.samefile(source) for source in (args.file, args.rule)
    ):
        raise InputError(f"--out {args.out} would overwrite an input. Choose another file.")
    if _NOT_CSV.fullmatch(target.suffix) or (target.exists() and not target.is_file()):
        raise InputError(f"--out writes a CSV file, and {args.out} is not one. Name a .csv file.")
