"""`plain` against numbers worked by hand, and then the fast path against `plain`."""

import ast
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from common import DETERMINISTIC, METHODS, random_table, roles
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pbrepro
from pbrepro import plain
from pbrepro.ties import PoissonBinomial, PseudoComplete

# Small samples are just where PB and cloglog warn. Here only their numbers matter.
pytestmark = pytest.mark.filterwarnings("ignore::pbrepro.PbreproWarning")

R, FAILED = np.array([2.0, 1, 2, 1, 1, 1]), np.arange(6) < 2
Q = (np.sqrt(161) - 1) / 16  # exp(-λ) where (1 - q²)(1 - q)q⁵ is largest: 8q² + q - 5 = 0
#: One time, at which 2 of 4 exposed subjects fail, and 1 of 4 others.
EIGHT = {"time": [1] * 8, "event": [1, 1, 0, 0, 1, 0, 0, 0], "x": [1, 1, 1, 1, 0, 0, 0, 0]}


def test_it_imports_nothing_from_the_package():
    nodes = list(ast.walk(ast.parse(Path(plain.__file__).read_text("utf-8"))))
    names = [node.module or "." for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    allowed = {"collections", "itertools", "math", "typing", "numpy", "scipy"}
    assert {name.split(".")[0] for name in names} <= allowed


def test_risk_sets_by_hand():
    table = {
        "x": [0, 1, 2, 3, 4, 5],
        "stratum": list("aaaabb"),
        "entry": [0, 0, 1, 0, 0, 0],
        "time": [1, 1, 3, 2, 2, 3],
        "event": [1, 0, 1, 0, 1, 0],
        "dropout": [0, 1, 0, 1, 0, 0],
    }
    sets = plain.risk_sets(table, dropouts=True)
    assert [
        (s.stratum, s.time, *(list(s.x[k, 0]) for k in (..., s.failed, s.dropped))) for s in sets
    ] == [
        ("a", 1, [0, 1, 3], [0], [1]),
        ("a", 2, [2, 3], [], [3]),
        ("a", 3, [2], [2], []),
        ("b", 2, [4, 5], [4], []),
    ]
    assert [s.time for s in plain.risk_sets(table)] == [1, 3, 2]


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (plain.breslow, 2 / 8 * 1 / 8),
        (plain.efron, 2 / 8 * 1 / 6.5),
        (plain.marginal, 2 / 8 * 1 / 6 + 1 / 8 * 2 / 7),
        (plain.discrete, 2 / (4 + 8 * 2 + 6)),
        (lambda r, failed: plain.pb(r, failed, np.log(1.5)), 10 / 129),
        (plain.cloglog, (1 - Q**2) * (1 - Q) * Q**5),
        (plain.breslow_hazard, 2 / 8),
        (plain.efron_hazard, 1 / 8 + 1 / 6.5),
        (plain.em_hazard, 1 / 8 + 1 / (2 / 3 * 6 + 1 / 3 * 7)),
        (plain.grouped_hazard, -np.log(Q)),
        (plain.discrete_hazard, np.log1p((np.sqrt(17) - 1) / 8)),  # 4θ² + θ - 1 = 0
    ],
)
def test_factors_and_baselines_by_hand(function, value):
    assert function(R, FAILED) == pytest.approx(value)
    assert function(R, FAILED * 1) == pytest.approx(value)


def test_em_score_by_hand():
    """The exposed hold 4 of 8 at first; then 2 or 4 of 6 or 7, with chances 2/3 and 1/3."""
    sets = plain.risk_sets({"time": [1] * 6, "event": FAILED, "x": R - 1})
    assert plain.em_score(sets, np.log(2)) == pytest.approx(1 - 4 / 8 - (8 / 3) / (19 / 3))
    assert plain.em_score(sets, np.log(2), previous=0) == pytest.approx(1 - 4 / 8 - 3 / 6.5)


def test_two_groups_at_one_time_by_hand():
    """Breslow's fit is the relative risk, and (12) gives its textbook variance."""
    assert plain.fit(EIGHT, "breslow").coef == pytest.approx(np.log(2))
    assert plain.fit(EIGHT, "cloglog").coef == pytest.approx(np.log(np.log(2 / 4) / np.log(3 / 4)))
    # The information is 2/3, Σπ² = 5/36 and Σπ²W² = 2/81, so in (13) a = 216/31.
    unbiased = (2 / 3 - 216 / 31 * 2 / 81) / (2 / 3) ** 2
    expected = {
        "model": 1 / 2 + 1,
        "prentice-plugin": 1 / 2 - 1 / 4 + 1 - 1 / 4,
        "prentice": unbiased,
    }
    for variance, value in expected.items():
        assert plain.fit(EIGHT, "breslow", variance=variance).cov == pytest.approx(value, rel=1e-5)


def test_dropouts_by_hand():
    """Each group's rates fit exactly: z = -log(share who stay), and u = z · events / leavers."""
    fit = plain.fit(EIGHT | {"dropout": [0, 0, 1, 0, 0, 1, 0, 0]}, "dropout", center=False)
    exposed, others = np.log(4) * 2 / 3, np.log(2) / 2
    assert fit.coef == pytest.approx(np.log(exposed / others), rel=1e-5)
    assert fit.hazard == pytest.approx(others, rel=1e-5)
    assert fit.loglik == pytest.approx(4 * np.log(1 / 2) + 4 * np.log(1 / 4))


@pytest.mark.parametrize("ties", [*METHODS, "dropout"])
def test_a_fit_that_does_not_exist_is_refused(ties):
    separated = {"time": [1, 1, 2, 3, 4], "event": [1, 1, 1, 0, 0], "x": [1, 1, 1, 0, 0]}
    for table in separated, EIGHT | {"twice": 2 * np.array(EIGHT["x"])}, EIGHT | {"one": [1] * 8}:
        with pytest.raises(ValueError, match=r"no finite estimate|Singular"):
            plain.fit(table, ties)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"ties": "exact"}, "ties must be"),
        ({}, {"ties": "efron", "variance": "prentice"}, "variance for efron"),
        ({"event": [1, 2] * 4}, {"ties": "efron"}, "0 or 1"),
        ({"event": [0] * 8}, {"ties": "efron"}, "must be an event"),
        ({"time": [1, np.nan] * 4}, {"ties": "efron"}, "Every row needs"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ValueError, match=message):
        plain.fit(EIGHT | change, **options)


@pytest.mark.parametrize(
    "pmf",
    [plain.pmf_by_enumeration, plain.pmf_by_convolution, plain.pmf_by_characteristic_function],
)
def test_pmf_by_hand(pmf):
    assert [pmf([0.5, 0.2, 0.1], d) for d in range(5)] == pytest.approx([0.36, 0.49, 0.14, 0.01, 0])


def test_poisson_is_within_le_cams_bound():
    p = np.random.default_rng(0).uniform(0, 0.2, 30)
    error = sum(abs(plain.pmf_by_poisson(p, d) - plain.pmf_by_convolution(p, d)) for d in range(31))
    assert 0 < error / 30 < plain.le_cam_bound(p)
    assert plain.pmf_by_poisson([0.5, 0.5], 2) == pytest.approx(np.exp(-1) / 2)


def test_the_recursion_equals_enumeration():
    r, failed = np.array([1.0, 2, 3, 4, 5]), np.array([True, False, True, False, False])
    assert plain.log_subset_factor(np.log(r), failed) == pytest.approx(np.log(3 / 85))


def test_order_weights_by_hand():
    weights = plain.order_weights([1, 2, 3])
    assert weights[2, 1, 0] == pytest.approx(3 / 6 * 2 / 3)
    assert sum(weights.values()) == pytest.approx(1)


tables = st.builds(
    random_table,
    seed=st.integers(0, 10_000),
    n=st.integers(18, 22),
    p=st.integers(1, 2),
    times=st.sampled_from([5, 8, 22]),
    strata=st.booleans(),
    entry=st.booleans(),
    effect=st.just(0.3),
)


def assert_agree(slow, fast):
    assert_allclose(slow.coef, fast.coef, atol=1e-5)
    assert_allclose(slow.se, fast.se, rtol=1e-4)
    assert_allclose(slow.cov, fast.cov, atol=1e-4 * fast.se.max() ** 2)
    assert slow.loglik == pytest.approx(fast.loglik, abs=1e-6)


@pytest.mark.parametrize("ties", DETERMINISTIC)
@given(tables)
def test_the_fast_path_agrees(ties, data):
    fast = pbrepro.fit(data, ties=ties, **roles(data))
    assume(fast.converged)
    assert_agree(slow := plain.fit(data, ties), fast)
    assert_allclose(slow.hazard, fast.baseline.hazard, rtol=1e-4)


@given(tables)
def test_the_uncentred_pb_agrees(data):
    data = data.assign(x0=data.x0 + 1)
    fast = pbrepro.fit(data, ties=PoissonBinomial(center=False), variance="observed", **roles(data))
    assume(fast.converged)
    assert_agree(plain.fit(data, "pb", center=False, variance="observed"), fast)


@pytest.mark.parametrize("variance", plain.PRENTICE)
@given(tables)
def test_the_prentice_variances_agree(variance, data):
    assume(pbrepro.fit(data, ties="breslow", **roles(data)).converged)
    fast = pbrepro.fit(data, ties="breslow", variance=variance, **roles(data))
    assert_agree(plain.fit(data, "breslow", variance=variance), fast)


@given(tables, st.integers(0, 99))
def test_a_random_order_only_breaks_ties(data, seed):
    time = plain.random_order(data, seed)["time"]
    assert np.all((data.time - 1 < time) & (time <= data.time))
    assert len(set(time[data.event == 1])) == data.event.sum()


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.booleans())
def test_a_random_fit_is_the_fit_of_one_order(seed, enters):
    """The two draw differently, so each must match one of the six orders of a tie of three."""
    data = random_table(seed, n=12, p=1, times=12, effect=0).sort_values("time")
    data = data.assign(time=data.time.clip(3), event=[1, 1, 0] + [1] * 9)
    if enters:  # the censored row may then be a piece of a record, and stays at risk
        data["entry"] = [0] * 11 + [3]
    orders = [(*pair, 3) for pair in permutations([1, 2])] if enters else permutations([1, 2, 3])
    fits = [plain.fit(data.assign(time=[*order, *range(4, 13)]), "breslow") for order in orders]
    fast = pbrepro.fit(data, ties=PseudoComplete(seed), **roles(data))
    assert_agree(same := min(fits, key=lambda fit: abs(fit.loglik - fast.loglik)), fast)
    assert_allclose([same.hazard[:2].sum(), *same.hazard[2:]], fast.baseline.hazard, rtol=1e-4)
    slow = plain.fit(data, "random", seed=seed)
    assert min(abs(fit.coef - slow.coef) for fit in fits) < 1e-6


@given(tables, st.sampled_from(["all", "some", "none"]))
def test_the_dropout_fit_agrees(data, who):
    data = data.assign(time=np.ceil(data.time * 4 / data.time.max()))
    if "entry" in data:
        data["entry"] = np.minimum(data.entry, data.time - 1)
    marks = {"all": data.time < 4, "some": data.index % 2 == 0, "none": False}
    marked = data.assign(dropout=(data.event == 0) & marks[who])
    if who == "all" and "entry" not in data:
        fast = pbrepro.fit(data, ties="cloglog", dropout=True, **roles(data))
    else:
        fast = pbrepro.fit(marked, ties="cloglog", dropout="dropout", **roles(data))
    assume(fast.converged)
    assert_agree(slow := plain.fit(marked, "dropout"), fast)
    assert_allclose(slow.hazard, fast.baseline.hazard, rtol=1e-4)
