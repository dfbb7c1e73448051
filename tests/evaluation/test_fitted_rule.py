"""A fitted rule is valued in its own terms, and a row of weight zero is absent."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.base import clone
from sksurv.util import Surv

from dcprog import DCProgWarning, InputError, evaluate, frontier, plots
from dcprog.dc import DCA
from dcprog.evaluation._held_out import prepare_again
from dcprog.rules import Patients, fitted_of
from tests.trials import ignore_doubts, quick_rule, simulate

pytestmark = ignore_doubts
COVARIATES, Y, ARM = simulate(200)
X = pd.DataFrame(COVARIATES, columns=["a", "b"])
LABELS = np.array(["placebo", "active"])[ARM]
ORDERED = pd.Categorical(LABELS, ["placebo", "active"])
LEAK = (2 * ARM - 1) * np.log(Y["time"])  # measured after treatment
WIDE = X.assign(response=LEAK, site=np.arange(200) % 7, note="text")[
    ["response", "b", "site", "a", "note"]
]


def quick(**options):
    return quick_rule(optimizer=DCA(solver="newton", n_starts=1), **options)


def drawn(plot):
    def lines(*given, **data):
        ax = plot(*given, ax=Figure().subplots(), **data)
        parts = [line.get_xydata().ravel() for line in ax.lines]
        parts += [
            patch.get_path().get_extents(patch.get_patch_transform()).extents
            for patch in ax.patches
        ]
        return np.concatenate(parts + [np.ravel(one.get_offsets()) for one in ax.collections])

    return lines


CALLS = {
    "evaluate": lambda *given, **data: evaluate(*given, **data).value,
    "refit": lambda *given, **data: evaluate(*given, **data, refit=True).std_error,
    "frontier": lambda *given, **data: frontier(*given, **data, mean_weights=[0.5])["tail"],
    "score": lambda rule, *given, **data: rule.score(*given, **data),
    **{
        name: drawn(getattr(plots, f"plot_{name}"))
        for name in ("survival", "overlap", "censoring", "groups")
    },
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_wider_table_and_plain_labels_change_nothing(call):
    rule = quick().fit(X, Y, treatment=ORDERED, propensity=0.55)
    expected = call(rule, X, Y, treatment=ORDERED, propensity=0.55)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(site|disagrees|every column)")
        assert np.array_equal(call(rule, WIDE, Y, treatment=LABELS, propensity=0.55), expected)


def test_on_its_own_patients_a_fitted_rule_is_valued_like_an_unfitted_one():
    rule = quick(horizon=None).fit(X, Y, treatment=ORDERED)
    expected = evaluate(clone(rule), X, Y, treatment=ORDERED)
    pd.testing.assert_frame_equal(evaluate(rule, WIDE, Y, treatment=LABELS), expected)


def test_the_horizon_and_the_categories_are_the_fitted_rules():
    coded = X.assign(site=np.arange(200) % 3)
    rule = quick(horizon=None).fit(coded.astype({"site": "category"}), Y, treatment=ARM)
    early = Y["time"] < np.quantile(Y["time"], 0.8)
    some = Patients(coded[early], Y[early], ARM[early])
    assert prepare_again(clone(rule), some).horizon != rule.horizon_
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*used as a number")
        prepared = prepare_again(rule, some)
    assert prepared.horizon == rule.horizon_ and "site=2" in prepared.encoder.columns


def test_a_fitted_rules_settings_serve_another_trial_with_a_warning():
    rule, other = quick().fit(X, Y, treatment=ARM), X.rename(columns={"a": "c"})
    with pytest.warns(DCProgWarning, match=r"every column of X.*lacks the covariates \['a'\]"):
        values = evaluate(rule, other, Y, treatment=ARM, refit=True)
    pd.testing.assert_frame_equal(values, evaluate(clone(rule), other, Y, treatment=ARM))


WEIGHT = np.where(np.arange(200) % 40 < 8, 0, 1 + np.arange(200) % 3)
KEPT = WEIGHT > 0


def with_and_without_zeros():
    """The rows of weight zero are wild in every argument."""
    data = {
        "X": X.assign(a=np.where(KEPT, X.a, 1e4), c=np.where(KEPT, X.b > 0, "other")),
        "y": Surv.from_arrays(Y["event"], np.where(KEPT, Y["time"], 1e3)),
        "treatment": np.where(KEPT, ARM, 2),
        "propensity": np.where(KEPT, 0.5, np.nan),
        "adjust": pd.Series(np.where(KEPT, COVARIATES[::-1, 0], np.inf)),
        "groups": np.arange(200) // 4,
        "sample_weight": WEIGHT,
    }
    return data, {name: values[KEPT] for name, values in data.items()}


def test_a_row_of_weight_zero_is_absent_from_a_fit():
    first, second = (quick(horizon=None).fit(**data) for data in with_and_without_zeros())
    assert np.array_equal(first.coef_, second.coef_) and first.horizon_ == second.horizon_
    assert first.diagnostics_ == second.diagnostics_ and first.diagnostics_.clusters == 40
    assert fitted_of(first).recommended == fitted_of(second).recommended


@pytest.mark.parametrize("name", ["evaluate", "score", "censoring", "groups"])
def test_a_row_of_weight_zero_is_absent_from_a_valuation(name):
    everyone, kept = with_and_without_zeros()
    rule = quick().fit(**kept)
    assert np.array_equal(CALLS[name](rule, **everyone), CALLS[name](rule, **kept))


@pytest.mark.parametrize("form", [sparse.coo_matrix, np.ndarray.tolist])
def test_weights_of_zero_go_with_any_form_of_the_data(form):
    data = {"treatment": ORDERED, "propensity": {"placebo": [0.5] * 200, "active": 0.5}}
    found = quick().fit(form(COVARIATES), Y, **data, sample_weight=KEPT.tolist())
    expected = quick().fit(COVARIATES[KEPT], Y[KEPT], treatment=ORDERED[KEPT], propensity=0.5)
    assert np.array_equal(found.coef_, expected.coef_)


def test_messages_cite_the_users_own_row_numbers():
    spoilt = X.assign(a=np.where(np.arange(200) == 150, np.inf, X.a))
    with pytest.raises(InputError, match="infinite in row 150 "):
        quick().fit(spoilt, Y, treatment=ARM, sample_weight=WEIGHT)
