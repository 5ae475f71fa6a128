"""Against fits by other code: slow literal implementations, and lifelines."""

import os

import numpy as np
import pandas as pd
import pytest
from common import DATA, random_table
from lifelines import CoxPHFitter
from lifelines.statistics import multivariate_logrank_test

import pbrepro
from pbrepro.datasets import load
from pbrepro.kernels.jit import Kernel
from pbrepro.ties import PoissonBinomial

REFERENCE = pd.read_csv(DATA / "reference_fits.csv")


def case(name):
    if name == "hmohiv":
        if "PBREPRO_HMOHIV" not in os.environ:
            pytest.skip("PBREPRO_HMOHIV is not set")
        return pd.read_csv(os.environ["PBREPRO_HMOHIV"]).rename(columns={"censor": "event"})
    data = load(name.split("_")[0]).rename(columns={"delta": "event", "status": "event"})
    data.columns = data.columns.str.replace(".", "_")
    if "larynx" in name:
        data = data.assign(stage3=data.stage == 3, stage4=data.stage == 4)
    if "lung" in name:
        data = data.drop(columns=["inst", "meal_cal"]).dropna().assign(event=data.event == 2)
    grouped = {
        "larynx_two_years": np.ceil(data.time / 2),
        "bladder_six_months": data.time // 6,
        "lung_quarters": np.ceil(data.time / 91),
        "veteran_months_by_celltype": np.ceil(data.time / 30),
    }
    return data.assign(time=grouped.get(name, data.time))


GROUPS = REFERENCE.groupby(["case", "ties", "center", "variance"])
#: In plain Python, EM would take minutes on these large ties, and no fit would run it so.
LARGE_TIES = "bladder_six_months", "larynx_two_years", "lung_quarters", "veteran_months_by_celltype"
FITS = [(*fit, "compiled") for fit in GROUPS.groups]
FITS += [(*fit, "plain") for fit in GROUPS.groups if not (fit[0] in LARGE_TIES and fit[1] == "em")]


@pytest.mark.parametrize(("name", "ties", "center", "variance", "way"), FITS)
def test_reference_fit(name, ties, center, variance, way, monkeypatch):
    monkeypatch.setattr(Kernel, "__call__", getattr(Kernel, way))
    expected = GROUPS.get_group((name, ties, center, variance))
    fit = pbrepro.fit(
        case(name),
        formula=" + ".join(expected.term),
        ties=ties if center else PoissonBinomial(center=False),
        variance=variance,
        strata="celltype" if "celltype" in name else None,
    )
    assert fit.converged
    assert (np.abs(fit.coef - expected.coef.to_numpy()) < 1e-5 * fit.se).all()
    if expected.se.notna().all():
        np.testing.assert_allclose(fit.se, expected.se, rtol=1e-4)
    if expected.loglik.notna().all():
        assert fit.loglik == pytest.approx(expected.loglik.iloc[0], abs=1e-5)


@pytest.mark.parametrize("ties", ["breslow", "efron", "discrete", "marginal", "em", "random"])
@pytest.mark.parametrize("strata", [False, True])
def test_without_ties_the_methods_equal_lifelines(ties, strata):
    data = random_table(1, n=150, p=3, times=150, strata=strata)
    options = {"strata": "stratum"} if strata else {}
    theirs = CoxPHFitter().fit(data, "time", "event", fit_options={"precision": 1e-12}, **options)
    ours = pbrepro.fit(data, ties=ties, **options)
    np.testing.assert_allclose(ours.coef, theirs.params_, atol=1e-5)
    np.testing.assert_allclose(ours.cov, theirs.variance_matrix_, atol=1e-6)


def test_prentice_score_test_is_the_log_rank_test():
    data = case("veteran_months_by_celltype")
    theirs = multivariate_logrank_test(data.time, data.celltype, data.event)
    ours = pbrepro.fit(data, formula="celltype", ties="breslow", variance="prentice").score_test()
    assert ours == pytest.approx((theirs.test_statistic, 3, theirs.p_value))
