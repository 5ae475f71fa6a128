"""Notebook 3's study, the paired differences, and the guesses in the appendix."""

import numpy as np
import pandas as pd
import pytest
from common import ROOT, study_cells

import pbrepro
from pbrepro import plain
from pbrepro.simulate import Nowak, Scheike
from pbrepro.studies.scoring import paired
from pbrepro.studies.scoring.scorecard import GATE, verdicts
from pbrepro.studies.store import Store

TIED = np.repeat([1.0, 2.0, 3.0], [5, 1, 2])


@pytest.fixture
def paper():
    return study_cells("03")


@pytest.fixture
def appendix():
    return study_cells("11")


def test_a_censored_time_cuts_a_tie_short_as_in_the_papers_example(paper):
    event = np.array([1, 1, 1, 1, 0, 0, 1, 1, 1, 1, 1, 1], bool)
    tied = paper.make_ties({"time": np.arange(1.0, 13), "event": event}, 5)
    assert tied["time"].tolist() == [2.5] * 4 + [5] * 2 + [9] * 5 + [12]


def test_the_error_of_a_difference_in_sd_matches_normal_theory():
    one, other = np.random.default_rng(0).normal(size=(2, 50_000))
    second = 0.8 * one + 0.6 * other
    value, error = paired.sd_difference(pd.Series(2 * one), pd.Series(second))
    # Each SD has variance σ²/2n, and the two have correlation ρ² = 0.64.
    assert error == pytest.approx(np.sqrt((4 + 1 - 2 * 2 * 0.64) / 100_000), rel=0.03)
    assert value == pytest.approx(1, abs=4 * error)


@pytest.mark.parametrize(("ours", "agrees"), [(-0.0178, True), (-0.0182, False), (0.01, False)])
def test_a_printed_difference_is_judged_with_both_errors_and_both_roundings(ours, agrees):
    printed = pd.DataFrame(
        {
            "n": [100, 200, 200, 100],
            "method": ["full", "full", "efron", "efron"],
            "statistic": "bias",
            "value": ["0.0300", "0.5000", "0.1000", "0.0200"],
        }
    )
    result = {"n": 100, "method": "efron", "statistic": "bias_minus_full", "value": ours}
    result |= {"mcse": 0.001, "replicates": 3000, "failed": 0}
    table = paired.against_print(printed, pd.DataFrame([result]), replicates=1000, gate=4)
    assert table.printed.item() == -0.01
    assert table.agrees.item() == agrees  # the limit is 0.0001 + 4 * 0.002
    assert table.z.item() == pytest.approx((ours + 0.01) / 0.002, rel=1e-3)


def test_steps_put_each_tie_in_a_fair_order(appendix):
    rng = np.random.default_rng(0)
    steps = np.rint([appendix.steps(TIED, rng) / appendix.STEP for _ in range(1000)])
    assert (np.sort(steps[:, :5]) == np.arange(5)).all()
    assert steps.mean(axis=0) == pytest.approx([2, 2, 2, 2, 2, 0, 0.5, 0.5], rel=0.12)


def test_noise_on_repeats_spares_the_first_of_each_tie(appendix):
    moved = appendix.repeats(TIED, np.random.default_rng(0)) > 0
    assert np.flatnonzero(~moved).tolist() == [0, 5, 6]


def test_coins_give_three_tied_times_the_four_outcomes_worked_by_hand(appendix):
    moves = appendix.coins(np.arange(200.0).repeat(3), np.random.default_rng(0)) / appendix.STEP
    outcomes = set(map(tuple, np.rint(moves).reshape(-1, 3).tolist()))
    assert outcomes == {(1, 1, 0), (1, 0, 1), (0, 2, 1), (0, 1, 2)}


def test_the_score_is_in_the_units_of_the_covariate(paper):
    cell = paper.design(censoring=0.3, covariate="normal", n=12, beta=0.5)
    data = paper.make_ties(paper.draw(np.random.default_rng(0), **cell), 5)
    score = paper.trial(cell, np.random.default_rng(0))[5, "em"]["score"]
    assert score == pytest.approx(plain.em_score(plain.risk_sets(data), 0.5).item())


def test_the_guesses_see_the_data_sets_of_the_main_study(paper, appendix):
    def first_outcomes(study):
        cell = study.cell(censoring=0, covariate="exponential", n=100, beta=2)
        return study.trial(cell.design, study.generator(cell, 0))

    expected = pytest.approx(first_outcomes(paper.study)[2, "full"]["coef"])
    for study in paper.stepped, appendix.screening:
        assert first_outcomes(study)[2, appendix.STEPS]["full"] == expected


def test_the_steps_that_explain_are_the_ones_that_the_appendix_chose(paper, appendix):
    shift = appendix.RECIPES[appendix.STEPS](TIED, np.random.default_rng(0))
    assert np.array_equal(paper.in_steps(TIED, np.random.default_rng(0)), TIED + shift)


def test_a_guess_explains_nothing_where_it_misses_a_paired_difference():
    store, cell = Store(root=ROOT), ["table", "covariate", "n", "beta"]
    guess = store.stored("scheike2007_fixed_noise").assign(method="random_break")
    missed = paired.differences(store, guess, GATE).query("not agrees")[cell]
    there = verdicts(store, "scheike2007_tables").merge(missed)
    assert set(there.verdict) == {"reproduced", "unexplained"}


def test_fixed_covariates_stay_while_the_times_change(appendix):
    x = np.random.default_rng(7).standard_exponential((500, 3))
    breaks = Nowak(k=2, covariates="exponential").breaks
    for replicate in 0, 1:
        rng = np.random.default_rng(replicate)
        times = (rng.standard_exponential(500) / np.exp(x @ [1, -0.5, 0.5])) ** 2
        data = pd.DataFrame(x, columns=["a", "b", "c"]).assign(time=times, event=1)
        expected = pbrepro.fit(pbrepro.pseudo_complete(data, breaks=breaks, seed=rng), ties="efron")
        fits = appendix.with_fixed_covariates(7, np.random.default_rng(replicate))
        assert len(fits) == 8 * 3
        found = [fits[2, "sqrt", j]["coef"] for j in (1, 2, 3)]
        assert found == pytest.approx(expected.coef.tolist())


def test_em_solves_the_score_for_pairs_when_risk_scores_span_many_powers_of_ten():
    # Here the printed EM differs from ours, so score (4) is written out for ties of 2.
    data = Scheike(400, 2, "exponential", tie_size=2).sample(0).sort_values("time")
    x = data.x.to_numpy()
    r = np.exp(pbrepro.fit(data, ties="em").coef.item() * x)
    s0, s1 = (np.append(v[::-1].cumsum()[::-1], 0) for v in (r, r * x))
    left = r[::2] * r[1::2] / (r[::2] + r[1::2])  # either one's risk, times its chance to be second
    second = (s1[2::2] + left * (x[::2] + x[1::2])) / (s0[2::2] + 2 * left)
    assert x.sum() - (s1[:-1:2] / s0[:-1:2]).sum() - second.sum() == pytest.approx(0, abs=1e-6)
