"""Whole fits on ordinary trials, each in a fresh process so that its peak memory is its own."""

import json
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from dcprog import InputError
from experiments.draw.tables import Table, number
from experiments.laws.ordinary import FOUR_ARMS, LAWS, SHORT_RULE_LAWS, Law
from experiments.laws.population import HORIZON
from experiments.laws.scenarios import rng_for
from experiments.runner.provenance import package_versions, processor

_ROOT = Path(__file__).resolve().parents[2]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MARKER = LAWS["a marker reverses it"]  # so that the rule is not constant, which would be quicker
_REAL_COLUMNS = 7
_LARGE = {"censoring_model": "cox", "outcome_model": "cox", "solver": "newton"}
_FORESTS = {"censoring_model": "forest", "outcome_model": "forest"}  # slow enough to start workers


@dataclass(frozen=True)
class Fit:
    name: str
    n: int
    covariates: int = 9
    options: dict[str, Any] | None = field(default_factory=dict)  # None: the command, by default
    law: Law = _MARKER
    compared: bool = False  # with another commit, if one is named


_FITS = [
    Fit("Default", 300, compared=True),
    Fit("Default", 1000, compared=True),
    Fit("Default", 10_000, compared=True),
    Fit("Default", 100_000),
    Fit("Default", 2000),
    Fit("Default", 2000, 20),
    Fit("Default", 2000, 200, compared=True),
    Fit("Four arms", 2000, law=FOUR_ARMS),
    Fit("Gaussian kernel", 2000, options={"kernel": "rbf"}, compared=True),
    Fit("`max_covariates=2`", 2000, options={"max_covariates": 2}),
    Fit("Tree of depth 2", 5000, 20, {"depth": 2}, SHORT_RULE_LAWS["benefit in a corner"]),
    Fit("Tree of depth 2", 50_000, 20, {"depth": 2}, SHORT_RULE_LAWS["benefit in a corner"]),
    Fit("Cox models, Newton", 100_000, options=_LARGE),
    Fit("Cox models, Newton", 1_000_000, options=_LARGE),
    *(
        Fit(f"{name}, `n_jobs={jobs}`, wall time", n, options={"n_jobs": jobs, **options})
        for name, n, options in (("Default", 1000, {}), ("Forests", 100_000, _FORESTS))
        for jobs in (1, 2)
    ),
    Fit("`dcprog fit`, with evaluation and report", 1000, options=None, compared=True),
]


def table(quick: bool, against: str | None = None) -> Table:
    """The ratios to the commit `against` are printed, and not kept."""
    rows = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        other = _check_out(against, folder / "other") if against else None
        for fit in _FITS[:1] if quick else _FITS:
            job = _write_job(fit, folder)
            cost = _run(job, _ROOT)
            cells = [number(cost["seconds"], 2), number(cost["megabytes"], 0)]
            rows.append([fit.name, f"{fit.n:,}", str(fit.covariates), *cells])
            if other and fit.compared:
                before = _run(job, other)["seconds"]
                ratio = f"{before:.2f} s, {before / cost['seconds']:.1f} times as long"
                print(f"{', '.join(rows[-1][:3])}: {against} takes {ratio}", flush=True)
    rows.append(["`dcprog --help`, wall time", "", "", f"{_help_seconds():.2f}", ""])
    versions = package_versions()
    named = ", ".join(f"{key} {versions[key]}" for key in ("python", "cvxpy", "clarabel", "numpy"))
    caption = f"CPU seconds on one core of an {processor()}; {named}."
    return Table(caption, ["Fit", "n", "Covariates", "Seconds", "Peak MB"], rows)


def _write_job(fit: Fit, folder: Path) -> Path:
    law = replace(fit.law, noise_columns=fit.covariates - _REAL_COLUMNS)
    X, y, arm = law.sample(fit.n, rng_for("benchmark", fit.n, fit.covariates))
    job: dict[str, Any]
    if fit.options is None:
        trial = folder / "trial.csv"
        X.assign(days=y["time"], died=y["event"].astype(int), arm=arm).to_csv(trial, index=False)
        roles = f"--time days --event died --treatment arm --horizon {HORIZON:g}".split()
        job = {"command": ["fit", str(trial), *roles, "--covariates", ",".join(X), "--out", "run"]}
    else:
        job = {"X": X, "y": y, "arm": arm, "options": {"horizon": HORIZON, **fit.options}}
    (folder / "job.pickle").write_bytes(pickle.dumps(job))
    return folder / "job.pickle"


def _run(job: Path, code: Path) -> dict[str, float]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("one_fit.py")), str(job)]
    settings = os.environ | _ONE_THREAD | {"PYTHONPATH": str(code)}
    with TemporaryDirectory() as empty:
        done = subprocess.run(command, capture_output=True, text=True, env=settings, cwd=empty)
    if done.returncode:
        raise InputError(f"A fit by the code in {code} cannot be timed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout)


def _check_out(commit: str, folder: Path) -> Path:
    for words in (["clone", "--quiet", _ROOT, folder], ["-C", folder, "checkout", commit, "--"]):
        done = subprocess.run(["git", *map(str, words)], capture_output=True, text=True)
        if done.returncode:
            raise InputError(f"--against needs a commit of this clone: {done.stderr.strip()}")
    return folder


def _help_seconds() -> float:
    seconds = []
    for _ in range(5):
        began = perf_counter()
        subprocess.run([sys.executable, "-m", "dcprog", "--help"], check=True, capture_output=True)
        seconds.append(perf_counter() - began)
    return float(np.median(seconds))
