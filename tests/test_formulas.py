"""A formula means what it means in R or lifelines, or is refused with what to write."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from common import DATA
from hypothesis import given
from hypothesis import strategies as st

from pbrepro import InputError, LabelWarning, fit
from pbrepro.formulas.formula import Formula
from pbrepro.samples.sample import Roles, Sample

TRIAL = pd.read_csv(DATA / "inputs" / "trial.csv").assign(flag=lambda d: d.age % 2 == 0)
IN_R = pd.read_csv(DATA / "formulas.csv").groupby("formula", sort=False).coef.agg(list)
NEW = pd.DataFrame({"age": [95, 41], "arm": "low", "sex": "M", "site": 3, "flag": [False, True]})


def coef(formula, data=TRIAL, **options):
    return fit(data, formula=formula, ties="efron", **options).coef


def sample(formula, data=TRIAL, strata=None, **options):
    roles = Roles("time", "event", formula, None, strata, None, None, None, None, 0, **options)
    return Sample(data, roles)


def periods():
    """The trial with each record split at time 5."""
    early = TRIAL.assign(start=0, late=0, event=TRIAL.event * (TRIAL.time <= 5))
    late = TRIAL[TRIAL.time > 5].assign(start=5, late=1)
    return pd.concat([early.assign(time=TRIAL.time.clip(upper=5)), late], ignore_index=True)


@pytest.mark.parametrize("formula", IN_R.index)
def test_it_means_what_it_does_in_r(formula):
    np.testing.assert_allclose(coef(formula), IN_R[formula], rtol=1e-5)


@pytest.mark.parametrize("formula", IN_R.index[::3])
def test_one_row_is_coded_as_it_was_among_all(formula):
    read = sample(formula)
    np.testing.assert_allclose(read.design.matrix(TRIAL[7:8]), read.arrays.x[7:8], atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("I(~flag)", ~TRIAL.flag),
        ("I(not flag)", ~TRIAL.flag),
        ("np.invert(age > 60)", TRIAL.age <= 60),
        ("I(~(age > 60) & flag)", (TRIAL.age <= 60) & TRIAL.flag),
        ("I(50 < age <= 70)", TRIAL.age.between(51, 70)),
        ("I(age > 60 and sex == 'M')", (TRIAL.age > 60) & (TRIAL.sex == "M")),
        ("arm.isin(['low', 'high'])", TRIAL.arm != "ctl"),
        ("I(arm not in ('low', 'high'))", TRIAL.arm == "ctl"),
        ("arm.str.startswith('l')", TRIAL.arm == "low"),
        (
            "arm.map({'ctl': 0, 'low': 1, 'high': 2})",
            TRIAL.arm.map({"ctl": 0, "low": 1, "high": 2}),
        ),
        ("age.clip(upper=65)", np.minimum(TRIAL.age, 65)),
        ("I(age - age.mean())", TRIAL.age - TRIAL.age.mean()),
        ("{age // 10}", TRIAL.age // 10),
        ("np.add(age > 60, sex == 'M')", 1 * (TRIAL.age > 60) + (TRIAL.sex == "M")),
        ("np.exp(age > 60)", np.exp(1.0 * (TRIAL.age > 60))),
        ("I((age > 60).astype(int) + flag)", 1 * (TRIAL.age > 60) + TRIAL.flag),
        ("I(age.astype('int8') * 100)", TRIAL.age * 100),
        ("I(age.astype(int) ** 12)", TRIAL.age**12.0),
        ("np.power(age.astype(int), 12)", TRIAL.age**12.0),
        ("exp10(site)", 10**TRIAL.site),
        ("log (Q('age'))", np.log(TRIAL.age)),
        ("I(center(age) * center(age))", (TRIAL.age - TRIAL.age.mean()) ** 2),
    ],
)
def test_python_spellings(formula, by_hand):
    read = sample(formula)
    np.testing.assert_allclose(read.arrays.x[:, 0], by_hand, rtol=1e-12)
    np.testing.assert_allclose(read.design.matrix(TRIAL[:2])[:, 0], by_hand[:2], rtol=1e-12)


def test_short_whole_numbers_do_not_overflow():
    short = TRIAL.astype({"age": "int8", "site": "uint8"})
    formula = "I(age * age) + I(site - 2) + age:site"
    np.testing.assert_array_equal(sample(formula, short).arrays.x, sample(formula).arrays.x)


@pytest.mark.parametrize(
    "formula",
    [
        "C(arm, Treatment('low'))",
        "C(arm, Treatment(reference='low'))",
        "C(arm, contr.treatment('low'))",
        "C(arm, levels=['low', 'ctl', 'high'])",
        "relevel(arm, 'low')",
    ],
)
def test_choosing_the_reference_level(formula):
    high, low = coef("arm")
    ours = coef(formula)
    np.testing.assert_allclose(ours, [-low, high - low], rtol=1e-6)
    assert [term.rpartition("[")[2] for term in ours.index] == ["T.ctl]", "T.high]"]
    np.testing.assert_array_equal(sample(formula).design.matrix(NEW), 0)


@pytest.mark.parametrize("square", ["age**2", "age^2", "(age) ^ 2", "age:age", "age * age"])
def test_a_power_outside_an_expression_is_doubted(square):
    with pytest.warns(LabelWarning, match=r"I\(age\*\*2\)"):
        assert list(coef(f"age + {square}").index) == ["age"]


def test_a_difference_outside_an_expression_is_doubted():
    with pytest.warns(LabelWarning, match=r"I\(age - site\)"):
        assert list(coef("sex + (age - site)").index) == ["sex[T.M]", "age"]


def test_the_offset_that_a_refusal_points_to():
    ours = coef("age", TRIAL.assign(z=np.log(TRIAL.site)), offset="z")
    assert ours.item() == pytest.approx(0.0434518, abs=1e-7)


def test_a_square():
    np.testing.assert_allclose(coef("age + I(age**2)"), [0.4946446, -0.0036370], atol=1e-7)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + offset(np.log(site))", "offset="),
        ("age + strata(site)", "strata="),
        ("age + cluster(site)", "cluster="),
        ("Surv(time, event) ~ age", "right-hand side only"),
        ("Surv(time, event == 1)~age", "right-hand side only"),
        ("ns(age, 3)", r"cr\(age, df=3"),
        ("splines::ns(age, 3)", r"cr\(age, df=3"),
        ("pspline(age)", "Penalised"),
        ("cr(age, df=3)", 'constraints="center"'),
        ("age + tt(age)", "periods"),
        ("age + frailty(site)", "cluster="),
        ("age + (1 | site)", "cluster="),
        ("ifelse(is.na(age), 0, age)", "dropped first"),
        ("cumsum(age)", "no function 'cumsum'"),
        ("age > 60", r"inside it, as in I\("),
        ("(sex == 'M') + age", "inside it"),
        ("!flag", "inside it"),
        ("age + ~flag", "inside it"),
        ("flag & sex", "inside it"),
        ("age / 10", "inside it"),
        ("1 / age", "inside it"),
        ("2 * age", "inside it"),
        ("age^0.5", "inside it"),
        ("age + (1 - flag)", "inside it"),
        ("age - 60", "inside it"),
        ("arm %in% c('low', 'high')", r"inside I\(\)"),
        ("I(site %in% 1:2)", r"\[1, 2, 3\]"),
        ("I(age %% 10)", "%% as %"),
        ("I(age + site %in% c(1, 2))", "isin"),
        ("I(site == 1 | 2)", "whole conditions"),
        ("I(flag + (site == '2'))", "text with a number"),
        ("I(!sex)", "Compare it"),
        ("I((age > 60) ^ (site > 1))", "write !="),
        ("as.numeric(arm)", "Score them"),
        ("np.log(age, site)", "takes 1 argument"),
        ("max(age - 60, 0)", "pmax"),
        ("C(site, Treatment('2'))", "reference level must be one of 1, 3, 2"),
        ("cut(age, 3)", "its breaks"),
        ("cut(age, c(40, 60, 80))", "outside the breaks"),
        ("relevel(factor(site - 1), 2)", "in quotes, as one of '0', '1', '2'"),
        ("relevel(arm, 'placebo')", "one of 'ctl', 'high', 'low'"),
        ("factor(site, levels=c(1, 2))", "unseen category"),
        ("C(arm, levels=['low', 'ctl'])", "unseen category"),
        ("age + C(age > 200)", "constant"),
        ("age + mean(age)", "a value for each row"),
        ("log(age", "does not close"),
        ("1", "at least one covariate"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(InputError, match=message):
        sample(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "bs(x, df=20000)",
        "bs(x, knots=np.linspace(0, 1, 20000))",
        "cr(x, 20000)",
        "poly(x, 20000)",
        "hashed(x, levels=20000)",
        "bs(x, df=40):bs(time / 1e5, df=40)",
    ],
)
def test_a_wide_transform_is_refused_before_it_is_built(formula):
    x = np.linspace(0, 1, 100_000 if "20000" in formula else 2_000)
    data = pd.DataFrame({"time": 1 + x, "event": 1, "x": x, "y": x})
    with pytest.raises(InputError, match="limits are 1,000 terms"):
        sample(formula.replace("time", "y"), data)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I(age / np.max(age))", NEW.age / 79),
        ("I(age - np.min(age))", NEW.age - 40),
        ("I(age > np.median(age))", NEW.age > 58),
        ("I(age / age.std())", NEW.age / TRIAL.age.std()),
        ("I(age - age.iloc[5])", NEW.age - TRIAL.age[5]),
        ("I(age / age.shape[0])", NEW.age / 60),
        ("I(age - mean(age[sex == 'F']))", NEW.age - TRIAL.age[TRIAL.sex == "F"].mean()),
        ("np.digitize(age, np.percentile(age, [25, 50, 75]))", [3, 0]),
    ],
)
def test_new_rows_get_the_summaries_of_the_fit(formula, expected):
    np.testing.assert_allclose(sample(formula).design.matrix(NEW)[:, 0], expected)


@pytest.mark.parametrize(
    "formula",
    [
        "age.rank(pct=True)",
        "np.cumsum(age)",
        "np.argsort(age)",
        "np.roll(age, 1)",
        "age.groupby(sex, observed=True).transform('max')",
    ],
)
def test_what_depends_on_the_other_rows_cannot_predict(formula):
    with pytest.raises(InputError, match="whole column"):
        sample(formula).design.matrix(NEW[:1])


@pytest.mark.parametrize(
    "formula", ["C(age // 10)", "factor(age // 10)", "cut(age, [0, 60, 80, 99])"]
)
def test_an_unseen_category_of_an_expression_is_refused(formula):
    with pytest.raises(InputError, match="unseen category"):
        sample(formula).design.matrix(NEW)


@pytest.mark.parametrize("formula", ["sex * C(site)", "sex + sex:C(site)", "C(site) * sex"])
def test_a_category_crossed_with_the_strata(formula):
    ours = coef(formula, strata="site")
    np.testing.assert_allclose(ours, [-0.5159781, 0.0324164, 0.7201166], atol=1e-7)


def test_an_effect_for_each_stratum():
    apart = [coef("sex", rows).item() for _, rows in TRIAL.groupby("site")]
    for formula in "sex:C(site)", "C(site) / sex":
        np.testing.assert_allclose(coef(formula, strata="site"), apart, atol=1e-6)


@pytest.mark.parametrize(
    "formula", ["arm + arm:late", "arm * late", "arm * C(late)", "arm + arm:I(start >= 5)"]
)
def test_a_category_crossed_with_periods(formula):
    data = periods()
    early, late = (coef("arm", rows, entry="start").to_numpy() for _, rows in data.groupby("late"))
    ours = coef(formula, data, entry="start")
    np.testing.assert_allclose(ours, [*early, *(late - early)], atol=1e-6)
    assert all(term.startswith("arm[T.") for term in ours.index)


def test_absorbed_columns_are_left_out_of_groups_and_predictions():
    read = sample("age + sex * C(site)", strata="site")
    assert read.design.groups == {"age": [0], "sex": [1], "sex:C(site)": [2, 3]}
    np.testing.assert_array_equal(read.design.matrix(NEW), [[95, 1, 0, 1], [41, 1, 0, 1]])


@pytest.mark.parametrize(
    "formula", ["age + C(site)", "age * sex + site", "sex * C(site) + log(site)"]
)
def test_a_plain_term_that_the_strata_absorb_is_refused(formula):
    with pytest.raises(InputError, match="constant within the risk sets"):
        sample(formula, strata="site")


def test_terms_are_named_as_they_were_written():
    read = sample("flag:site + I(age**2) + bs(age,df=3,degree=1) + as.factor(site)")
    assert read.design.groups == {
        "I(age**2)": [0],
        "bs(age,df=3,degree=1)": [1, 2, 3],
        "as.factor(site)": [4, 5],
        "flag:site": [6],
    }


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("I((age > 60) + (sex == 'M'))", (TRIAL.age > 60) | (TRIAL.sex == "M")),
        ("I((age > 60) ^ (sex == 'M'))", (TRIAL.age > 60) ^ (TRIAL.sex == "M")),
        ("exp10(site)", TRIAL.site**10),
        ("1 / age", TRIAL.age),
        ("age %in% site", TRIAL.site),
    ],
)
def test_the_first_dialect_keeps_its_meanings(formula, meant):
    np.testing.assert_array_equal(sample(formula, dialect=1).arrays.x[:, 0], meant)


KINDS = {
    "age": TRIAL.age,
    "short": TRIAL.age.astype("float32") ** 0.5,
    "nullable": (TRIAL.age % 7).astype("Int64"),
    "ph.ecog": TRIAL.age % 3 * 1.0,
    "flag": TRIAL.flag,
    "arm": TRIAL.arm,
    "Sex": TRIAL.sex.astype("string"),
    "site": pd.Categorical(TRIAL.site, [9, 3, 1, 2], ordered=True),
    "band": pd.cut(TRIAL.index, [-1, 20, 40, 60]),
}
DECLARED = ["C(ph.ecog)", "C(nullable)", "C(flag)", "C(arm)", "C(site)"]


@given(
    st.lists(
        st.sampled_from([*KINDS, *DECLARED]),
        min_size=1,
        unique_by=lambda term: term.removeprefix("C(").rstrip(")"),
    )
)
def test_a_list_of_columns_is_coded_as_formulaic_codes_it(terms):
    data = TRIAL.assign(**KINDS)
    quick, general = (sample(form.format(" + ".join(terms)), data) for form in ("{}", "({})"))
    assert isinstance(general.design, Formula)
    assert not isinstance(quick.design, Formula)
    assert (list(quick.terms), quick.design.groups) == (list(general.terms), general.design.groups)
    np.testing.assert_array_equal(quick.arrays.x, general.arrays.x)
    np.testing.assert_array_equal(quick.design.matrix(data[:3]), general.design.matrix(data[:3]))


def test_no_formula_is_a_dot():
    data = TRIAL[["time", "event"]].assign(**KINDS).rename(columns={"age": 1, "arm": "a + b (c)"})
    quick, general = sample(None, data), sample(".", data)
    assert (list(quick.terms), quick.design.groups) == (list(general.terms), general.design.groups)
    np.testing.assert_array_equal(quick.arrays.x, general.arrays.x)


def test_a_name_that_looks_like_a_list_is_not_split():
    with pytest.raises(InputError, match="both a column and a formula"):
        sample("age+site", TRIAL.assign(**{"age+site": TRIAL.age + TRIAL.site}))


def test_a_list_of_columns_does_not_load_formulaic():
    code = (
        "import sys, pandas; from pbrepro.samples.sample import Roles, Sample; "
        "roles = Roles('time', 'event', 'age + arm', *[None] * 6, 0); "
        "Sample(pandas.read_csv(sys.argv[1]), roles); assert 'formulaic' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, DATA / "inputs" / "trial.csv"], check=True)
