"""The generators against the designs that the papers describe."""

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from scipy import stats

from pbrepro import InputError, pseudo_complete
from pbrepro.simulate import Cho, Nowak, Prentice, Scheike, group_times, tie_neighbours


def test_group_times():
    times = [0.05, 0.1 + 0.2, 0.31]
    np.testing.assert_allclose(group_times(times, 0.1), [0.1, 0.3, 0.4])
    np.testing.assert_allclose(group_times(times, 0.1, "floor"), [0, 0.3, 0.3])


def test_tie_neighbours():
    tied = tie_neighbours([9, 1, 2, 4, 5, 6, 7], [1, 1, 1, 1, 1, 0, 0], 3)
    assert tied.tolist() == [9, 2, 2, 2, 5, 6, 6]


def test_cho_is_weibull():
    data = Cho(20_000, beta=1.5, sigma_x=2, tau=0).sample()
    model = WeibullAFTFitter().fit(data, "time", "event").params_
    assert np.exp(model["rho_"].item()) == pytest.approx(1.5, rel=0.03)
    assert np.exp(model["lambda_", "Intercept"]) == pytest.approx(1.31, rel=0.03)
    assert model["lambda_", "x"] == pytest.approx(-1, rel=0.03)
    assert data.time.max() == 1


@pytest.mark.parametrize("covariate", ["uniform", "normal", "exponential"])
def test_scheike_censors_30_percent(covariate):
    data = Scheike(50_000, 2, covariate, 0.3, 5).sample()
    assert data.event.mean() == pytest.approx(0.7, abs=0.01)
    assert data.time.value_counts().max() == 5


def test_prentice_hazard_is_a_relative_risk():
    data = Prentice(200_000, 0.2, np.log(2)).sample().query("time >= 1")
    first = ((data.time == 1) & (data.event == 1)).groupby(data.x).mean()
    np.testing.assert_allclose(first, [0.2 / 2**0.5, 0.2 * 2**0.5], atol=0.006)


@pytest.mark.parametrize(
    ("covariates", "rho"), [("normal", 0), ("normal", 0.5), ("exponential", 0)]
)
@pytest.mark.parametrize("baseline", ["sqrt", "square"])
def test_nowak_leaves_a_tenth_in_the_last_class(covariates, rho, baseline):
    data = Nowak(100_000, 5, covariates, baseline, rho).sample()
    assert (data.time == data.time.max()).mean() == pytest.approx(0.1, abs=0.004)
    assert data.x1.corr(data.x3) == pytest.approx(rho, abs=0.015)


def test_pseudo_complete():
    data = pd.DataFrame({"time": [2] * 2000 + [5] * 2000})
    drawn = pseudo_complete(data, breaks=[0, 1, 5, np.inf], tail_mean=3).time
    assert stats.kstest(drawn[:2000], stats.uniform(1, 4).cdf).pvalue > 1e-3
    assert stats.kstest(drawn[2000:], stats.expon(5, 3).cdf).pvalue > 1e-3
    noise = pseudo_complete(data, epsilon=0.5).time - data.time
    assert stats.kstest(noise, stats.uniform(-0.5, 1).cdf).pvalue > 1e-3
    with pytest.raises(InputError, match="outside the breaks"):
        pseudo_complete(data, breaks=[0, 5])


def test_a_time_on_a_break_is_in_the_class_above():
    data = pd.DataFrame({"time": [0.3, 0.6, 0.7]})
    drawn = pseudo_complete(data, breaks=np.arange(0, 1.1, 0.1))
    assert (drawn.time - data.time).between(0, 0.1).all()
