"""The command line: `python -m experiments --help`."""

import argparse
import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from dcprog import InputError
from experiments.paper.catalog import COMMANDS, Command

_ROOT = Path(__file__).resolve().parent.parent
_FULL_FOLDER, _QUICK_FOLDER = _ROOT / "paper_figures", _ROOT / "quick_figures"
_NOT_TAKEN = {
    "benchmark": ("tiny", "fresh", "draw_only", "jobs", "scheduler"),
    "dccp": ("tiny", "fresh", "draw_only", "jobs", "scheduler"),
    "validation": ("tiny", "fresh", "draw_only"),
    "tune": ("tiny", "fresh", "draw_only"),
    "grf": ("tiny", "fresh", "draw_only", "scheduler"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0 when all is made, 1 if a replication failed, and 2 if something could not be run."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # γ and τ are not in every code page
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    args = parser.parse_args(argv)
    if args.jobs == 0:
        parser.error("--jobs must be at least 1, or -1 for all cores")
    if args.against and args.command != "benchmark":
        parser.error("only benchmark takes --against")
    if args.rscript and args.command != "grf":
        parser.error("only grf takes --rscript")
    for option in _NOT_TAKEN.get(args.command, ()):
        if getattr(args, option):
            parser.error(f"{args.command} does not take --{option.replace('_', '-')}")
    try:
        return _measure(args) if args.command in _NOT_TAKEN else _reproduce(args)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resume = "Run the same command again, without --fresh, to go on from there."
        print(f"\nInterrupted. The finished replications are saved. {resume}", file=sys.stderr)
        return 130


def _measure(args: argparse.Namespace) -> int:
    from experiments.draw.headlines import publish_headlines

    if args.command == "grf":
        grf = import_module("experiments.validation.grf")
        return grf.main(args.quick, args.out, args.jobs, args.rscript)
    if args.command in ("validation", "tune"):
        status = import_module(f"experiments.{args.command}").main(
            args.quick, args.out, args.jobs, args.scheduler
        )
    else:
        benchmark = import_module("experiments.benchmark")
        status = benchmark.main(args.quick, args.out, args.command == "dccp", args.against)
    if not args.quick and args.out is None:
        publish_headlines()
    return status


def _reproduce(args: argparse.Namespace) -> int:
    from experiments.paper.draw import draw
    from experiments.paper.draw.readme import write_readme

    size = "tiny" if args.tiny else "quick" if args.quick else "full"
    out = args.out or (_FULL_FOLDER if size == "full" else _QUICK_FOLDER)
    if size != "full" and out.resolve() == _FULL_FOLDER:
        raise InputError(
            f"--{size} would overwrite the full-size results in {out}. Leave out --out, or name "
            "another folder."
        )
    commands = list(COMMANDS.values()) if args.command == "all" else [COMMANDS[args.command]]
    unmade, failed = [], False
    for command in commands:
        try:
            if not args.draw_only:
                _compute(command, size, out / "results", args)
            for results in draw(command, out):
                print(f"{results.name}: written to {out}; {results.tally}", flush=True)
                failed |= bool(results.failures)
            write_readme(out)
        except InputError as error:
            print(f"error: {command.name}: {error}", file=sys.stderr)
            unmade.append(command.name)
    if unmade and len(commands) > 1:
        print(f"Not made: {', '.join(unmade)}. The errors above say why.", file=sys.stderr)
    return 2 if unmade else int(failed)


def _compute(command: Command, size: str, folder: Path, args: argparse.Namespace) -> None:
    from experiments.runner import run

    if command.needs_econml and find_spec("econml") is None:
        raise InputError('CSF needs econml. Install it: pip install ".[experiments]"')
    for name in command.computes:
        experiment = import_module(f"experiments.paper.compute.{name}").experiment(size)
        run(replace(experiment, size=size), folder, args.jobs, args.scheduler, args.fresh)


def _parser() -> argparse.ArgumentParser:
    titles = {
        "all": f"the next {len(COMMANDS)} commands",
        **{name: command.title for name, command in COMMANDS.items()},
        "benchmark": "running time and memory (not part of all)",
        "dccp": "the benchmark's comparison with dccp, alone",
        "validation": "accuracy and coverage of the default rule (not part of all)",
        "tune": "what each tuned constant is worth (not part of all)",
        "grf": "the default rule against R's grf (not part of all)",
    }
    parser = argparse.ArgumentParser(
        "python -m experiments",
        description="Compute and draw the paper's figures and tables. A stopped run resumes.",
        epilog="commands:\n" + "\n".join(f"  {name:13}{title}" for name, title in titles.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=list(titles), metavar="COMMAND", help="see below")
    size, where, what = (parser.add_mutually_exclusive_group() for _ in range(3))
    size.add_argument("--quick", action="store_true", help="small sizes, into quick_figures/")
    size.add_argument("--tiny", action="store_true", help="smaller still: only shows that it runs")
    where.add_argument("--jobs", type=int, metavar="N", help="processes; -1 for all cores")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    what.add_argument("--fresh", action="store_true", help="discard this machine's checkpoints")
    what.add_argument("--draw-only", action="store_true", help="redraw from the saved tables")
    parser.add_argument("--against", metavar="COMMIT", help="benchmark: also time this commit")
    parser.add_argument("--rscript", metavar="PATH", help="grf: the Rscript of an R that has grf")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: paper_figures/")
    return parser


if __name__ == "__main__":
    sys.exit(main())
