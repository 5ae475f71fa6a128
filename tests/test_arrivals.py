"""What people arrive with: labelled files, dates, other libraries' tables and Stata's formulas."""

import io
import pickle
import re
import zipfile
from types import SimpleNamespace

import formulaic
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from common import DATA, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_series_equal
from pandas.tseries.offsets import YearEnd
from scipy.optimize import minimize
from scipy.special import expit, logit

import pbrepro
from pbrepro import InputError, MissingDataWarning, fit, read_table
from pbrepro.dataframes.dates import is_date
from pbrepro.errors import FileWarning
from pbrepro.formulas.formula import _expand, _keys

INPUTS = DATA / "inputs"
TRIAL = pd.read_csv(INPUTS / "trial.csv")


def efron(data, formula="age", **options):
    return fit(data, formula=formula, ties="efron", **options)


def refusal(data, formula="age", **options):
    with pytest.raises(InputError) as caught:
        efron(data, formula, **options)
    return str(caught.value)


# Value labels


@pytest.fixture(params=["sav", "dta", "old dta"])
def labelled(request, tmp_path):
    def labelled(values, labels):
        table, path = pd.DataFrame({"größe": values}), tmp_path / f"a.{request.param[-3:]}"
        if request.param == "sav":
            pyreadstat.write_sav(table, path, variable_value_labels={"größe": labels})
        else:
            version = 114 if request.param == "old dta" else 118
            table = table.rename(columns={"größe": "size"}) if version == 114 else table
            table.to_stata(
                path, write_index=False, version=version, value_labels={table.columns[0]: labels}
            )
        return read_table(path).iloc[:, 0].tolist()

    return labelled


def test_the_remedy_for_dont_know():
    with pytest.warns(FileWarning, match=r"""'age' has 999 \("Don't know"\)""") as caught:
        data = read_table(INPUTS / "dont_know.sav")
    data["age"] = eval(re.search(r"use (data.*)\.$", str(caught[0].message))[1])
    with pytest.warns(MissingDataWarning, match="6 rows"):
        found = fit(data, formula="age", ties="marginal")
    assert found.coef.item() == pytest.approx(0.0703, abs=5e-5)


@pytest.mark.parametrize(
    "labels",
    [
        {99: "Refused"},
        {-1: "-1. NOT APPLICABLE"},
        {8: "DK/NA", 1: "never", 5: "always"},
        {97: "Prefer not to say", 98: "Don't know", 99: "Unknown (not asked)"},
    ],
)
def test_a_code_for_no_answer_is_named(labelled, labels):
    values = [2, 3, 4, *labels]
    code, label = next(iter(labels.items()))
    with pytest.warns(FileWarning, match=re.escape(f" has {code} ({label!r})")) as caught:
        assert labelled(values, labels) == values
    assert len(caught) == 1  # such codes are no reason to write C()


@pytest.mark.parametrize(
    "labels",
    [
        {0: "No pain", 100: "Worst pain"},
        {0: "Not at all", 100: "Extremely", 999: "Don't know"},  # which nobody answered
        {100: "100 or more"},
        {0: "Unknown primary", 100: "Missing teeth"},
    ],
)
def test_other_labels_are_no_alarm(labelled, labels):
    assert labelled([0, 40, 45, 50, 100], labels) == [0, 40, 45, 50, 100]


def test_a_repeated_label_silences_nothing():
    with pytest.warns(FileWarning) as caught:
        read_table(INPUTS / "repeated_label.dta")
    assert [str(warning.message).split()[-1] for warning in caught] == ["C(region).", "C(grade)."]


# Workbooks


def test_carriage_returns_make_no_new_arms():
    found = efron(read_table(INPUTS / "carriage_returns.xlsx"), None)
    assert (found.coef.item(), found.se.item()) == pytest.approx((1.066, 0.254), abs=5e-4)


def test_every_escape_is_decoded(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["body_x000D__x000a_mass", "caf_x00E9_", "max_x1_"])
    book.active.append(["7_x000D_", "a_x0000_", "_xD83D__xDE00_"])
    book.active.append([8, "_x0009_a", "b"])
    book.save(tmp_path / "a.xlsx")
    expected = {"body mass": [7, 8], "café": ["a", "a"], "max_x1_": ["😀", "b"]}
    assert read_table(tmp_path / "a.xlsx").to_dict("list") == expected


def test_a_strict_workbook_is_named(tmp_path):
    strict = {
        b"spreadsheetml/2006/main": b"spreadsheetml/main",
        b"officeDocument/2006/relationships": b"officeDocument/relationships",
    }
    TRIAL.to_excel(usual := io.BytesIO())
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name)
            for old, new in strict.items():
                old = b"schemas.openxmlformats.org/" + old
                part = part.replace(old, b"purl.oclc.org/ooxml/" + new)
            target.writestr(name, part)
    with pytest.raises(InputError, match=r"Strict Open XML.*Save it as"):
        read_table(tmp_path / "a.xlsx")


# Dates and Periods

COUNTED = TRIAL.assign(start=TRIAL.time // 3)


def spans(counts, unit):
    origin = pd.Series(pd.Period("2001-07-01", unit), counts.index)
    return (origin + counts) - origin


@pytest.mark.parametrize("unit", ["Y", "Q", "M", "W", "D", "h"])
@pytest.mark.parametrize("formula", ["age", "log(age) + sex"])
def test_a_difference_of_periods_is_in_their_unit(unit, formula):
    data = COUNTED.assign(**{c: spans(COUNTED[c], unit) for c in ("time", "start", "age")})
    ours, plain = (efron(d, formula, entry="start") for d in (data, COUNTED))
    for found in ours, pickle.loads(pickle.dumps(ours)):
        assert_series_equal(found.coef, plain.coef)
        for new in data, COUNTED:
            assert_frame_equal(found.predict_survival(new), plain.predict_survival(COUNTED))


def test_a_missing_period_is_missing():
    data = TRIAL.assign(time=spans(TRIAL.time, "M").mask(TRIAL.index == 0, pd.NaT))
    with pytest.warns(MissingDataWarning, match="1 row"):
        assert_series_equal(efron(data).coef, efron(TRIAL[1:]).coef)


def test_periods_of_a_day_go_with_other_durations():
    data = COUNTED.assign(time=spans(COUNTED.time, "D"), start=pd.to_timedelta(COUNTED.start, "D"))
    assert_series_equal(efron(data, entry="start").coef, efron(COUNTED, entry="start").coef)


@pytest.mark.parametrize(
    "other", [lambda c: spans(c, "Y"), lambda c: pd.to_timedelta(c, "D"), lambda c: c]
)
def test_units_are_never_mixed(other):
    months = COUNTED.assign(**{c: spans(COUNTED[c], "M") for c in ("time", "start", "age")})
    assert "one unit" in refusal(months.assign(start=other(COUNTED.start)), entry="start")
    for name in "time", "age":
        mixed = [*other(COUNTED[name][:40]), *months[name][40:]]
        assert f"{name!r} mixes units" in refusal(months.assign(**{name: mixed}))


def test_a_covariate_is_predicted_in_its_own_unit():
    in_months = TRIAL.assign(age=spans(TRIAL.age, "M"))
    for fitted in TRIAL, TRIAL.assign(age=spans(TRIAL.age, "Y")):
        with pytest.raises(InputError, match="'age' holds durations in months"):
            efron(fitted).predict_risk(in_months)


def test_curves_take_times_in_the_fits_unit():
    months, plain = efron(TRIAL.assign(time=spans(TRIAL.time, "M"))), efron(TRIAL)
    times = spans(pd.Series([2, 4, 6]), "M")
    for found in months, pickle.loads(pickle.dumps(months)):
        ours = found.survival_bands(TRIAL[:2], times, since=times[0])
        assert_frame_equal(ours, plain.survival_bands(TRIAL[:2], [2.0, 4, 6], since=2))
    for found, other in (months, pd.Timedelta(days=2)), (months, YearEnd(2)), (plain, times[0]):
        for asked in {"times": [other]}, {"since": other}:
            with pytest.raises(InputError, match="may not be the unit needed"):
                found.predict_survival(TRIAL, **asked)


def test_visits_may_be_differences_of_periods():
    plain = COUNTED.assign(time=COUNTED.time.where(COUNTED.event == 1))
    months = COUNTED.assign(start=spans(COUNTED.start, "M"), time=spans(COUNTED.time, "M"))
    months["time"] = months.time.where(months.event == 1, pd.NaT)
    ours, theirs = (fit(d, formula="age", between=("start", "time")) for d in (months, plain))
    last = int(theirs.baseline.index[0])
    found = ours.predict_survival(TRIAL, spans(pd.Series([last]), "M"))
    np.testing.assert_array_equal(found, theirs.predict_survival(TRIAL, [last]))


def test_a_date_offset_is_not_counted_as_one():
    data = TRIAL.assign(time=[pd.DateOffset(months=n) for n in TRIAL.time])
    assert "should hold numbers" in refusal(data)


@pytest.mark.parametrize("text", ["2020-12", "2020/3", "12/2020", "Dec 2020", "2020Q4"])
def test_a_month_is_called_a_date(text):
    assert f"holds dates, such as {text}" in refusal(TRIAL.assign(time=text))


@pytest.mark.parametrize("text", ["1990-95", "2020.12", "Arm 2020", "10-12"])
def test_a_label_is_not(text):
    assert not is_date(text)


def by_the_remedy(data):
    remedy = re.search(r"for instance (.*?)\. [A-Z]", refusal(data, None, time="seen"))[1]
    return eval(remedy.replace("start date", "begun"), {"pd": pd, "data": data})


@pytest.mark.parametrize("convert", [lambda c: c, pd.to_datetime])
def test_the_remedy_for_years_stored_as_dates(convert):
    data = pd.read_csv(INPUTS / "years_as_dates.csv")
    data = data.set_axis(["begun", "seen", "event", "new_era"], axis=1)
    data["time"] = by_the_remedy(data.assign(seen=convert(data.seen)))
    assert efron(data, "new_era").coef.item() == pytest.approx(
        -0.067460, abs=1e-6
    )  # as in lifelines


@pytest.mark.filterwarnings("ignore:Could not infer format")
@pytest.mark.parametrize(
    "stored",
    [
        lambda months: months,
        lambda months: months.astype(str),
        lambda months: months.astype(str) + "-15",
        lambda months: months.dt.to_timestamp(),
        lambda months: months.dt.strftime("%B %Y"),
        lambda months: months.dt.end_time.dt.date,
    ],
)
def test_the_remedy_for_months(stored):
    begun = pd.Series(pd.period_range("2001-01", periods=len(TRIAL), freq="M"))
    data = TRIAL.assign(begun=stored(begun), seen=stored(begun + TRIAL.time))
    assert [span.n for span in by_the_remedy(data)] == TRIAL.time.tolist()


def test_the_remedy_for_exact_dates_with_one_closing_day():
    begun = pd.Series(pd.date_range("2001-01-01", periods=len(TRIAL), freq="3D"))
    seen = (begun + pd.to_timedelta(TRIAL.time, "D")).clip(upper="2001-02-01")
    assert_series_equal(by_the_remedy(TRIAL.assign(begun=begun, seen=seen)), seen - begun)
    hours = pd.Timestamp("2001-01-01") + pd.to_timedelta(TRIAL.time, "h")
    assert "seem" not in refusal(TRIAL.assign(time=hours))
    assert "dayfirst=True" in refusal(TRIAL.assign(time=seen.dt.strftime("%d/%m/%Y")))


# Arrow


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["low", "high", "ctl"])])
def test_an_arrow_table_made_from_polars(kind):
    data = TRIAL.assign(arm=TRIAL.arm.mask(TRIAL.index == 5))
    with pytest.warns(MissingDataWarning):
        ours = efron(pa.table(pl.from_pandas(data).cast({"arm": kind})), "arm")
    plain = efron(data.dropna(), "C(arm, Treatment('low'))")
    np.testing.assert_allclose(sorted(ours.coef), sorted(plain.coef))
    new = pa.table(pl.from_pandas(TRIAL).cast({"arm": kind}))
    assert_series_equal(
        pickle.loads(pickle.dumps(ours)).predict_risk(new), plain.predict_risk(TRIAL)
    )


@pytest.mark.parametrize("index", ["time", "age", ["arm", "site"]])
def test_an_arrow_column_that_was_an_index(index):
    table = pa.table(TRIAL.set_index(index))
    ours, plain = (efron(d, "age + arm", strata="site") for d in (table, TRIAL))
    for found in ours, pickle.loads(pickle.dumps(ours)):
        assert_series_equal(found.coef, plain.coef)
        np.testing.assert_allclose(found.predict_risk(table), plain.predict_risk(TRIAL))
        assert found.residuals().index.tolist() == TRIAL.set_index(index).index.tolist()


@pytest.mark.parametrize("formula", [None, ". - sex"])
@pytest.mark.parametrize("name", ["id", None])
def test_an_index_is_no_covariate_unless_it_is_named(formula, name):
    table = pa.table(TRIAL.set_axis(pd.Index(TRIAL.index**2, name=name)))
    assert_series_equal(efron(table, formula).coef, efron(TRIAL, formula).coef)


# Formulas


def wide(columns):
    x = np.random.default_rng(0).normal(size=(len(TRIAL), columns))
    return pd.DataFrame(x).add_prefix("x").join(TRIAL[["time", "event"]])


@pytest.mark.parametrize(
    "formula",
    [
        "(.)^5",
        "(.)**1000000000",
        "((.)^3)^3",
        ". * . * . * . * . * .",
        ".:.:.:.:.:.",
        " * ".join(f"x{k}" for k in range(30)),
    ],
)
def test_a_huge_formula_is_refused_before_it_is_expanded(formula):
    assert "too many terms" in refusal(wide(30), formula)


@pytest.mark.parametrize("formula", [None, ". - x0"])
def test_so_is_a_very_wide_table(formula):
    assert "1,000 columns at most" in refusal(wide(5_000), formula)


def test_a_high_power_of_a_few_terms_is_small():
    assert len(_expand("(a + b + c)^50")) == 7


def _combined(parts):
    sums = st.tuples(parts, st.sampled_from("++-*:/"), parts).map(" ".join)
    return (sums | st.builds("{}^{}".format, parts, st.integers(1, 3))).map("({})".format)


@settings(deadline=None, max_examples=60)
@given(st.recursive(st.sampled_from("abcd"), _combined, max_leaves=7))
def test_terms_come_in_formulaics_order(outline):
    outline = f"z + ({outline} + y)"
    try:
        theirs = [_keys(term) for term in formulaic.Formula(outline) if term.degree]
    except TypeError:  # nesting within no terms at all
        return
    assert _expand(outline) == theirs


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("i.site", "C(site)"),
        ("c.age + i.site", "age + C(site)"),
        ("age ib2.site", "age + C(site, Treatment(2))"),
        ("age 3.site", "age + I(site == 3)"),
        ("c.age#i.site", "age:C(site)"),
        ("sex##site", "C(sex) * C(site)"),
        ("site#c.age", "C(site):age"),
        ("c.age##c.age", "(age + I(age**2))"),
        ("age c.age#c.age", "age + I(age**2)"),
    ],
)
def test_statas_spelling_is_translated(theirs, ours):
    assert refusal(TRIAL, theirs).endswith(f"Write {ours!r}.")
    assert efron(TRIAL, ours).converged


@pytest.mark.parametrize("name", ["i.site", "c.age", "visit #", "#"])
def test_a_column_may_have_such_a_name(name):
    data = TRIAL.assign(**{name: TRIAL.index % 7})
    formula = f"`{name}` * sex" if name == "#" else f"{name} * sex"
    assert name in efron(data, f"{formula} + I(arm.isin(['low', '#1']))").coef


# docs/other-software.md


def recipe(heading, d):
    """What the first code under this heading defines."""
    page = (ROOT / "docs" / "other-software.md").read_text(encoding="utf-8")
    code = re.search(rf"# {heading}\n.*?```python\n(.*?)```", page, re.DOTALL)[1]
    exec(code, names := {"d": d, "np": np, "pd": pd, "pbrepro": pbrepro})
    return SimpleNamespace(**names)


def test_a_life_table():
    table = pd.read_csv(INPUTS / "life_table.csv")
    found = recipe("A life table", table).fit
    assert (found.coef.item(), found.se.item()) == pytest.approx((0.692, 0.138), abs=5e-4)
    assert found.baseline.at_risk.tolist() == table.groupby("year").at_risk.sum().tolist()


def test_a_person_period_file():
    table = pd.read_csv(INPUTS / "person_period.csv")
    found = recipe("A person-period file", table).fit
    assert found.coef.item() == pytest.approx(0.474, abs=5e-4)
    subjects = fit(table.groupby("id").last(), "year", "event", "x", ties="cloglog")
    assert_frame_equal(found.summary, subjects.summary)


def test_an_effect_that_varies_with_time():
    gehan = pbrepro.datasets.load("gehan")
    found = recipe("An effect that varies with time", gehan)

    def minus_efron(beta, g):
        total = 0
        for t in np.unique(gehan.time[gehan.event == 1]):
            r = np.exp(gehan.treated.to_numpy() * (beta[0] + beta[1] * g(t)))
            tied = r[(gehan.time == t) & (gehan.event == 1)]
            left = r[gehan.time >= t].sum() - np.arange(len(tied)) * tied.mean()
            total += np.log(left / tied).sum()
        return total

    step = efron(found.rows, "treated + treated:I(stop > 10)", time="stop", entry="start")
    for ours, g in (found.fit, np.log), (step, lambda t: t > 10):
        np.testing.assert_allclose(ours.coef, minimize(minus_efron, [0, 0], (g,)).x, atol=1e-4)


def test_the_pooled_logit():
    table = pd.read_csv(INPUTS / "person_period.csv")
    found = recipe("The pooled logit", table)
    assert found.hazard.shape == (6, 2)
    slope = found.fit.params["x"]
    np.testing.assert_allclose(logit(found.hazard[1]) - logit(found.hazard[0]), slope)

    # At the maximum, the hazards account for each year's events, and for their sum of x.
    missed = table.event - expit(logit(found.hazard[0][table.year].to_numpy()) + slope * table.x)
    np.testing.assert_allclose([*missed.groupby(table.year).sum(), missed @ table.x], 0, atol=1e-6)
    ours = fit(table.groupby("id").last(), "year", "event", "x", ties="discrete")
    assert slope == pytest.approx(ours.coef.item(), abs=0.1 * ours.se.item())


@pytest.mark.parametrize(
    ("ties", "printed"), [("marginal", "-1.5981915"), ("discrete", "-1.628244")]
)
def test_statas_exact_methods_as_it_prints_them(ties, printed):
    found = fit(pbrepro.datasets.load("gehan"), ties=ties).coef.item()
    assert f"{found:.{len(printed) - 3}f}" == printed
