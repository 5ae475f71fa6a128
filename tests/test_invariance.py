"""Ways to rewrite a table that must leave the fit as it was."""

import numpy as np
import pandas as pd
import pytest
from common import DETERMINISTIC, METHODS, random_table, roles
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pbrepro
from pbrepro.ties import PoissonBinomial

tables = st.builds(
    random_table,
    seed=st.integers(0, 10_000),
    n=st.integers(50, 70),
    times=st.sampled_from([4, 10, 60]),
    strata=st.booleans(),
    entry=st.booleans(),
)
seeds = st.integers(0, 100).map(np.random.default_rng)


def assert_same_fit(ties, data, rewritten, **options):
    before = pbrepro.fit(data, ties=ties, **roles(data))
    after = pbrepro.fit(rewritten, ties=ties, **roles(rewritten), **options)
    assert_allclose(after.coef, before.coef, atol=1e-8)
    assert_allclose(after.cov, before.cov, atol=1e-7)
    assert_allclose(after.loglik or 0, before.loglik or 0, atol=1e-7)
    return before, after


@pytest.mark.parametrize("ties", METHODS)
@given(tables, seeds)
def test_row_order(ties, data, rng):
    assert_same_fit(ties, data, data.sample(frac=1, random_state=rng))


@pytest.mark.parametrize("ties", METHODS)
@given(tables, st.sampled_from([1e-20, 1 / 365.25, 0.1, 7, 1e15]))
def test_time_unit(ties, data, unit):
    assert_same_fit(ties, data, data.assign(**(data.filter(["time", "entry"]) * unit)))


@pytest.mark.parametrize("ties", METHODS)
@given(tables, st.floats(-1e5, 1e5))
def test_shifting_a_covariate(ties, data, shift):
    shifted = data.assign(x0=data.x0 + shift)
    before, after = assert_same_fit(ties, data, shifted)
    assert_allclose(after.predict_survival(shifted), before.predict_survival(data), atol=1e-8)


@pytest.mark.parametrize("ties", DETERMINISTIC)
@given(tables, st.sampled_from([1e-30, -1e-3, 1e30]))
def test_rescaling_a_covariate(ties, data, unit):
    before = pbrepro.fit(data, ties=ties, **roles(data))
    after = pbrepro.fit(data.assign(x0=data.x0 * unit), ties=ties, **roles(data))
    assert_allclose(after.coef * [unit, 1], before.coef, atol=1e-8)
    assert after.wald_test() == pytest.approx(before.wald_test())


@pytest.mark.parametrize("ties", METHODS)
@given(tables, seeds)
def test_counts_in_place_of_repeated_rows(ties, data, rng):
    counts = rng.integers(0, 5, len(data))
    repeated = data.loc[data.index.repeat(counts)]
    before, after = assert_same_fit(ties, repeated, data.assign(n=counts), counts="n")
    pd.testing.assert_frame_equal(after.baseline, before.baseline, rtol=1e-7)


@pytest.mark.parametrize("variance", ["robust", "prentice", "prentice-plugin-floor"])
@given(tables, seeds)
def test_counts_in_the_sandwiches(variance, data, rng):
    data = data.assign(n=rng.integers(1, 5, len(data)))
    options = {"formula": "x0 + x1", "ties": "breslow", "variance": variance, **roles(data)}
    repeated = pbrepro.fit(data.loc[data.index.repeat(data.n)], **options)
    assert_allclose(pbrepro.fit(data, counts="n", **options).cov, repeated.cov, atol=1e-8)


def split(data, rng):
    data = data.assign(entry=data.get("entry", 0.0))
    cut = np.ceil(2 * rng.uniform(data.entry, data.time)) / 2  # at an event time, or between two
    early, late = data.assign(time=cut, event=0), data.assign(entry=cut)
    return pd.concat([data[cut == data.time], early[cut < data.time], late[cut < data.time]])


@pytest.mark.parametrize("ties", [PoissonBinomial(center=False), *DETERMINISTIC[1:]], ids=str)
@given(tables, seeds)
def test_splitting_rows(ties, data, rng):
    before, after = assert_same_fit(ties, data, split(data, rng))
    assert_allclose(after.predict_survival(data), before.predict_survival(data), atol=1e-8)


def test_splitting_rows_moves_centred_pb_a_little():
    data = random_table(0, n=60, times=4)
    pieces = pbrepro.fit(split(data, np.random.default_rng(0)), entry="entry")
    assert 1e-5 < (pieces.coef - pbrepro.fit(data).coef).abs().max() < 0.1 * pieces.se.min()


@given(tables, seeds)
def test_the_dropout_fit(data, rng):
    data = data.assign(left=(data.event == 0) & (rng.random(len(data)) < 0.8))
    counts = rng.integers(1, 4, len(data))
    pieces = split(data.reset_index(names="id"), rng)
    pieces["left"] &= pieces.time.to_numpy() == data.time[pieces.id].to_numpy()

    def fitted(table, **options):
        model = {"formula": "x0 + x1", "ties": "cloglog", "dropout": "left", **roles(table)}
        return pbrepro.fit(table, **model, **options)

    for before, after in [
        (fitted(data), fitted(data.sample(frac=1, random_state=rng))),
        (fitted(data), fitted(data.assign(x0=data.x0 + 1e4))),
        (fitted(data), fitted(data.assign(**(data.filter(["time", "entry"]) / 365.25)))),
        (fitted(data), fitted(pieces)),
        (fitted(data.loc[data.index.repeat(counts)]), fitted(data.assign(n=counts), counts="n")),
    ]:
        assert_allclose(after.coef, before.coef, atol=1e-7)
        assert_allclose(after.cov, before.cov, atol=1e-7)
        assert_allclose(after.loglik, before.loglik, atol=1e-7)
