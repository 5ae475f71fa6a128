"""Tables as people have them: other libraries, other types of column, and columns with roles."""

import datetime as dt
import enum
import pickle
import pickletools
from dataclasses import asdict
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from common import DATA
from hypothesis import given, settings
from hypothesis import strategies as st

from pbrepro import InputError, LabelWarning, MissingDataWarning, fit
from pbrepro.dataframes.dates import in_unit
from pbrepro.dataframes.portable import freeze, thaw
from pbrepro.formulas.rank import Chains, find_fault
from pbrepro.samples.sample import Roles, Sample

TRIAL = pd.read_csv(DATA / "inputs" / "trial.csv")
DAY = pd.Timedelta(days=1)
OPENED = pd.Timestamp("2021-03-01") + TRIAL.site * DAY


def coef(data, formula="age", **options):
    return fit(data, formula=formula, ties="efron", **options).coef


def sample(data, formula="age", **roles):
    unused = dict.fromkeys(["event_value", "strata", "entry", "counts", "weights", "cluster"])
    return Sample(data, Roles("time", "event", formula, time_tolerance=1e-10, **unused | roles))


def arrow(values):
    return pd.arrays.ArrowExtensionArray(values)


@pytest.mark.parametrize("labels", [[1, 2, 3], [3, 1, 2], ["3", "1", "2"]])
@pytest.mark.parametrize("whole_table", [False, True])
def test_an_arrow_dictionary_is_a_category(labels, whole_table):
    site = pd.Categorical(TRIAL.site.astype(type(labels[0])), labels, ordered=labels[0] != 1)
    data = TRIAL.assign(site=arrow(pa.array(site)))
    data = pa.table(TRIAL.assign(site=site)) if whole_table else data
    ours = coef(data, "site")
    assert list(ours.index) == [f"site[T.{label}]" for label in labels[1:]]
    pd.testing.assert_series_equal(ours, coef(TRIAL.assign(site=site), "site"))


def test_chunks_may_have_different_dictionaries():
    chunks = [pa.array(part).dictionary_encode() for part in (["ctl"], ["low", None], ["high"])]
    data = TRIAL[:4].assign(arm=arrow(pa.chunked_array(chunks)), time=1, event=[1, 0, 0, 0])
    read = sample(data, "arm")
    assert read.data.arm.tolist() == ["ctl", "low", "high"]
    assert list(read.terms) == ["arm[T.low]", "arm[T.high]"]


def test_in_the_first_dialect_a_dictionary_is_its_values():
    data = TRIAL.assign(
        **{c: arrow(pa.array(TRIAL[c]).dictionary_encode()) for c in ("site", "arm")}
    )
    for table in data, thaw(freeze(data)):
        read = sample(table, "site + arm", dialect=1)
        assert list(read.terms) == ["site", "arm[T.high]", "arm[T.low]"]
        np.testing.assert_array_equal(
            read.design.matrix(data), sample(TRIAL, "site + arm").arrays.x
        )


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda d: pl.from_pandas(d).cast(
            {"arm": pl.Categorical, "event": bool, "age": pl.Decimal(9, 2)}
        ),
        pa.table,
        pa.record_batch,
        lambda d: pl.from_pandas(d).to_arrow(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype({"age": pd.SparseDtype(float)}),
    ],
)
def test_other_libraries_tables(convert):
    pd.testing.assert_series_equal(coef(convert(TRIAL), None), coef(TRIAL, None))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_their_missing_values_are_missing(convert):
    data = TRIAL.convert_dtypes().assign(flag=pd.array(TRIAL.age % 2 == 0, "boolean"))
    for row, name in enumerate(["age", "arm", "flag"]):
        data.loc[row, name] = pd.NA
    with pytest.warns(MissingDataWarning, match="3 rows"):
        pd.testing.assert_series_equal(coef(convert(data), None), coef(data[3:], None))


def test_a_polars_enum_keeps_its_order():
    data = pl.from_pandas(TRIAL).cast({"arm": pl.Enum(["low", "ctl", "high"])})
    assert list(coef(data, "arm").index) == ["arm[T.ctl]", "arm[T.high]"]


@pytest.mark.parametrize(
    ("data", "message"),
    [(pl.LazyFrame({"a": [1]}), "collect"), ({"a": [1]}, "not dict"), (TRIAL.age, "not Series")],
)
def test_what_is_no_table_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        fit(data)


DATES = {
    "text": lambda c: c.dt.strftime("%Y-%m-%d"),
    "slashes": lambda c: c.dt.strftime("%d/%m/%Y"),
    "datetime": lambda c: c,
    "zoned": lambda c: c.dt.tz_localize("Europe/Oslo"),
    "date": lambda c: c.dt.date,
    "period": lambda c: c.dt.to_period("D"),
    "category": lambda c: c.astype("category"),
    "arrow": lambda c: arrow(pa.array(c.dt.date)),
}
DURATIONS = {
    "nanoseconds": lambda c: c.astype("m8[ns]"),
    "seconds": lambda c: c.astype("m8[s]"),
    "object": lambda c: c.astype(object),
    "arrow": lambda c: arrow(pa.array(c)),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_are_no_times(kind):
    data = pd.read_csv(DATA / "inputs" / "dates.csv", parse_dates=["enrolled", "last_seen"])
    data = data.assign(**{c: DATES[kind](data[c]) for c in ("enrolled", "last_seen")})
    with pytest.raises(InputError, match=r"'last_seen' holds dates.* - .*'start date'"):
        coef(data, time="last_seen", entry="enrolled")


@pytest.mark.parametrize("kind", DURATIONS)
def test_durations_are_read_in_days(kind):
    data = pd.read_csv(DATA / "inputs" / "dates.csv", parse_dates=["enrolled", "last_seen"])
    data["time"] = DURATIONS[kind](data.last_seen - data.enrolled)
    assert coef(data).item() == pytest.approx(0.0417240, abs=1e-7)

    days = TRIAL.assign(start=TRIAL.time / 4)
    spans = days.assign(**{c: DURATIONS[kind](days[c] * DAY) for c in ("time", "start", "age")})
    ours, plain = (fit(d, formula="age", entry="start", ties="efron") for d in (spans, days))
    for new in spans, days:
        pd.testing.assert_frame_equal(ours.predict_survival(new), plain.predict_survival(days))


@pytest.mark.parametrize("convert", [*DATES.values(), lambda c: c - c.min()])
@pytest.mark.filterwarnings("ignore:There are only 3 clusters")
def test_dates_and_durations_are_groups(convert):
    data = TRIAL.assign(site=convert(OPENED))
    for options in {"strata": "site"}, {"cluster": "site"}, {"formula": "age + C(site)"}:
        ours, plain = (fit(d, **{"formula": "age", **options}, ties="efron") for d in (data, TRIAL))
        np.testing.assert_allclose(ours.summary, plain.summary)
        np.testing.assert_allclose(
            ours.predict_survival(data[:2]), plain.predict_survival(TRIAL[:2])
        )


@pytest.mark.parametrize("convert", [*DATES.values(), lambda c: c.astype(object)])
def test_a_lone_date_is_no_slip_of_typing(convert):
    opened = OPENED.mask(OPENED.index == 0, OPENED + 5 * DAY)
    assert sample(TRIAL.assign(site=convert(opened)), strata="site").notes == []


def test_polars_dates_and_durations():
    data = pl.from_pandas(TRIAL.assign(time=TRIAL.time * DAY, site=OPENED.dt.date))
    data = data.with_columns(zoned=pl.from_pandas(DATES["zoned"](OPENED)))
    read = sample(data, strata=["site", "zoned"])
    np.testing.assert_array_equal(read.arrays.time, TRIAL.time)
    assert read.labels[0] == (OPENED.min(), OPENED.min().tz_localize("Europe/Oslo"))


@pytest.mark.parametrize(
    ("change", "roles", "message"),
    [
        ({"time": TRIAL.time * DAY, "start": 0.5}, {"entry": "start"}, "Make both durations"),
        ({"span": TRIAL.time * DAY}, {"offset": "span"}, "'span' holds durations"),
        ({"span": TRIAL.time * DAY}, {"weights": "span"}, "'span' holds durations"),
        ({"age": OPENED}, {}, "'age' holds dates"),
        ({}, {"offset": "arm"}, "should hold numbers"),
        ({"start": TRIAL.time}, {"entry": "start", "dropout": True}, "In every row"),
        ({"left": 1}, {"dropout": "left"}, "marks an event as a dropout.*Clear the mark"),
        ({}, {"dropout": "site"}, "not coded 0/1"),
        ({}, {"event_value": [5, 6]}, "no events"),
        ({}, {"event_value": []}, "no events"),
    ],
)
def test_refusals(change, roles, message):
    with pytest.raises(InputError, match=message):
        sample(TRIAL.assign(**change), **roles)


def test_a_number_of_unknown_unit_is_not_predicted_from_a_duration():
    with pytest.raises(InputError, match="holds durations"):
        sample(TRIAL).design.matrix(TRIAL.assign(age=TRIAL.age * DAY))


def test_in_days():
    in_days = partial(in_unit, unit="days", name="times")
    assert in_days(dt.timedelta(hours=36)) == 1.5
    assert (
        in_days([DAY, 2 * DAY]).tolist() == in_days(np.array([24, 48], "m8[h]")).tolist() == [1, 2]
    )
    assert in_days([1, "a"]) == [1, "a"]


@pytest.mark.parametrize("several", [list, tuple, set, np.array, pd.Series])
def test_several_values_mark_an_event(several):
    data = TRIAL.assign(event=TRIAL.event * (1 + TRIAL.index % 2))
    assert coef(data, event_value=several([1, 2])).item() == coef(TRIAL).item()


def test_an_event_value_that_never_occurs_is_doubted():
    data = TRIAL.assign(event=TRIAL.event.map({0: "alive", 1: "dead"}))
    with pytest.warns(LabelWarning, match="'relpase' is not among"):
        assert coef(data, event_value=["dead", "relpase"]).item() == coef(TRIAL).item()


@pytest.mark.parametrize("spare", [[], ["site"]])
@pytest.mark.parametrize("in_arrow", [False, True])
def test_writing_to_the_callers_array_changes_nothing(spare, in_arrow):
    names = ["time", "event", "age", *spare]
    array, index = TRIAL[names].to_numpy(float).T.copy(), np.arange(60) * 2
    data = pd.DataFrame(array.T, pd.Index(index, copy=False), names, copy=False)
    read = sample(pa.table(list(array), names) if in_arrow else data)
    before = pickle.dumps((read.data, read.arrays))
    array[:], index[:] = 1, 1
    assert pickle.dumps((read.data, read.arrays)) == before


def test_offsets_and_dropouts_are_no_covariates():
    left = np.where((TRIAL.event == 0) & (TRIAL.site == 1), "yes", "no")
    data = TRIAL[["time", "event", "age", "site"]].assign(left=left).rename(columns={"left": 1})
    read = sample(data, None, offset="site", dropout=1)
    assert list(read.terms) == ["age"]
    np.testing.assert_array_equal(read.arrays.dropout, left == "yes")
    np.testing.assert_array_equal(read.arrays.offset, TRIAL.site)
    np.testing.assert_array_equal(read.offset_of(data[:3]), TRIAL.site[:3])
    assert read.risk.failures.sum() == TRIAL.event.sum()


@pytest.mark.parametrize("yes", [True, np.True_])
def test_all_who_are_censored_before_the_last_time_used_are_dropouts(yes):
    data = pd.DataFrame(
        {"time": [1, 1, 2, 2, 3], "event": [1, 0, 1, 0, 0], "age": [1, 2, 4, 3, None]}
    )
    assert sample(data, dropout=yes).arrays.dropout.tolist() == [False, True, False, False]
    assert sample(data).arrays.dropout is None


def test_only_differences_within_risk_sets_are_checked():
    x = np.c_[TRIAL.age, TRIAL.sex == "M"] + 1e9 * TRIAL[["site"]].to_numpy()
    time, event, stratum = TRIAL.time.to_numpy(float), TRIAL.event.to_numpy(bool), TRIAL.site - 1
    time[1], event[1], x[1] = 0, False, 1e200
    assert find_fault(x, "ab", Chains(time, event, stratum.to_numpy(), None)) == ""


@pytest.mark.parametrize("stratum", [None, np.arange(60) % 2])
@pytest.mark.parametrize("row", [0, 30, 59])
def test_the_rank_check_does_not_depend_on_where_an_outlier_stands(row, stratum):
    x = np.random.default_rng(0).normal(size=(60, 2))
    x[row] = 4e6
    assert find_fault(x, "ab", Chains(np.arange(60.0), np.full(60, True), stratum, None)) == ""


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_rank_check_equals_one_on_every_risk_set(seed, stratified, late):
    rng = np.random.default_rng(seed)
    entry = rng.integers(5, size=7) * float(late)
    time, event = entry + rng.integers(1, 4, 7), rng.random(7) < np.r_[1, [0.4] * 6]
    stratum, x = rng.integers(3, size=7) * stratified, rng.integers(2, size=(7, 2)) * 1.0
    sets = [
        (entry < time[i]) & (time[i] <= time) & (stratum == stratum[i]) for i in event.nonzero()[0]
    ]
    rank = np.linalg.matrix_rank(np.vstack([x[rows] - x[rows][0] for rows in sets]))
    survives = [rows & ~(event & (time == t)) for rows, t in zip(sets, time[event], strict=True)]
    chains = Chains(time, event, stratum if stratified else None, entry if late else None)
    assert bool(find_fault(x, "ab", chains)) == (rank < 2)
    assert chains.has_survivors == np.any(survives)


class Site(enum.Enum):
    C, B, A = 1, 2, 3


COLUMNS = {
    **{f"dates, {kind}": convert(OPENED) for kind, convert in DATES.items()},
    **{f"durations, {kind}": convert(TRIAL.site * DAY) for kind, convert in DURATIONS.items()},
    **{t: TRIAL.site.astype(t) for t in ("uint8", "float32", "Int16", "Float64", "int64[pyarrow]")},
    **{t: TRIAL.arm.astype(t) for t in ("object", "string", "string[pyarrow]", "category")},
    "boolean": pd.array(TRIAL.site > 1, "boolean"),
    "ordered": pd.Categorical(TRIAL.arm, ["none", "low", "ctl", "high"], ordered=True),
    "intervals": pd.cut(TRIAL.age, [0, 50.5, 65, np.inf]),
    "fixed zone": OPENED.dt.tz_localize(dt.timezone(dt.timedelta(hours=-3))),
    "decimal": TRIAL.site.map(lambda site: Decimal(site) / 10),
    "clock": TRIAL.site.map(dt.time),
    "mixed": TRIAL.site.map({1: 1, 2: "b", 3: "c"}),
    "unknown": TRIAL.site.map(Site),
}


def saved(value):
    """`value` after a pickle that names no class but NumPy's array."""
    pickled = pickle.dumps(freeze(value), protocol=3)
    named = {arg for code, arg, _ in pickletools.genops(pickled) if code.name == "GLOBAL"}
    assert all(name.startswith("numpy") for name in named)
    assert b"O8" not in pickled
    return thaw(pickle.loads(pickled))


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_frozen_sample_is_the_same_sample(kind):
    data = TRIAL.assign(group=COLUMNS[kind])
    for options in {"formula": "age + C(group)"}, {"strata": ["sex", "group"], "event_value": [1]}:
        before = sample(data, **options)
        after = Sample(saved(before.data), Roles(**saved(asdict(before.roles))))
        assert (after.roles, list(after.terms)) == (before.roles, list(before.terms))
        np.testing.assert_equal(after.arrays, before.arrays)
        np.testing.assert_array_equal(after.design.matrix(data), before.arrays.x)
        np.testing.assert_array_equal(after.stratum_of(data), before.stratum_of(data))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 122, 2, name="line"),
        pd.Index([f"p{i}" for i in range(59)] + [None], object),
        pd.MultiIndex.from_arrays([TRIAL.site, OPENED], names=["site", None]),
        pd.DatetimeIndex(DATES["zoned"](OPENED)),
        pd.CategoricalIndex(TRIAL.site, [3, 2, 1]),
        pd.Index([1, None] * 30, "Int64"),
    ],
)
def test_a_frozen_table_keeps_its_index_and_types(index):
    kinds = ["dates, zoned", "dates, period", "durations, seconds", "Int16", "intervals", "decimal"]
    data = pd.DataFrame({k: COLUMNS[kind] for k, kind in enumerate(kinds)}).set_axis(index)
    pd.testing.assert_frame_equal(saved(data), data)
