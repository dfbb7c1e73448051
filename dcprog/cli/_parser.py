"""The command line's arguments."""

import re
from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from typing import Any

from dcprog._version import __version__
from dcprog._wording import names_in

_SIGNED = ("--arms", "--missing", "--event-value", "--censored-value")
_MODELS = ("auto", "cox", "forest", "km")


def parse(words: list[str]) -> Namespace:
    joined: list[str] = []
    for word in words:
        # argparse would take the values -1,1 for a flag.
        if joined and joined[-1] in _SIGNED and re.match(r"-[^-a-zA-Z]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return _build_parser().parse_args(joined)


class _Once(Action):
    """argparse would keep the last of a repeated flag's values, in silence."""

    given = False

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if self.given and (earlier := getattr(namespace, self.dest)) != values:
            raise ArgumentError(self, f"takes one value, but got {earlier!r} and {values!r}")
        self.given = True
        setattr(namespace, self.dest, values)


def _build_parser() -> ArgumentParser:
    # Abbreviations are off: a later flag would make today's ambiguous.
    parser = ArgumentParser(
        prog="dcprog",
        description="Learn whom to treat, so that the worst-off patients do best, from "
        "right-censored trial data. Start with: dcprog demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"dcprog {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> ArgumentParser:
        one = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        one.register("action", None, _Once)
        return one

    demo = command("demo", "learn rules from a breast cancer trial, and from a simulated one")
    demo.add_argument("--out", metavar="DIR", help="also save the runs and their reports here")

    fit = command("fit", "learn a rule from your own trial, and evaluate it")
    fit.add_argument("file", metavar="FILE", help="a table with one row for each patient")
    fit.add_argument("--out", metavar="DIR", required=True, help="the folder to write the run to")
    _add_columns(fit, for_fit=True)
    _add_rule(fit)
    _add_file_format(fit)
    fit.add_argument("--no-evaluate", action="store_true", help="skip the cross-validation")
    fit.add_argument("--frontier", action="store_true", help="also trade the tail against the mean")
    fit.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")

    predict = command("predict", "add `recommended` and the scores to the rows of a table")
    evaluate = command("evaluate", "value a saved rule on another trial")
    for one in (predict, evaluate):
        one.add_argument("rule", metavar="DIR/rule.json", help="a saved rule")
        one.add_argument("file", metavar="FILE", help="a table with one row for each patient")
        _add_file_format(one)
    predict.add_argument("--stage", metavar="TREATMENT", help="of a regime (default: the first)")
    predict.add_argument("--out", metavar="FILE", help="a CSV file (default: standard output)")
    evaluate.add_argument("--out", metavar="FILE", help="also write the values to this CSV file")
    evaluate.add_argument(
        "--new-patients",
        action="store_true",
        help="value the rule as it stands, even if some rows match the patients it was fitted to",
    )
    _add_columns(evaluate, for_fit=False)

    verify = command("verify", "replay a saved run, and certify each of its steps")
    verify.add_argument("folder", metavar="DIR", help="a folder written by `dcprog fit`")

    for one in (fit, evaluate):
        one.add_argument("--jobs", type=int, metavar="N", help="processes; -1 for all cores")
    for one in (fit, evaluate, verify):
        one.add_argument("--json", action="store_true", help="print one JSON object")
    return parser


def _add_columns(parser: ArgumentParser, for_fit: bool) -> None:
    add = parser.add_argument_group(
        "columns", None if for_fit else "By default, those that the rule was fitted with."
    ).add_argument
    add_list = partial(add, type=names_in, action="extend")
    add("--time", metavar="COL", required=for_fit, help="time to the event or censoring")
    add("--event", metavar="COL", help="1, TRUE or yes for an event")
    add("--event-value", metavar="V,W", action="append", help="the values that mark an event")
    add(
        "--censored-value",
        metavar="V,W",
        action="append",
        help="or those that mark none: every other is an event",
    )
    add("--censored", metavar="COL", help="instead of --event: 0 for an event, as in CDISC's CNSR")
    add("--treatment", metavar="COL", required=for_fit, help="the arm received")
    add_list(
        "--arms", metavar="A,B,C", help="the arms to compare, the control first (default: all)"
    )
    if for_fit:
        # Required too, but checked later so that the error can list the file's columns.
        add_list(
            "--covariates",
            metavar="A,B,C",
            help="required: what the rule may use, all known before treatment",
        )
        add(
            "--stage",
            nargs="+",
            action="append",
            metavar=("TREATMENT TIME", "COVARIATES"),
            help="a later decision: its arm, its time from entry, and what was measured by then, "
            "as A,B,C; once for each, in order",
        )
    add_list("--adjust", metavar="A,B", help="columns that the models may use, but not the rule")
    add_list("--categorical", metavar="A,B", help="columns whose numbers are labels")
    add_list(
        "--propensity",
        metavar="P",
        help="known chances, as numbers or columns: one for each arm, or the second arm's of two",
    )
    add("--cluster", metavar="COL", help="the site, family or patient that rows share")
    add("--weights", metavar="COL", help="sampling weights")
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out rows that lack a time, an event status or a treatment",
    )


def _add_rule(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the rule", "Of each set of choices, the first is the default."
    ).add_argument
    add("--criterion", choices=("cvar", "buffered", "rmst", "quantile-rmst"), default="cvar")
    add("--gamma", type=float, metavar="G", help="the worst-off share (default: 0.25)")
    add("--tau", type=float, metavar="T", help="for buffered: the worst-off group's mean time")
    add(
        "--mean-weight",
        type=float,
        metavar="W",
        help="for cvar: from 0, the worst-off alone (default), to 1, the mean of all",
    )
    add("--shorter-is-better", action="store_true", help="for time to recovery or discharge")
    add("--horizon", type=float, metavar="H", help="default: the latest that every arm supports")
    add("--method", choices=("aipw", "ipw"), default="aipw", help="ipw is the paper's")
    add(
        "--shrinkage",
        type=partial(_word_or_number, ("auto",)),
        default="auto",
        metavar="S",
        help="auto, or from 0 (the plain scores) to 1 (the outcome model alone)",
    )
    add("--tree", type=int, metavar="DEPTH", help="a decision tree of depth up to 1 or 2")
    add("--dose", action="store_true", default=None, help="the treatment is an amount")
    add("--max-covariates", type=int, metavar="K", help="a linear rule on at most K covariates")
    add("--kernel", choices=("linear", "rbf"), default="linear")
    penalty = partial(_word_or_number, ("auto", "cv"))
    add("--penalty", type=penalty, default="auto", metavar="P", help="auto, cv or a number")
    add("--propensity-model", choices=("auto", "constant", "logistic"), default="auto")
    add("--censoring-model", choices=_MODELS, default="auto")
    add("--outcome-model", choices=_MODELS, default="auto")
    add("--solver", choices=("clarabel", "newton"), default="clarabel", help="newton for large n")
    add("--max-iter", type=int, metavar="N", help="iterations allowed to each start")


def _add_file_format(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the file").add_argument
    add(
        "--missing",
        metavar="CODE,COL=CODE",
        type=names_in,
        action="extend",
        help="codes that mean missing: in every column used, or in one",
    )
    add(
        "--where",
        metavar="COL=VALUE",
        action="append",
        help="keep only these rows; may be repeated",
    )
    add("--encoding", metavar="NAME", help="such as cp1250, where it cannot be told")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")
    add(
        "--sheet", metavar="NAME", help="the sheet of a workbook, or the data frame of an .rda file"
    )


def _word_or_number(words: tuple[str, ...], text: str) -> str | float:
    try:
        return text if text in words else float(text)
    except ValueError:
        raise ArgumentTypeError(f"give {', '.join(words)} or a number; got {text!r}") from None
