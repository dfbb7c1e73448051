"""What each command does, as calls into the layers below."""

import shlex
import sys
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from dcprog._disk import write_atomically
from dcprog._errors import warn
from dcprog.cli import _arguments as arguments
from dcprog.cli import _demo
from dcprog.evaluation import assess, blends, cross_validate, frontier_table
from dcprog.report import (
    RunSummary,
    evaluation_json,
    evaluation_text,
    fit_json,
    fit_text,
    verification_json,
    verification_text,
)
from dcprog.rules import (
    Patients,
    Rule,
    config_of,
    fit_prepared,
    fitted_of,
    prepare_trial,
    rule_json,
)
from dcprog.rules.criteria import CVaR, RestrictedMean
from dcprog.rules.linear import TreatmentRule
from dcprog.runs import check_run_folder, load_rule, replay, trace_bytes, write_run
from dcprog.tables import (
    TrialFile,
    csv_bytes,
    keep_rows,
    mark_missing,
    predictions_csv,
    read_covariates,
    read_table,
    read_trial,
)


def demo(args: Namespace) -> int:
    """A real trial in which one arm is best for all, and a simulated one in which a rule pays."""
    folder = None if args.out is None else str(Path(args.out) / "simulated")
    for out in filter(None, (args.out, folder)):
        check_run_folder(out)
    rule, simulated = TreatmentRule(CVaR(gamma=0.25), horizon=1825), _demo.surgery()
    print(fit_text(_run(rule, _demo.gbsg2(), args, evaluated=True), args.out), flush=True)

    print(f"\n{' A SIMULATED TRIAL, IN WHICH A RULE PAYS ':=^100}\n", flush=True)
    args.out = folder
    args.warnings.clear()
    print(fit_text(_run(rule, simulated, args, evaluated=True, traded=True), folder))
    rule.set_params(criterion=RestrictedMean())
    rule.fit(simulated.X, simulated.y, treatment=simulated.treatment)
    print(f"\nFor comparison, the rule that aims at the mean of all patients:\n{rule.describe()}")
    return 0


def fit(args: Namespace) -> int:
    columns = arguments.columns_from(args)
    arguments.rule_from(args, columns)  # flags that do not go together are refused at once
    check_run_folder(args.out)
    table = read_table(args.file, wanted=columns.names, **arguments.file_options(args))
    trial = read_trial(table, columns, drop_incomplete=args.drop_incomplete)
    del table  # its text is far larger than the numbers
    if args.json:
        _note(trial.notes)
    rule = arguments.rule_from(args, trial.columns)
    run = _run(rule, trial, args, evaluated=not args.no_evaluate, traded=args.frontier)
    print(fit_json(run) if args.json else fit_text(run, args.out))
    return 0


def predict(args: Namespace) -> int:
    arguments.check_csv_target(args)
    known = arguments.levels_of(fitted := fitted_of(load_rule(args.rule)).stage(args.stage))
    levels = {name: known[name] for name in fitted.used}
    table = read_table(args.file, wanted=tuple(levels or known), **arguments.file_options(args))
    table = keep_rows(table, args.where or ())
    marked = mark_missing(table, arguments.missing_for_saved(args, fitted, table), tuple(levels))
    # A rule that uses no column must still be told how many patients there are.
    X = read_covariates(marked, levels).reindex(range(len(table)))
    score = fitted.scores(fitted.encode(X, fitted.used))
    _note(marked.notes)
    advice = ["" if label is None else label for label in fitted.advice(score).tolist()]
    content = predictions_csv(table, advice, score, fitted.labels.tolist())
    if args.out is None:
        sys.stdout.buffer.write(content)
    else:
        write_atomically(args.out, content)
    return 0


def evaluate(args: Namespace) -> int:
    arguments.check_csv_target(args)
    rule = load_rule(args.rule).set_params(n_jobs=args.jobs)
    fitted = fitted_of(rule)
    columns = arguments.columns_for_saved(args, fitted)
    table = read_table(args.file, wanted=columns.names, **arguments.file_options(args))
    levels = arguments.levels_of(fitted)
    missing = arguments.missing_for_saved(args, fitted, table)
    columns = replace(
        columns, missing=missing, where=arguments.where_for_saved(args, fitted, table)
    )
    ordered = bool(args.arms or not args.propensity)  # the fit settled what its own chances mean
    trial = read_trial(
        table,
        columns,
        drop_incomplete=args.drop_incomplete,
        levels=levels,
        ordered=ordered,
        later_levels=arguments.later_levels(fitted),
    )
    if not columns.dose:
        trial = trial.in_order_of(list(map(str, rule.classes_.tolist())))
        trial = replace(trial, treatment=trial.treatment.rename_categories(rule.classes_.tolist()))
    patients = _patients(trial)
    evaluation = assess(rule, patients, refit=False if args.new_patients else None)
    if evaluation.cross_validated:
        warn(
            "This file holds patients that the rule was learned from, and a value on them would be "
            "in-sample. So the values are cross-validated instead. If the patients are new and "
            "only look alike, add --new-patients."
        )
    if args.out is not None:
        write_atomically(args.out, csv_bytes(evaluation.values))
    notes = trial.notes + arguments.renamed_arms_note(trial.columns, fitted)
    if args.json:
        _note(notes)
        print(evaluation_json(evaluation, notes, tuple(args.warnings)))
    else:
        print(evaluation_text(evaluation, notes))
    return 0


def verify(args: Namespace) -> int:
    found = replay(Path(args.folder))
    print(verification_json(found) if args.json else verification_text(found))
    return 1 if found.failures else 0


def _run(
    rule: Rule, trial: TrialFile, args: Namespace, evaluated: bool, traded: bool = False
) -> RunSummary:
    if traded:
        config_of(rule).require_one_decision("--frontier")
    criteria = blends(config_of(rule).criterion) if traded else []  # refused before any long work
    prepared = prepare_trial(config_of(rule), _patients(trial))
    fitted, learned = fit_prepared(prepared)
    fitted = replace(fitted, source=asdict(trial.columns))
    evaluation = cross_validate(prepared, prepared.fixed_policy(fitted)) if evaluated else None
    run = RunSummary(
        fitted=fitted,
        trace=learned.trace,
        prepared=prepared,
        evaluation=evaluation,
        frontier=frontier_table(prepared, criteria) if traded else None,
        command=shlex.join(["dcprog", *args.words]),
        notes=trial.notes,
        warnings=tuple(args.warnings),
    )
    if args.out is not None:
        from dcprog.report.page import report_html  # matplotlib is slow to import

        files = {
            "rule.json": rule_json(fitted),
            "report.html": report_html(run).encode(errors="xmlcharrefreplace"),
            "trace.npz": trace_bytes(learned.trace, fitted),
        }
        if evaluation is not None:
            files["values.csv"] = csv_bytes(evaluation.values)
        if evaluation is not None and evaluation.modifiers is not None:
            files["modifiers.csv"] = csv_bytes(evaluation.modifiers.table)
        if run.frontier is not None:
            files["frontier.csv"] = csv_bytes(run.frontier)
        write_run(args.out, files)
    return run


def _patients(trial: TrialFile) -> Patients:
    return Patients(
        trial.X,
        trial.y,
        trial.treatment,
        propensity=trial.propensity,
        adjust=trial.adjust,
        groups=trial.groups,
        sample_weight=trial.sample_weight,
        screened=True,
    )


def _note(notes: tuple[str, ...]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
