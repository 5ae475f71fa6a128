"""Against R's survival package. The scripts in tests/data make the expected values."""

import numpy as np
import pandas as pd
import pytest
from common import DATA

import pbrepro

EXPECTED = pd.read_csv(DATA / "r_coxph.csv")
CASES = {
    "plain": {},
    "robust": {"variance": "robust"},
    "whole_weights": {"weights": "whole", "variance": "model"},
    "weights": {"weights": "w"},
    "weights_naive": {"weights": "w", "variance": "observed"},
    "cluster": {"cluster": "id"},
    "entry": {"entry": "entry"},
    "strata": {"strata": "trt"},
    "everything": {"entry": "entry", "strata": "trt", "weights": "w", "cluster": "id"},
}


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("case", CASES)
def test_equals_r(ties, case):
    data = pbrepro.datasets.load("veteran")
    i, time = data.index.to_numpy(), np.ceil(data.time / 30)
    data = data.assign(
        time=time, w=0.5 + i % 7 / 4, whole=1 + i % 3, id=i // 3, entry=np.minimum(i % 3, time - 1)
    )
    data = data if "entry" in CASES[case] else data.drop(columns="entry")  # or it would warn
    fit = pbrepro.fit(data, "time", "status", "karno + age", ties=ties, **CASES[case])
    curves = fit.predict_survival(data.iloc[[0, 79]], [1, 3, 8]).T
    ours = {"coef": fit.coef, "cov": fit.cov, "loglik": fit.loglik, "survival": curves}
    theirs = EXPECTED[(EXPECTED.ties == ties) & (EXPECTED.case == case)].groupby("quantity").value
    for quantity, values in ours.items():
        np.testing.assert_allclose(np.ravel(values), theirs.get_group(quantity), rtol=1e-6)


CHECKS = pd.read_csv(DATA / "r_checks.csv").set_index(["ties", "case", "quantity"]).value
CHECKED = {
    "plain": {},
    "start_stop": {"entry": "entry", "strata": "trt", "offset": "o"},
    "weights": {"entry": "entry", "weights": "w", "cluster": "id"},
}


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("case", CHECKED)
def test_the_checks_equal_r(ties, case):
    data = pbrepro.datasets.load("veteran").iloc[::2]
    i, time = np.arange(len(data)), np.ceil(data.time / 30)
    data = data.assign(
        time=time, w=0.5 + i % 7 / 4, id=i // 3, o=i % 5 / 4, entry=np.minimum(i % 3, time - 1)
    )
    data = data if "entry" in CHECKED[case] else data.drop(columns="entry")
    fit = pbrepro.fit(data, "time", "status", "karno + celltype", ties=ties, **CHECKED[case])
    bands = fit.survival_bands(data.iloc[[0, 39]], [1, 3, 8])
    ours = {"coef": fit.coef, "surv": bands.survival, "lower": bands.lower, "upper": bands.upper}
    ours |= {g: fit.test_proportional_hazards(g) for g in ["km", "rank", "identity", "log"]}
    kinds = ["martingale", "deviance", "score", "dfbeta", "schoenfeld"]
    ours |= {kind: fit.residuals(kind) for kind in kinds}
    if case != "weights":
        ours["drop1"] = fit.test_terms().statistic
    assert ours["km"].index.tolist() == ["karno", "celltype", "global"]
    assert ours["score"].index.equals(data.index)
    for quantity, text in CHECKS.sort_index().loc[ties, case].items():
        theirs = np.array(text.split(), float)
        np.testing.assert_allclose(
            np.ravel(ours[quantity], "F"), theirs, 2e-5, 1e-6, True, quantity
        )
