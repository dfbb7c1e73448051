import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from dcprog import __version__, load_rule
from dcprog.cli import main

N = 100
MARKER, TIME, SITE = "<script>a</script>", r"$\oops$ 日", '"><img src=x>'
CONTROL, TREATED = "<b>&amp;", "x $5^ or $6\x07"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.pieces, self.pictures = source, set(), [], {}
        self.feed(source)
        self.text = "|".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            found = dict(attributes)
            svg = base64.b64decode(found["src"].removeprefix("data:image/svg+xml;base64,"))
            self.pictures[found["alt"]] = "".join(ElementTree.fromstring(svg).itertext())

    def handle_data(self, data):
        self.pieces.append(data)


def simulate(n=N, extra=0):
    rng = np.random.default_rng(0)
    marker, treated = rng.normal(50, 10, n), rng.random(n) < 0.5
    columns = {
        "patient": [f"SECRET-{number // 2}" for number in range(n)],
        MARKER: marker,
        "site": rng.choice([SITE, "!"], n),  # "!" sorts first, so the rule names SITE
        "arm": np.where(treated, TREATED, CONTROL),
        TIME: rng.exponential(np.where(treated == (marker > 50), 900, 100)),
        "died": rng.random(n) < 0.85,
    }
    return pd.DataFrame(columns | {f"gene{k}": rng.normal(size=n) for k in range(extra)})


def report(folder, trial, *flags):
    trial.to_csv(folder / "trial.csv", index=False)
    covariates = ",".join([MARKER, "site", *trial.filter(like="gene")])
    words = ["fit", str(folder / "trial.csv"), "--out", str(folder), "--covariates", covariates]
    words += ["--time", TIME, "--event", "died", "--treatment", "arm", "--horizon", "700"]
    words += ["--propensity-model", "constant", "--censoring-model", "km", "--outcome-model", "km"]
    words += [] if "--tree" in flags else ["--solver", "newton"]
    assert main([*words, *flags]) == 0
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("run")


@pytest.fixture(scope="module")
def page(folder):
    return report(folder, simulate(), "--shrinkage", "0")


def test_it_gives_the_counts_the_rule_and_the_values(page, folder):
    trial, rule = simulate(), load_rule(folder / "rule.json")
    second = rule.predict(trial) == TREATED
    means = [f"{trial[MARKER][group].mean():.3g}" for group in (~second, second)]
    learned = pd.read_csv(folder / "values.csv").iloc[5]
    for expected in (
        "research tool",
        f"{N} patients: {trial.died.sum()} had the event",
        f"towards {TREATED!r} is: higher {MARKER}",
        f"{TREATED!r} for {second.sum()} (",
        "(kappa = 1)",
        f"{MARKER}|{means[0]}|{means[1]}",
        f"The rule|{learned.value:.1f}|{learned.ci_low:.1f} to {learned.ci_high:.1f}",
        "the best single arm.",
        "Warning: Column 'patient' repeats",
        "Converged in",
        f"--covariates '{MARKER},site'",
        f"dcprog {__version__}",
    ):
        assert expected in page.text
    points = page.text.split(f"For each unit of {MARKER}|")[1].partition("|")[0]
    assert float(points) == pytest.approx(rule.coef_[0], rel=0.02) and len(points) < 8
    assert len(page.pictures) == 7
    assert "Worst-off 25%, under the rule" in page.pictures["Survival curves"]


def test_it_is_self_contained_and_names_stay_text(page):
    assert not page.tags & {"script", "b", "link", "a"}
    assert not re.search(r"https?:|url\(|@import", page.source)
    assert SITE in page.text
    survival = page.pictures["Survival curves"]
    assert all(name in survival for name in (TIME, CONTROL, "$5^ or $6"))


def test_it_holds_no_patient_and_does_not_grow_with_them(page, tmp_path):
    assert "SECRET" not in page.source
    large = report(tmp_path, simulate(3000), "--method", "ipw", "--max-iter", "5")
    assert len(large.source) < 1.5 * len(page.source)  # with 30 times the patients
    assert "Warning: Stopped at the iteration limit" in large.text


def test_an_unevaluated_kernel_rule_claims_nothing(tmp_path):
    flags = ["--kernel", "rbf", "--criterion", "buffered", "--tau", "100", "--no-evaluate"]
    page = report(tmp_path, simulate(), *flags)
    assert "its worth is unknown" in page.text and "no coefficients" in page.text
    assert "best single arm" not in page.text and "95% interval" not in page.text
    assert "rule" not in page.pictures["Survival curves"]


def test_many_covariates_are_folded_away(tmp_path):
    flags = ["--criterion", "rmst", "--shrinkage", "0", "--no-evaluate"]
    page = report(tmp_path, simulate(extra=30), *flags)
    assert page.source.count("<details>") == 2
    assert page.text.count("gene29|") == 2
    assert page.pictures["The differences between the groups"].count("gene") <= 12


def test_a_rule_for_one_arm_has_no_groups(tmp_path):
    trial = simulate()
    trial[TIME] = np.where(trial.arm == TREATED, 690, 10) + np.arange(N) % 20
    page = report(tmp_path, trial, "--criterion", "rmst", "--no-evaluate")
    lead = f"Give everyone {TREATED!r}: no group was found that does better on {CONTROL!r}."
    assert page.source.partition("<p")[2].startswith(' class="verdict">Give everyone')
    assert f"|{lead} The rule was not evaluated" in page.text
    assert not any(words in page.text for words in ("score", "points", "Who gets which arm"))


def test_a_tree_is_drawn_with_its_leaves_and_names_stay_text(tmp_path):
    trial = simulate(300)
    page = report(tmp_path, trial, "--tree", "1")
    rule = load_rule(tmp_path / "rule.json")
    treated, cut = (
        np.sum(rule.predict(trial) == TREATED),
        re.search(r"[<>]=? ([\d.]+);", rule.describe())[1],
    )
    assert (
        f"{MARKER} > {cut}?|yes|Give {TREATED!r}|{treated} patients ({treated / 300:.0%})"
        f"|no|Give {CONTROL!r}|{300 - treated} patients"
    ) in page.text
    assert f"chose a covariate: {MARKER} 5 of 5." in page.text
    assert "The search was exact" in page.text and "Convergence" not in page.text
    assert not page.tags & {"script", "b"}
