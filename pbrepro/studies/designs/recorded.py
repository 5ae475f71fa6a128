"""Notebook 7's data: rounded entries, treatments that begin inside an interval, and visits.

A design's `truth` draws the exact times, and its `record` gives what a user's file would hold.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pbrepro.kernels.risksets import Array

YEARS = 5  # the length of a study in `Treatment` and `Calendar`
WEEKS = 60  # and in `Visits`


@dataclass(frozen=True)
class Ages:
    """People enter aged 70 to 85, and are followed for up to 10 years (x = 0) or 3 (x = 1).

    The hazard is 0.05 exp(xβ) at 70, and its log rises by 0.1 a year. Ages are rounded down to a
    multiple of `width`. With `nearest`, the age at exit alone is rounded to the nearest.
    """

    beta: float = 0.0
    n: int = 5000
    width: int = 1
    nearest: bool = False

    def truth(self, rng: np.random.Generator) -> pd.DataFrame:
        x, entry = rng.integers(2, size=self.n), rng.uniform(70, 85, self.n)
        hazard = 0.05 * np.exp(0.1 * (entry - 70) + self.beta * x)
        lives = 10 * np.log1p(0.1 * rng.standard_exponential(self.n) / hazard)
        followed = rng.uniform(0, np.where(x, 3, 10))
        time = entry + np.minimum(lives, followed)
        return pd.DataFrame({"entry": entry, "time": time, "event": lives <= followed, "x": x})

    def record(self, truth: pd.DataFrame) -> pd.DataFrame:
        exits = np.floor(truth.time / self.width + 0.5 * self.nearest)
        return truth.assign(entry=np.floor(truth.entry / self.width), time=exits)


@dataclass(frozen=True)
class Treatment:
    """Everyone starts untreated, and begins treatment at `rate` a year. That begins a new row.

    The untreated cumulative hazard is 1.5 (t/5)^shape, and times are rounded up to years. With
    `at_end`, treatment really waits for the year's end. With `backdated`, it does not, but is
    recorded as if it had been given all that year.
    """

    beta: float = 0.0
    n: int = 2000
    rate: float = 0.5
    shape: float = 1.0
    at_end: bool = False
    backdated: bool = False

    def truth(self, rng: np.random.Generator) -> pd.DataFrame:
        begins = rng.standard_exponential(self.n) / self.rate
        begins = np.ceil(begins) if self.at_end else begins
        fatal = rng.standard_exponential(self.n)  # the cumulative hazard at the event
        before = np.minimum(fatal, 1.5 * (begins / YEARS) ** self.shape)
        fails = YEARS * ((before + (fatal - before) / np.exp(self.beta)) / 1.5) ** (1 / self.shape)
        end, event = np.minimum(fails, YEARS), fails <= YEARS
        treated = begins < end
        first = {"entry": 0.0, "time": np.minimum(begins, end), "event": event & ~treated, "x": 0}
        second = {"entry": begins, "time": end, "event": event, "x": 1}
        rows = pd.concat([pd.DataFrame(first), pd.DataFrame(second)[treated]])
        return rows.reset_index(names="subject")

    def record(self, truth: pd.DataFrame) -> pd.DataFrame:
        if not self.backdated:
            return truth.assign(entry=np.ceil(truth.entry), time=np.ceil(truth.time))
        continues = truth.subject.duplicated(keep="last")
        time = np.where(continues, np.floor(truth.time), np.ceil(truth.time))
        return truth.assign(entry=np.floor(truth.entry), time=time)


@dataclass(frozen=True)
class Calendar:
    """A duration that is the difference of two calendar years.

    Diagnosis falls at any moment of year 0, and the study closes at the end of year 5. People are
    lost at the rate 0.1 a year. The cumulative hazard is total · (t/5)^shape exp(xβ), with t
    counted from diagnosis and x normal.
    """

    beta: float = 1.5
    n: int = 1000
    sigma_x: float = 2.0
    shape: float = 1.0
    total: float = 1.5

    def truth(self, rng: np.random.Generator) -> pd.DataFrame:
        x, diagnosed = rng.normal(0, self.sigma_x, self.n), -rng.random(self.n)
        fails = YEARS * _weibull(rng, self.total * np.exp(self.beta * x), self.shape)
        lost = rng.exponential(10, self.n)
        ends = np.minimum(diagnosed + np.minimum(fails, lost), YEARS)
        event = (fails <= lost) & (ends < YEARS)
        columns = {"entry": 0.0, "time": ends - diagnosed, "event": event, "x": x}
        return pd.DataFrame(columns | {"year": np.ceil(ends) + 0.0})

    def record(self, truth: pd.DataFrame) -> pd.DataFrame:
        return truth.assign(time=truth.year).drop(columns="year")


@dataclass(frozen=True)
class Visits:
    """One arm is examined every 6 weeks and the other every 12, until week 60.

    The cumulative hazard is (t/30)^shape exp(xβ). The covariate is the arm, or if `sigma_x` is
    given, normal. With the chance `prompted`, an event brings a visit at the end of its week.
    """

    beta: float = 0.0
    n: int = 600
    sigma_x: float | None = None
    shape: float = 1.0
    prompted: float = 0.0

    def truth(self, rng: np.random.Generator) -> pd.DataFrame:
        arm = rng.integers(2, size=self.n)
        x = arm if self.sigma_x is None else rng.normal(0, self.sigma_x, self.n)
        fails = 30 * _weibull(rng, np.exp(self.beta * x), self.shape)
        columns = {"time": np.minimum(fails, WEEKS), "event": fails <= WEEKS, "x": x}
        felt = rng.random(self.n) < self.prompted
        return pd.DataFrame(columns | {"every": np.where(arm, 12, 6), "felt": felt})

    def record(self, truth: pd.DataFrame) -> pd.DataFrame:
        due = truth.every * np.ceil(truth.time / truth.every)
        left = np.where(truth.event, due - truth.every, WEEKS)
        right = np.where(truth.event, np.where(truth.felt, np.ceil(truth.time), due), np.inf)
        return pd.DataFrame({"left": left, "right": right, "x": truth.x})


def _weibull(rng: np.random.Generator, rate: Array, shape: float) -> Array:
    return (rng.standard_exponential(len(rate)) / rate) ** (1 / shape)
