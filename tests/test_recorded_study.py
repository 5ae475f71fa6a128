"""The generators of the study of recorded times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pbrepro
from pbrepro.studies.designs import recorded
from pbrepro.studies.designs.recorded import Ages, Calendar, Treatment, Visits


def drawn(design, n):
    truth = replace(design, n=n).truth(np.random.default_rng(0))
    return truth, design.record(truth)


@pytest.mark.parametrize(
    "design",
    [
        Ages(beta=-0.7),
        Treatment(beta=-0.7, shape=2),
        Treatment(beta=0.5, at_end=True),
        Calendar(beta=0.7, sigma_x=1, shape=2),
        Visits(beta=-0.7, shape=3),
        Visits(beta=1.5, sigma_x=2),
    ],
    ids=repr,
)
def test_the_exact_times_follow_the_cox_model(design):
    truth, _ = drawn(design, 20_000)
    entry = "entry" if "entry" in truth else None
    fit = pbrepro.fit(truth, formula="x", entry=entry, ties="efron")
    assert abs(fit.coef.x - design.beta) < 3.5 * fit.se.x < 0.15


@pytest.mark.parametrize(
    ("design", "rows", "chance"),
    [
        # Treatment comes first, within year 1, against a hazard of 0.3.
        (Treatment(), "x == 1 and entry == 1", 0.5 / 0.8 * (1 - np.exp(-0.8))),
        (Treatment(backdated=True), "x == 1 and entry == 0", 0.5 / 0.8 * (1 - np.exp(-0.8))),
        (Treatment(at_end=True), "x == 1 and entry == 1", (1 - np.exp(-0.5)) * np.exp(-0.3)),
        # Follow-up ends, at the rate 0.4, within the uniform rest of the year of diagnosis.
        (Calendar(beta=0), "time == 0", 1 - (1 - np.exp(-0.4)) / 0.4),
        (Visits(), "x == 1 and left == 0 and right == 12", (1 - np.exp(-0.4)) / 2),
        (Visits(prompted=0.5), "right == 1", (1 - np.exp(-1 / 30)) / 2),
    ],
)
def test_the_records_have_the_chances_derived_by_hand(design, rows, chance):
    _, table = drawn(design, n := 200_000)
    assert len(table.query(rows)) / n == pytest.approx(chance, abs=4 * np.sqrt(chance / n))


def test_ages_are_rounded_as_each_design_says():
    truth = pd.DataFrame({"entry": [72.9, 74.2], "time": [73.6, 74.4]})
    assert Ages().record(truth).to_numpy().tolist() == [[72, 73], [74, 74]]
    assert Ages(nearest=True).record(truth).to_numpy().tolist() == [[72, 74], [74, 74]]
    assert Ages(width=5).record(truth).to_numpy().tolist() == [[14, 14], [14, 14]]


@pytest.mark.parametrize("design", [Treatment(), Treatment(backdated=True)], ids=repr)
def test_a_treated_row_begins_where_the_untreated_one_ends(design):
    _, table = drawn(design, 500)
    before, after = (table[table.x == x].set_index("subject") for x in (0, 1))
    assert after.entry.equals(before.time[after.index])
    assert not before.event[after.index].any()


def test_an_event_lies_between_its_two_visits():
    truth, table = drawn(Visits(prompted=0.5), 500)
    assert ((table.left < truth.time) & (truth.time <= table.right))[truth.event].all()
    assert (table[~truth.event][["left", "right"]] == [recorded.WEEKS, np.inf]).all(axis=None)
