"""The dropout study's generator, its yardstick, and its reading of `compare`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import pbrepro
from pbrepro.advice import LARGE_GAP, SMALL_GAP, gap
from pbrepro.studies.designs import dropouts
from pbrepro.studies.running.measures import outcome
from pbrepro.ties import Cloglog


def drawn(design, seed=0):
    record = design.draw(np.random.default_rng(seed))
    return record, pd.DataFrame({"time": record.time, "event": record.event, "x": record.x[:, 0]})


@pytest.mark.parametrize(
    ("design", "chance"),
    [
        # Of an event in the first interval, for the treated: ∫ exp(-t) P(still followed at t) dt.
        (dropouts.DESIGNS["by arm"], (1 - np.exp(-0.2 * 2.8)) / 2.8),
        (dropouts.DESIGNS["at the end by arm"], 1 - np.exp(-0.2)),
        (dropouts.DESIGNS["staggered by arm"], 1 - np.exp(-0.2) - (1 - 1.2 * np.exp(-0.2)) / 0.6),
        (replace(dropouts.DESIGNS["at the end by arm"], shape=1.5), 1 - np.exp(-(0.2**1.5))),
    ],
)
def test_the_generator_gives_the_chances_derived_by_hand(design, chance):
    record, table = drawn(replace(design, n=400_000))
    treated = table[table.x == 1]
    assert (treated.event & (treated.time == 1)).mean() == pytest.approx(chance, abs=0.003)
    assert record.left.any() != design.at_end


def test_the_half_interval_rule_maximises_its_literal_likelihood():
    record, table = drawn(replace(dropouts.DESIGNS["competing"], n=150, intervals=3))

    def loss(theta):
        total = 0
        for j in 1, 2, 3:
            rate, last = np.exp(theta[j] + theta[0] * record.x[:, 0]), record.time == j
            survived = np.where(last & record.early, 0.5, 1) * -rate
            chances = np.where(last & record.event, np.log(-np.expm1(-rate)), survived)
            total += chances[table.time >= j].sum()
        return -total

    found = outcome(dropouts.halved(*record[:3], record.early), Cloglog())
    assert found["coef"] == pytest.approx(optimize.minimize(loss, np.zeros(4)).x[0], abs=1e-4)


@pytest.mark.parametrize(("intervals", "asked"), [(5, True), (200, False)])
def test_the_study_makes_the_same_fit_and_decision_as_compare(intervals, asked):
    design = replace(dropouts.DESIGNS["by arm"], intervals=intervals)
    found = dropouts.main_methods(design, np.random.default_rng(0))["dropout"]
    said = dropouts.advised(design, np.random.default_rng(0))["dropout"]
    fit = pbrepro.fit(drawn(design)[1], ties="cloglog", dropout=True)
    assert [found["coef"], found["se"]] == pytest.approx([fit.coef.x, fit.se.x])
    assert said["asked"] == asked != found[f"below_{SMALL_GAP}"] == said["hardly"]


def test_the_methods_to_avoid_are_read_from_the_advice():
    design = replace(dropouts.STRONG, scale=1000, n=300)
    fits = pbrepro.compare(drawn(design)[1], ties=dropouts.COMPARED).fits
    far = {name for name, fit in fits.items() if gap(fit, fits["marginal"]) >= LARGE_GAP}
    said = dropouts.advised(design, np.random.default_rng(0))
    assert {name for name in said if said[name]["avoid"]} == far >= {"breslow", "efron"}


def test_an_arm_with_no_events_counts_as_a_failed_fit():
    key = {"design": "staggered by arm", "baseline": "Weibull", "n": 100}
    (cell,) = (cell for cell in dropouts.CELLS if cell.key == key)
    record = cell.design.draw(dropouts.MAIN.generator(cell, 802))
    assert not record.event[record.x[:, 0] == 1].any()
    assert dropouts.with_dropouts(record, record.early) is None
