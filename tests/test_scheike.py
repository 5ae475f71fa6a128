"""The paired differences, and the guesses at Scheike and Sun's random break."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from common import ROOT

import pbrepro
from pbrepro import plain
from pbrepro.kernels.risksets import RiskSets
from pbrepro.simulate import Scheike
from pbrepro.studies import breaks, scheike
from pbrepro.studies.scoring import paired
from pbrepro.studies.store import Store
from pbrepro.ties import EM

TIED = np.repeat([1.0, 2.0, 3.0], [5, 1, 2])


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


def test_steps_put_each_tie_in_a_fair_order():
    rng = np.random.default_rng(0)
    steps = np.rint([breaks.steps(TIED, rng) / breaks.STEP for _ in range(1000)])
    assert (np.sort(steps[:, :5]) == np.arange(5)).all()
    assert steps.mean(axis=0) == pytest.approx([2, 2, 2, 2, 2, 0, 0.5, 0.5], rel=0.12)


def test_noise_on_repeats_spares_the_first_of_each_tie():
    moved = breaks.repeats(TIED, np.random.default_rng(0)) > 0
    assert np.flatnonzero(~moved).tolist() == [0, 5, 6]


def test_coins_give_three_tied_times_the_four_outcomes_worked_by_hand():
    moves = breaks.coins(np.arange(200.0).repeat(3), np.random.default_rng(0)) / breaks.STEP
    outcomes = set(map(tuple, np.rint(moves).reshape(-1, 3).tolist()))
    assert outcomes == {(1, 1, 0), (1, 0, 1), (0, 2, 1), (0, 1, 2)}


def test_the_score_is_in_the_units_of_the_covariate():
    design = Scheike(12, 0.5, "normal", 0.3, 3)
    time, event, x = design.draw(np.random.default_rng(0))
    expected = plain.em_score(plain.risk_sets({"time": time, "event": event, "x": x[:, 0]}), 0.5)
    assert scheike.score_at(0.5, RiskSets(time, event, x), EM()) == pytest.approx(expected.item())


def test_the_guesses_see_the_data_sets_of_the_main_study():
    def full_bias(study):
        rows = pd.DataFrame(replace(study, replicates=3).simulate(scheike.SCREEN.cells[0]))
        values = rows.groupby("statistic").value
        return (values.last().bias - values.last().bias_minus_full).item()

    expected = pytest.approx(full_bias(scheike.RUNS), abs=1e-7)
    assert full_bias(scheike.SCREEN) == expected
    assert full_bias(scheike.NOISY) == expected
    assert scheike.SCREEN.cells[0] in scheike.CELLS


def test_a_guess_explains_nothing_where_it_misses_a_paired_difference():
    cells = scheike.best_guess(Store(root=ROOT), gate=4)
    calm = cells.query("covariate == 'normal' and beta == 1 and n == 100 and censoring == 0")
    assert set(calm.tie_size) == {2}


def test_em_solves_the_score_for_pairs_when_risk_scores_span_many_powers_of_ten():
    # Here the printed EM differs from ours, so score (4) is written out for ties of 2.
    data = Scheike(400, 2, "exponential", tie_size=2).sample(0).sort_values("time")
    x = data.x.to_numpy()
    r = np.exp(pbrepro.fit(data, ties="em").coef.item() * x)
    s0, s1 = (np.append(v[::-1].cumsum()[::-1], 0) for v in (r, r * x))
    left = r[::2] * r[1::2] / (r[::2] + r[1::2])  # either one's risk, times its chance to be second
    second = (s1[2::2] + left * (x[::2] + x[1::2])) / (s0[2::2] + 2 * left)
    assert x.sum() - (s1[:-1:2] / s0[:-1:2]).sum() - second.sum() == pytest.approx(0, abs=1e-6)
