"""Against the definitions, by brute force on small random cases."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from common import derivative, event_times, hessian, random_table, roles
from numpy.testing import assert_allclose

import pbrepro
from pbrepro import diagnostics, plain
from pbrepro.ties import EM, PoissonBinomial

CASES = [
    random_table(seed, n=14 + 8 * strata, times=6, strata=strata, entry=entry, effect=0.3)
    for seed, (strata, entry) in enumerate(product([False, True], repeat=2))
]


@pytest.mark.parametrize("data", CASES)
@pytest.mark.parametrize("ties", ["breslow", "efron", "discrete", "marginal", "cloglog"])
def test_likelihood_and_its_derivatives(ties, data):
    fit = pbrepro.fit(data, ties=ties, **roles(data))
    loglik, coef = plain.log_likelihood(plain.risk_sets(data), ties), fit.coef.to_numpy()
    assert fit.loglik == pytest.approx(loglik(coef), abs=1e-10)
    assert fit.loglik_at([2, -3]) == pytest.approx(loglik(np.array([2, -3])), abs=1e-9)
    assert_allclose(derivative(loglik, coef), 0, atol=1e-8)
    assert_allclose(np.linalg.inv(fit.cov), -hessian(loglik, coef), atol=1e-6)
    assert fit.likelihood_ratio_test().statistic == pytest.approx(
        2 * (loglik(coef) - loglik(0 * coef))
    )
    score, information = derivative(loglik, 0 * coef), -hessian(loglik, 0 * coef)
    assert fit.score_test().statistic == pytest.approx(score @ np.linalg.solve(information, score))
    assert fit.wald_test().statistic == pytest.approx(-coef @ hessian(loglik, coef) @ coef)


def pb_loglik(data, initial, origin):
    """A function of β, with Efron's baseline at `initial` held fixed at `origin`."""
    sets = [s._replace(x=s.x - origin) for s in plain.risk_sets(data)]
    return lambda beta: sum(
        np.log(plain.pb(s.r(beta), s.failed, plain.efron_hazard(s.r(initial), s.failed)))
        for s in sets
    )


@pytest.mark.parametrize("data", CASES)
@pytest.mark.parametrize("center", [True, False])
def test_pb(data, center):
    data = data.assign(x0=data.x0 + 1)
    initial = pbrepro.fit(data, ties="efron", **roles(data)).coef.to_numpy()
    loglik = pb_loglik(data, initial, center * data[["x0", "x1"]].mean().to_numpy())
    fit = pbrepro.fit(data, ties=PoissonBinomial(center), variance="observed", **roles(data))
    coef = fit.coef.to_numpy()
    assert fit.loglik == pytest.approx(loglik(coef), abs=1e-10)
    assert fit.loglik_at([1, -1]) == pytest.approx(loglik(np.array([1, -1])), abs=1e-9)
    assert_allclose(derivative(loglik, coef), 0, atol=1e-8)
    assert_allclose(np.linalg.inv(fit.cov), -hessian(loglik, coef), atol=1e-5)
    assert fit.likelihood_ratio_test().statistic == pytest.approx(
        2 * (loglik(coef) - loglik(0 * coef))
    )
    paper = pbrepro.fit(data, ties=PoissonBinomial(center), **roles(data))
    breslow = plain.log_likelihood(plain.risk_sets(data), "breslow")
    assert_allclose(np.linalg.inv(paper.cov), -hessian(breslow, coef), atol=1e-6)


@pytest.mark.parametrize("baseline", ["breslow", "nelson-aalen"])
def test_pb_initial_baselines(baseline):
    data = CASES[0]
    initial = pbrepro.fit(data, ties="breslow").coef * (baseline == "breslow")
    fit = pbrepro.fit(data, ties=PoissonBinomial(False, baseline))

    def loglik(beta):
        return sum(
            np.log(plain.pb(np.exp(x @ beta), failed, failed.sum() / np.exp(x @ initial).sum()))
            for x, failed in event_times(data)
        )

    assert_allclose(derivative(loglik, fit.coef.to_numpy()), 0, atol=1e-8)


@pytest.mark.parametrize("data", CASES)
@pytest.mark.parametrize("iterate", [False, True])
def test_em(data, iterate):
    fit = pbrepro.fit(data, ties=EM(iterate), **roles(data))
    score, coef = partial(plain.em_score, plain.risk_sets(data)), fit.coef.to_numpy()
    assert_allclose(score(coef), 0, atol=1e-8)
    inverse = np.linalg.inv(-derivative(score, coef))
    assert_allclose(fit.cov, (inverse + inverse.T) / 2, atol=1e-6)
    assert fit.loglik is None


def test_the_first_em_step_is_efrons_fit(gehan):
    """At β = 0 every order is as likely, which is Efron's assumption."""
    trace = pbrepro.fit(gehan, ties=EM(iterate=True)).trace.treated
    assert trace[:2].tolist() == pytest.approx([0, -1.5721251])


@pytest.mark.parametrize("data", CASES[::3])
@pytest.mark.parametrize("ties", ["breslow", "efron", "discrete", "marginal"])
def test_firth(ties, data):
    fit = pbrepro.fit(data, ties=ties, firth=True, **roles(data))
    loglik, coef = plain.log_likelihood(plain.risk_sets(data), ties), fit.coef.to_numpy()

    def penalised(beta):
        return loglik(beta) + np.linalg.slogdet(-hessian(loglik, beta))[1] / 2

    assert fit.loglik == pytest.approx(penalised(coef), abs=1e-6)
    assert_allclose(derivative(penalised, coef, 1e-2), 0, atol=1e-6)
    assert_allclose(np.linalg.inv(fit.cov), -hessian(loglik, coef), atol=1e-6)


def test_firth_by_hand():
    """Five pairs, each lost by its exposed member, are a binomial: Firth adds a half to each."""
    pairs = pd.DataFrame(
        {"time": [1, 2] * 5, "event": 1, "x": [1, 0] * 5, "pair": np.arange(10) // 2}
    )
    fit = pbrepro.fit(pairs, ties="marginal", strata="pair", firth=True)
    assert fit.coef.x == pytest.approx(np.log(5.5 / 0.5), abs=1e-6)


@pytest.mark.parametrize("variance", ["prentice", "prentice-plugin"])
@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("effect", [0.3, 2])
def test_prentice_variances(variance, floor, effect):
    data = random_table(5, n=80, times=6, strata=True, entry=True, effect=effect)
    fit = pbrepro.fit(data, ties="breslow", variance=variance + "-floor" * floor, **roles(data))
    sets, plugin = plain.risk_sets(data), "plugin" in variance
    bread = -hessian(plain.log_likelihood(sets, "breslow"), fit.coef.to_numpy())
    meat, other = (plain.prentice_variance(sets, fit.coef, plugin, f) for f in (floor, not floor))
    assert np.allclose(meat, other) == (effect < 2)  # only a strong effect brings in the floor
    assert_allclose(fit.cov, np.linalg.solve(bread, np.linalg.solve(bread, meat).T), rtol=1e-6)


def test_diagnostics():
    data = random_table(2, n=400, times=40, strata=True, entry=True, effect=1)
    fit, efron = (pbrepro.fit(data, ties=ties, **roles(data)) for ties in ("pb", "efron"))
    bounds, loglik = [], 0
    for (x, failed), hazard in zip(event_times(data), fit.baseline.hazard, strict=True):
        x = x - fit.center.to_numpy()
        bounds.append(plain.le_cam_bound(-np.expm1(-hazard * np.exp(x @ fit.coef))))
        if not failed.all():
            u = hazard * np.exp(x @ efron.coef)
            loglik += plain.log_subset_factor(u + np.log(-np.expm1(-u)), failed)
    assert_allclose(diagnostics.le_cam_bound(fit), bounds, rtol=1e-9)
    assert diagnostics.sum_of_squared_hazards(fit) == pytest.approx(np.mean(bounds) / 2)
    assert diagnostics.accurate_loglik(fit, efron.coef) == pytest.approx(loglik)
    gaps = (fit.coef - efron.coef).abs() * data[["x0", "x1"]].std()
    assert diagnostics.estimation_discrepancy(efron, fit) == pytest.approx(np.exp(gaps.max()) - 1)
