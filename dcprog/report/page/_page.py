"""report.html: one self-contained page, of counts and averages only."""

import platform
from collections.abc import Iterator
from functools import partial
from importlib import metadata
from itertools import zip_longest

from dcprog._version import __version__
from dcprog._wording import percent
from dcprog.dc import Status
from dcprog.evaluation import SMALLEST_GROUP, Profile, group_profile, spreads
from dcprog.plots.trials import (
    GROUPS_SHOWN,
    draw_censoring,
    draw_convergence,
    draw_doses,
    draw_forest,
    draw_frontier,
    draw_groups,
    draw_overlap,
    draw_survival,
    draw_values,
    forest_height,
    legend_height,
    survival_curves,
)
from dcprog.report import _evidence as evidence
from dcprog.report import _methods as how
from dcprog.report import _phrases as say
from dcprog.report._run import RunSummary, arm_counts
from dcprog.report.page import _html as html
from dcprog.rules import TextTable, either
from dcprog.rules.criteria import CVaR, measure_of

_PACKAGES = ("cvxpy", "clarabel", "numpy", "scipy", "pandas", "scikit-learn", "scikit-survival")
_ARMS_IN_TITLE = 3
_RESEARCH_ONLY = (
    "dcprog is a research tool, not a medical device. A rule learned from one trial is a "
    "hypothesis to be confirmed in another, and must not decide a patient's care."
)


def report_html(run: RunSummary) -> str:
    alike = "sequence" if run.stages else "arm"
    findings = {
        f"Is the rule better than giving everyone the same {alike}?": _values,
        "The outcome against the dose": _doses,
        "Does the effect differ between patients?": _modifiers,
    }
    rule = {"The rule": _rule}
    sections = {
        "The patients": _patients,
        **(findings | rule if run.unproven else rule | findings),
        "The tail against the mean": _frontier,
        "Time to the event" if run.trial.shorter_is_better else "Survival": _survival,
        "Can the data support these estimates?": _diagnostics,
        "Convergence" if run.trace.runs else "The search": _convergence,
        "Reproducing this report": _provenance,
    }
    written = {title: list(write(run)) for title, write in sections.items()}
    body = [html.section(title, parts) for title, parts in written.items() if parts]
    column = run.fitted.source["treatment"] if run.fitted.source else "arm"
    subject = "" if column.casefold() in ("arm", "arms", "treatment") else f" for {column}"
    count = run.trial.n_arms
    choice = either(_labels(run)) if count <= _ARMS_IN_TITLE else f"which of {count} arms"
    title = f"A treatment rule{subject}: {choice}?"
    title = f"A treatment regime: {', then '.join(run.stages)}" if run.stages else title
    return html.document(title, [*_opening(run), *body])


def _opening(run: RunSummary) -> Iterator[str]:
    if run.evaluation is None:
        yield html.paragraph(*run.lead, say.NOT_EVALUATED, kind="verdict")
    else:
        headline, *rest = evidence.opening(run.evaluation)
        yield html.paragraph(headline, kind="verdict")
        yield html.paragraph(*rest)
    yield html.paragraph(
        say.aim_sentence(run.fitted.criterion, run.fitted.horizon, run.trial),
        *([] if run.trial.shorter_is_better else ["Longer times are taken to be better."]),
    )
    yield html.paragraph(_RESEARCH_ONLY, kind="aside")
    if run.warnings:
        yield html.bullets((f"Warning: {warning}" for warning in run.warnings), kind="warnings")


def _patients(run: RunSummary) -> Iterator[str]:
    yield html.paragraph(
        say.counts_sentence(run.trial), "A censored patient was last seen free of the event."
    )
    counts = arm_counts(run.trial)
    rows = [[repr(label), *map(str, numbers)] for label, *numbers in counts.itertuples()]
    yield html.table(run.prepared.flow() or TextTable("", ["arm given", *counts.columns], rows))
    if run.notes:
        yield html.bullets(run.notes, kind="aside")


def _rule(run: RunSummary) -> Iterator[str]:
    if run.unproven:
        yield html.paragraph(*run.unproven, kind="verdict")
    if run.stages:
        for name, stage in run.stages.items():
            yield from (html.element("h3", f"Stage {name!r}"), *_rule(stage))
        return
    yield from html.blocks(run.fitted.decision.display(run.fitted, spreads(run.prepared.raw)))
    if run.steadiness:
        yield html.paragraph(*run.steadiness)
    yield html.paragraph(how.shrinkage_sentence(run.fitted), kind="aside")
    if run.fitted.only_arm is None:
        yield from _groups(run)


def _groups(run: RunSummary) -> Iterator[str]:
    yield html.element("h3", "Who gets which arm")
    yield html.paragraph(say.share_sentence(run.trial, run.arms))
    if any(0 < count < SMALLEST_GROUP for count in run.fitted.recommended or ()):
        yield html.paragraph(f"A group of fewer than {SMALLEST_GROUP} patients is not described.")
    profile, labels = (
        group_profile(run.fitted, run.prepared.raw, run.arms, run.trial.weight),
        _labels(run),
    )
    if profile is None:
        return
    yield html.table(_group_table(profile, labels))
    arms = profile.means.columns
    reading = (
        f"A bar to the right is higher, or commoner, among those recommended {labels[arms[1]]!r}."
        if len(arms) == 2
        else "Blue is higher, or commoner, than in all the groups together, and red is lower."
    )
    yield html.figure(
        lambda ax: draw_groups(ax, profile, labels),
        (0.9 if len(arms) == 2 else 1.7) + 0.32 * min(len(profile.means), GROUPS_SHOWN),
        "The differences between the groups",
        f"{reading} This describes the rule; it does not prove that a covariate changes the "
        "effect.",
    )


def _group_table(profile: Profile, labels: list[str]) -> TextTable:
    rows = [
        [str(name), *(f"{mean:.0%}" if is_share else say.number(mean, 3) for mean in means)]
        for (name, *means), is_share in zip(
            profile.means.itertuples(), profile.is_share, strict=True
        )
    ]
    header = ["", *(repr(labels[arm]) for arm in profile.means.columns)]
    return TextTable("Means and shares by the arm recommended, widest gap first", header, rows)


def _values(run: RunSummary) -> Iterator[str]:
    if run.evaluation is None:
        yield html.paragraph(
            say.NOT_EVALUATED,
            "A value on the patients that it was learned from would flatter it, so none is shown. "
            "Run the command again without --no-evaluate.",
        )
        return
    values, comparator = run.evaluation.values, run.evaluation.comparator
    yield html.paragraph(say.held_out_sentence(run.evaluation), run.evaluation.verdict)
    own, *others = say.value_tables(run.evaluation)
    yield html.table(own, folded=False)
    yield html.figure(
        lambda ax: draw_values(ax, values, run.fitted.criterion, run.trial.shorter_is_better),
        1.3 + 0.45 * len(run.evaluation.labels),
        f"The rule's gain over each {comparator}, with intervals",
        f"The rule is said to beat the best {comparator} only if all intervals lie wholly to the "
        "right of zero. An interval that spans zero leaves room for a gain and for a loss.",
    )
    yield from (html.table(other, folded=False) for other in others)


def _doses(run: RunSummary) -> Iterator[str]:
    if run.evaluation is None or not run.trial.ordered:
        return
    yield html.paragraph(
        "Each point is the estimate for giving everyone that dose, and the line is for the rule. "
        "The bars and the shading are 95% intervals. The highest point flatters its dose a little."
    )
    values, shorter = run.evaluation.values, run.trial.shorter_is_better
    for measure in run.evaluation.measures:
        draw = partial(draw_doses, values=values, criterion=measure, shorter_is_better=shorter)
        title = f"{measure_of(measure, shorter)}, by dose"
        yield html.figure(draw, 3.0, title, f"{title}. Higher is better.")


def _modifiers(run: RunSummary) -> Iterator[str]:
    if run.evaluation is None or (modifiers := run.evaluation.modifiers) is None:
        return
    yield html.paragraph(evidence.modifier_sentence(modifiers))
    if len(modifiers.table):
        yield html.figure(
            lambda ax: draw_forest(ax, modifiers),
            forest_height(modifiers),
            "Forest plot of the effect in each subgroup",
            "The strongest covariates come first, and modifiers.csv has them all. A p-value tests "
            "a trend along a number, or a difference between categories, and is adjusted for all "
            "the covariates. The intervals are not. Each covariate is taken by itself, and an "
            "effect in units of time can vary with risk though the hazard ratio is constant.",
        )


def _frontier(run: RunSummary) -> Iterator[str]:
    if (table := run.frontier) is None:
        return
    yield html.paragraph(
        "Each rule here gives some weight to the mean of all patients: none at 0, and all of it at "
        "1. To fit one of them, add --mean-weight with its weight.",
        say.FRONTIER_CAUTION,
    )
    yield html.figure(
        lambda ax: draw_frontier(ax, table, run.trial.shorter_is_better),
        3.7 + legend_height(run.trial.n_arms + 1),
        "The tail against the mean, for each weight and each single arm",
        "Higher and further right is better. The points share their patients, so the gaps between "
        "them are surer than the bars suggest.",
    )
    yield html.table(say.frontier_table(table, run.trial.shorter_is_better), folded=False)


def _survival(run: RunSummary) -> Iterator[str]:
    held_out = None if run.evaluation is None else run.evaluation.arms
    labels, alike = run.compared.labels.tolist(), "sequence" if run.stages else "arm"
    curves = survival_curves(run.fitted.criterion, run.compared.scored, held_out, len(labels))
    what, area, order = "survival", "free of the event of", "first"
    if run.trial.shorter_is_better:
        what, area, order = "share who have had the event", "gained by", "last"
    worst = f"the {percent(curves.worst_share)} of patients whose events come {order}"
    caption = f"Estimated {what} if every patient were given one {alike}"
    if held_out is None:
        caption += (
            f". The band holds {worst}. There is no curve for the rule, because it was not "
            "evaluated."
        )
    else:
        caption += (
            f", or the {alike} chosen by a rule learned without them. The shaded area is the time "
            f"{area} {worst}"
        )
        aimed_at = run.fitted.criterion.name == CVaR.name  # the shaded area is V¹ itself
        caption += ": the area that the rule aims to enlarge." if aimed_at else "."
    yield html.figure(
        lambda ax: draw_survival(ax, curves, labels, _time_name(run)),
        3.6 + legend_height(len(labels)),
        "Curves of the time to the event" if run.trial.shorter_is_better else "Survival curves",
        caption,
    )


def _diagnostics(run: RunSummary) -> Iterator[str]:
    diagnostics, n_arms = run.prepared.scored.diagnostics, run.trial.n_arms
    yield html.bullets(how.assumption_sentences(diagnostics, run.trial.shorter_is_better))
    yield html.paragraph(
        "The data cannot confirm these assumptions. They can show whether a few heavily weighted "
        "patients stand in for many.",
        how.weights_sentence(diagnostics),
    )
    stages = {f" at the stage {name!r}": one for name, one in run.stages.items()}
    yield from (_overlap(one, where) for where, one in (stages or {"": run}).items())
    yield html.figure(
        lambda ax: draw_censoring(ax, run.trial, run.fitted.horizon, _time_name(run)),
        2.8 + legend_height(n_arms),
        "Curves of follow-up in each arm",
        "Censoring, by Kaplan–Meier. If a curve nears the grey band, late times rest on few "
        "patients, and a shorter horizon is safer.",
    )
    yield html.bullets(how.model_sentences(diagnostics), kind="aside")


def _overlap(run: RunSummary, where: str) -> str:
    n_arms = run.trial.n_arms
    reading = "The two histograms" if n_arms == 2 else "Each arm's two bars"
    return html.figure(
        lambda ax: draw_overlap(ax, run.prepared.scored),
        2.6 if n_arms == 2 else 1.3 + 0.35 * n_arms,
        f"The chances of treatment in each arm{where}",
        f"Overlap{where}. {reading} should cover the same range, clear of any grey band. In a "
        "trial with one allocation for everyone, both are narrow.",
    )


def _convergence(run: RunSummary) -> Iterator[str]:
    if not run.trace.runs:
        yield html.paragraph(run.trace.result.message, "The command dcprog verify checks it.")
    for result, name in zip_longest(run.trace.runs, run.stages):
        if name:
            yield html.element("h3", f"Stage {name!r}")
        converged = sum(start.status is Status.CONVERGED for start in result.starts)
        yield html.paragraph(
            result.message,
            f"This is the best of {len(result.starts)} starts, of which {converged} converged. The "
            "problem is not convex, so a better rule may exist. The command dcprog verify checks "
            "every step.",
        )
        if result.history:
            yield html.figure(
                partial(draw_convergence, result=result, n_patients=result.program.n_rows),
                2.4,
                "The objective at each iteration",
                "The smoothed, penalised objective that the optimiser minimises. It is not the "
                "rule's value.",
            )


def _provenance(run: RunSummary) -> Iterator[str]:
    yield html.element("pre", run.command)
    versions = [f"dcprog {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {_version(name)}" for name in _PACKAGES]
    seed = run.fitted.options["random_state"]
    yield html.paragraph(f"Seed {seed}. {', '.join(versions)}.", kind="aside")
    yield html.paragraph(
        "Method: Cui, Liu, Shen, Qi and Chen, Learning Robust Treatment Rules for Censored Data "
        "(arXiv 2408.09155).",
        kind="aside",
    )


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # conda installs some under other names
        return "(version unknown)"


def _labels(run: RunSummary) -> list[str]:
    return [str(label) for label in run.fitted.labels.tolist()]


def _time_name(run: RunSummary) -> str:
    name: str = run.fitted.source["time"] if run.fitted.source else ""
    return "" if name.casefold() == "time" else name
