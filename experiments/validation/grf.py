"""The default rule against the causal survival forest of R's grf, in one run on the same data."""

import shutil
import subprocess
import time
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from dcprog import CVaR, InputError, TreatmentRule
from experiments.draw.page import publish, results_folder
from experiments.draw.tables import Table, mean_and_error, number
from experiments.laws.generator import draw_law
from experiments.laws.population import GAMMA, HORIZON
from experiments.laws.scenarios import rng_for
from experiments.runner import Experiment, Results, Row, grid, run
from experiments.validation.drawn import situations
from experiments.validation.seeds import REPORTED

_METHODS = {"dcprog": "dcprog", "usual": "grf", "short": "grf, short horizon"}


@dataclass(frozen=True)
class Settings:
    draws: int = 60
    n: int = 700


def main(quick: bool, out: Path | None, jobs: int | None, rscript: str | None) -> int:
    if rscript is None:
        print("The comparison with grf is skipped. Give --rscript PATH, of an R that has grf.")
        return 0
    if shutil.which(rscript) is None:
        raise InputError(f"Cannot run {rscript}. Give the path of Rscript.")
    folder, settings = results_folder(quick, out), Settings(1, 200) if quick else Settings()
    tasks = grid(draw=range(settings.draws))
    experiment = Experiment("grf", settings, tasks, partial(replicate, rscript))
    results = run(replace(experiment, size="quick" if quick else "full"), folder, jobs)
    print(f"The table is in {publish('accuracy.md', tables(results), folder)}; {results.tally}")
    return int(bool(results.failures))


def replicate(rscript: str, settings: Settings, draw: int) -> list[Row]:
    laws = (draw_law(REPORTED, "grf", draw, attempt) for attempt in count())
    law = next(law for law in laws if law.truth.n_arms == 2)  # grf's forest takes no more
    truth, (X, y, arm) = law.truth, law.sample(settings.n, rng_for(REPORTED, "grf", draw))
    began = time.thread_time()
    rule = TreatmentRule(CVaR(GAMMA), horizon=HORIZON).fit(X, y, treatment=arm, propensity=0.5)
    row = {"dcprog_seconds": time.thread_time() - began}
    row |= {"dcprog": truth.share(rule.predict(truth.X)), "best_arm": truth.best_arm_share}
    with TemporaryDirectory() as name:
        folder, script = Path(name), Path(__file__).with_suffix(".R")
        _numbers(truth.X).to_csv(folder / "population.csv", index=False)
        trial = _numbers(X).assign(time=y["time"], event=1 * y["event"], arm=arm)
        trial.to_csv(folder / "trial.csv", index=False)
        command = [rscript, str(script), name, str(HORIZON), str(GAMMA)]
        if (ended := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise RuntimeError(ended.stderr.strip())
        found = pd.read_csv(folder / "effects.csv")
    for horizon in ("usual", "short"):
        row[horizon] = truth.share(np.where(found[f"{horizon}.effect"] > 0, 1, 0))
        row[f"{horizon}_seconds"] = found[f"{horizon}.seconds"][0]
    return [{**row, "mean_rule": truth.mean_rule_share, "version": found.version[0]}]


def _numbers(X: pd.DataFrame) -> pd.DataFrame:
    coded = pd.get_dummies(X, drop_first=True, dtype=float)
    return coded.set_axis([f"x{at}" for at in range(coded.shape[1])], axis=1)


def tables(results: Results) -> dict[str, Table]:
    draws = results.table
    rows = [
        [
            f"{kind} ({len(own)})",
            *(number(own[one].mean(), 1) for one in ("best_arm", "dcprog")),
            *(mean_and_error(own[one] - own.dcprog, 1, True) for one in ("usual", "short")),
        ]
        for kind, own in situations(draws).items()
    ]
    rows.append(
        ["CPU seconds a fit", "", *(number(draws[f"{m}_seconds"].mean(), 2) for m in _METHODS)]
    )
    caption = (
        f"True V¹ in % of the best rule's, at n = {results.settings['n']}. For grf "
        f"{draws.version[0]}, the paired difference from dcprog (standard error); {results.tally}."
    )
    return {"grf": Table(caption, ["Draws", "Best arm", *_METHODS.values()], rows)}
