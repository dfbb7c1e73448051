import numpy as np
import pandas as pd
import pytest

from dcprog import DCProgWarning, InputError
from dcprog.rules.covariates import Covariate, Encoder
from tests.trials import quick_rule, simulate

pytestmark = pytest.mark.filterwarnings("error::dcprog.DCProgWarning")

COLUMNS = {"age": [61, 48, None, 55], "grade": ["I", "II", "I", None], "old": [True, False] * 2}


def polars_frame(columns):
    pl = pytest.importorskip("polars")
    return pl.DataFrame(columns).with_columns(pl.col("grade").cast(pl.Categorical))


def arrow_table(columns):
    return pytest.importorskip("pyarrow").table(columns)


@pytest.mark.parametrize("make", [polars_frame, arrow_table])
def test_other_frames_are_matched_by_name(make):
    with pytest.warns(DCProgWarning, match="imputed"):
        expected, raw = Encoder.fit(pd.DataFrame(COLUMNS))
        encoder, _ = Encoder.fit(make(COLUMNS))
        reordered = encoder.encode(make(dict(reversed(COLUMNS.items()))))
    assert encoder.named and encoder.covariates == expected.covariates
    np.testing.assert_array_equal(reordered, raw)


def test_a_lazy_frame_is_named():
    with pytest.raises(InputError, match="Collect it"):
        Encoder.fit(polars_frame(COLUMNS).lazy())


@pytest.mark.parametrize("cells", [["Y", None], ["Y", ""], [1, np.nan], [True, None]])
def test_a_blank_flag_means_no(cells):
    with pytest.warns(DCProgWarning, match="3 blank cells were read as no"):
        encoder, raw = Encoder.fit(pd.DataFrame({"flag": cells * 3}))
    assert raw.ravel().tolist() == [1, 0] * 3
    new = pd.DataFrame({"flag": [None, "N", 0, "yes", ""]})
    assert encoder.encode(new).ravel().tolist() == [0, 0, 0, 1, 0]
    with pytest.raises(InputError, match="unseen category 'maybe'"):
        encoder.encode(pd.DataFrame({"flag": ["maybe"]}))


def test_codes_held_as_text_are_categories():
    sites = [str(code) for code in range(701, 718)]
    with pytest.warns(DCProgWarning, match="17 values are categories.*to_numeric"):
        assert Encoder.fit(pd.DataFrame({"site": sites}))[0].covariates[0].levels == tuple(sites)
    assert Encoder.fit(pd.DataFrame({"kg": [f"{s}.5" for s in sites]}))[1][0, 0] == 701.5


COLUMN_KINDS = {
    "polars": lambda values: pytest.importorskip("polars").Series(values),
    "arrow": lambda values: pytest.importorskip("pyarrow").array(values),
    "chunked": lambda values: pytest.importorskip("pyarrow").chunked_array(
        [values[:9], values[9:]]
    ),
}
X, Y, ARM = simulate(200)
LABELS = np.array(["placebo", "drug"])[ARM].tolist()


@pytest.mark.parametrize("kind", COLUMN_KINDS)
def test_every_argument_may_be_another_librarys_column(kind):
    rng, make = np.random.default_rng(0), COLUMN_KINDS[kind]
    data = {
        "treatment": LABELS,
        "propensity": rng.uniform(0.4, 0.6, 200).tolist(),
        "censoring_survival": rng.uniform(0.7, 1, 200).tolist(),
        "adjust": rng.choice(["north", "south", "east"], 200).tolist(),
        "groups": [f"family {k // 2}" for k in range(200)],
        "sample_weight": rng.integers(1, 4, 200).tolist(),
    }
    theirs = {name: make(values) for name, values in data.items()}
    expected, found = (quick_rule(method="ipw").fit(X, Y, **given) for given in (data, theirs))
    assert np.array_equal(found.coef_, expected.coef_)
    assert found.score(X, Y, **theirs) == expected.score(X, Y, **data)
    for name in data.keys() - {"adjust"}:
        with pytest.raises(InputError, match="row 3 "):
            found.score(X, Y, **theirs | {name: make([*data[name][:3], None, *data[name][4:]])})


def test_other_libraries_categories_are_arms():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    for treatment, arms in [
        (pa.array(LABELS).dictionary_encode(), ["drug", "placebo"]),
        (pl.Series(LABELS, dtype=pl.Categorical), ["drug", "placebo"]),
        (pl.Series(LABELS, dtype=pl.Enum(["placebo", "unused", "drug"])), ["placebo", "drug"]),
    ]:
        rule = quick_rule().fit(X, Y, treatment=treatment)
        assert rule.classes_.tolist() == arms
        assert rule.predict([[-2, 0], [2, 0]]).tolist() == ["placebo", "drug"]


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_table_of_chances_is_matched_to_the_arms_by_name(library):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    chances = make({"1": [0.55] * 200, "0": [0.45] * 200})
    rule = quick_rule().fit(X, Y, treatment=ARM, propensity=chances, adjust=make({"z": X[::-1, 0]}))
    expected = quick_rule().fit(X, Y, treatment=ARM, propensity=0.55)
    assert rule.coef_ == pytest.approx(expected.coef_) and rule.diagnostics_.adjusted_for == ("z",)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_pandas_other_dtypes_give_the_same_rule(backend):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1].round(), "arm": LABELS})
    rules = [
        quick_rule().fit(table[["a", "b"]], Y, treatment=table.arm)
        for table in (frame, frame.convert_dtypes(dtype_backend=backend))
    ]
    assert np.array_equal(rules[0].coef_, rules[1].coef_)


def test_arrow_backed_categories_are_not_numbers():
    pa = pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"stage": pd.Categorical([1, 2, 30] * 4), "kg": np.arange(12.0)})
    backed = pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype).set_axis(range(12, 0, -1))
    np.testing.assert_array_equal(Encoder.fit(backed)[1], Encoder.fit(frame)[1])
    ordered = pd.Series(pd.Categorical(LABELS, ["placebo", "drug"], ordered=True))
    unordered = pd.arrays.ArrowExtensionArray(pa.array(ordered.cat.as_unordered()))
    for arm in (pa.array(ordered), pd.Series(unordered)):
        assert quick_rule().fit(X, Y, treatment=arm).classes_.tolist() == ["placebo", "drug"]


@pytest.mark.parametrize("name", [None, "patient"])
@pytest.mark.parametrize("make", ["Table", "RecordBatch"])
def test_a_pandas_index_in_an_arrow_table_is_no_covariate(name, make):
    frame = pd.DataFrame({"kg": [70.0, 60, 80]}, index=pd.Index([5, 2, 9], name=name))
    table = getattr(pytest.importorskip("pyarrow"), make).from_pandas(frame)
    assert Encoder.fit(table)[0].columns == ["kg"]


def test_the_limit_on_cells_comes_before_the_encoding(monkeypatch):
    monkeypatch.setattr(Covariate, "encode", None)
    levels = pd.Categorical.from_codes(np.arange(230_000) % 50, [f"L{k}" for k in range(50)])
    with pytest.raises(InputError, match="230,000 patients × 500 covariate columns"):
        Encoder.fit(pd.DataFrame(dict.fromkeys("abcdefghij", levels)))
