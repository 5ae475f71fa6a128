# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. People who leave inside an interval
#
# **This study is our own, and is in none of the papers.** So far we have asked what to do about
# events that share a recorded time. But when times are rounded, the *censored* times are rounded
# too. That can matter more than the choice of tie method, and can give an effect to a treatment
# that has none.
#
# **You will learn** why this happens, a likelihood that allows for it, when that likelihood is
# the wrong one, and the one question to ask about your own data. **It takes** about 30 minutes.

# %% tags=["parameters"]
mode = "read"  # use the stored results, and write no files
scheduler = None

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

import pbrepro
from pbrepro import plain
from pbrepro.studies import check, controls, show
from pbrepro.studies.designs import dropouts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme(
    {
        "marked": "dropouts marked by a column",
        "independent": "independent dropout",
        "by arm": "dropout by arm",
        "staggered": "staggered entry",
        "staggered by arm": "staggered entry, by arm",
        "competing": "competing cause",
        "at the end": "censored at the end",
        "at the end by arm": "censored at the end, by arm",
    }
)
# Ten subjects, or very coarse times, rightly make the package warn about some of the methods.
warnings.simplefilter("ignore", pbrepro.PbreproWarning)

# %% [markdown]
# ## What does "censored in year 1" mean?
#
# Suppose that times are rounded up to whole years, so that each recorded time stands for an
# *interval*. A row that says "censored in year 1" can have come about in two ways.
#
# - **Censored at the end.** The subject came to the visit at the end of year 1, was well, and was
#   never seen again. We know that they outlasted the whole year. The simulations of
#   [notebook 2](02_poisson_binomial.ipynb) work like this.
# - **A dropout.** The subject was last heard of in March, and that day was rounded up like any
#   other. An event in October would have gone unrecorded. We call anyone whose follow-up ends
#   *inside* an interval a *dropout*, whatever the reason: moving away, dying of something else, or
#   having joined so late that the study closed.
#
# The two rows look the same. Nearly every method of the earlier notebooks reads them in the first
# way. The exception is the random break, which shuffles the censored subjects in among the
# failures, so that on average each counts for half of the interval.
#
# Let us see what the first reading does to ten subjects in the two arms of a trial. Here is the
# truth about them: when each one's follow-up really ended, in years, and why.

# %%
truth = pd.DataFrame({"end": [0.8, 1.3, 1.45, 2, 2, 0.2, 0.35, 0.55, 1.6, 2]})
truth["x"] = [0, 0, 0, 0, 0, 1, 1, 1, 1, 1]
control = ["event", "dropout", "event", "stays", "stays"]
treated = ["dropout", "dropout", "event", "event", "stays"]
truth["fate"] = control + treated
truth

# %% tags=["hide-input"]
symbols = {"event": "X", "dropout": "o", "stays": ">"}
labels = {"event": "event", "dropout": "drops out", "stays": "well when the study ends"}

figure, ax = plt.subplots(figsize=(7, 3.9))
height = truth.index + truth.x
left = truth.fate == "dropout"
ax.hlines(height, 0, truth.end, color="0.3", label="observed")
unseen = {"color": "#D55E00", "linewidth": 5, "label": "not observed, but counted as survived"}
ax.hlines(height[left], truth.end[left], np.ceil(truth.end[left]), **unseen)
for fate, rows in truth.groupby("fate"):
    face = "white" if fate == "dropout" else "black"
    ax.plot(rows.end, height[rows.index], symbols[fate], c="k", mfc=face, ms=8, label=labels[fate])
ax.axvline(1, color="0.8", zorder=0)
ax.set_yticks([2, 8], ["control\nx = 0", "treated\nx = 1"])
ax.set(xticks=[0, 1, 2], xlabel="years", ylim=(11, -1))
show.legend(figure, columns=3)
store.figure(
    figure,
    "06_mechanism",
    alt="Ten subjects over two years. Three drop out, and the rest of their year is marked as time "
    "that was not observed but is counted as survived. Most of that time is in the treated arm.",
)

# %% [markdown]
# The thick stretches are counted as time at risk, yet no event in them could have been recorded.
# They make the hazard look lower than it is. That does two kinds of harm.
#
# - If one arm leaves faster, it gets more of this free time, and looks safer.
# - Even if everyone leaves at the same rate, a strong effect looks weaker. A subject at very high
#   risk almost never outlasts an interval, but can drop out in its first days. Counted as a
#   survivor, that subject is strong and false evidence against the effect.
#
# More subjects do not help, since the share of time that is miscounted stays the same.
#
# ## A likelihood with two ways to leave
#
# The remedy is to treat dropping out as a second kind of event, with a Cox model of its own. In
# interval $j$, a subject with the covariate $x$ has the event at the rate $u$ and drops out at the
# rate $m$:
#
# $$u = \lambda_j e^{x\beta}, \qquad m = \mu_j e^{x\gamma}, \qquad z = u + m.$$
#
# The baselines $\lambda_j$ and $\mu_j$ are free in every interval, and $\gamma$ says how the
# covariate affects dropping out. The subject stays to the end with the chance $e^{-z}$. Otherwise
# they fail or drop out, and the two causes share what is left of the chance in proportion to their
# rates:
#
# $$
# P(\text{stays}) = e^{-z}, \qquad
# P(\text{event}) = \frac{u}{z} \, (1 - e^{-z}), \qquad
# P(\text{drops out}) = \frac{m}{z} \, (1 - e^{-z}).
# $$
#
# The sharing assumes that **the two rates keep their ratio within an interval**. We also assume,
# as every Cox model does, that among subjects with the same covariates, dropping out says nothing
# about the risk of the event. With $m = 0$ these are the chances of cloglog, from
# [notebook 1](01_ties_by_hand.ipynb). Below, the event's rate stays the same while $m$ grows. The
# chance of *recording* an event falls, and the other methods take that for a lower hazard.


# %%
def chances(u, m):
    z = u + m
    return np.exp(-z), u / z * (1 - np.exp(-z)), m / z * (1 - np.exp(-z))


by_rate = {f"u = 0.5, m = {m}": chances(0.5, m) for m in (0, 0.5, 2)}
pd.DataFrame(by_rate, index=["stays", "event", "drops out"])

# %% [markdown]
# Here are the ten subjects as they would be recorded, with a column that marks the dropouts.

# %%
ten = pd.DataFrame({"time": np.ceil(truth.end).astype(int), "x": truth.x})
ten["event"], ten["dropout"] = truth.fate == "event", truth.fate == "dropout"
ten.astype(int).T

# %% [markdown]
# The likelihood multiplies the chance of what happened to each subject at risk, over both years.
# It has six unknowns: $\beta$, $\gamma$, two $\lambda$ and two $\mu$. We search over the logs of
# the baselines, which keeps them positive. On that scale the log-likelihood is concave, so any
# local maximum is global.

# %%
years = plain.risk_sets(ten, dropouts=True)


def log_likelihood(beta, gamma, lambdas, mus):
    total = 0
    for year, lam, mu in zip(years, lambdas, mus, strict=True):
        stays, fails, drops = chances(lam * year.r(beta), mu * year.r(gamma))
        total += np.log(np.select([year.failed, year.dropped], [fails, drops], stays)).sum()
    return total


best = optimize.minimize(lambda v: -log_likelihood(*v[:2], *np.exp([v[2:4], v[4:]])), np.zeros(6))
fit = pbrepro.fit(ten, formula="x", ties="cloglog", dropout="dropout")
print(f"by hand: β = {best.x[0]:.4f}, log-likelihood {-best.fun:.4f}")
print(f"pbrepro: β = {fit.coef.x:.4f}, log-likelihood {fit.loglik:.4f}")

ignoring = pbrepro.fit(ten, formula="x", ties="cloglog")
print(f"ignoring the dropouts: β = {ignoring.coef.x:.4f}")

# %% tags=["hide-input"]
assert np.allclose([best.x[0], -best.fun], [fit.coef.x, fit.loglik], atol=1e-4)
assert ignoring.coef.x < fit.coef.x

# %% [markdown]
# The two agree. Ignoring the dropouts gives a lower $\beta$: the treated arm looks safer, as the
# picture led us to expect. We call this fit *the dropout fit*, or cloglog with dropouts.
#
# There are two ways to say who dropped out. `dropout="name"` takes a column, as here.
# `dropout=True` needs none, and marks everyone who is censored before the table's last time. It
# cannot mark anyone *at* the last time, since there a dropout looks just like a subject who was
# well when the study ended. We will see below what that costs.
#
# ## The same fit by EM
#
# The EM algorithm of [notebook 3](03_em_algorithm.ipynb) shows what this likelihood does. What is
# missing now is the *exposure* of each subject who fails or drops out. Here that word means time:
# the fraction of the interval for which they were really at risk. If both rates are constant
# through the interval, its expected value is
#
# $$w = \frac{1}{z} - \frac{1}{e^z - 1}.$$
#
# That is one half when the rates are low, and less when they are high, since those at high risk
# tend to go early. A subject who stays has $w = 1$. Filling in $w$ is the E-step.


# %%
def exposure(z):
    return 1 / z - 1 / np.expm1(z)


pd.DataFrame({f"z = {z}": exposure(z) for z in (0.01, 0.5, 2, 10)}, index=["exposure"])

# %% [markdown]
# With the exposures known, the two causes come apart, and each is a *Poisson regression*: a model
# in which the expected number of events is the rate times the exposure. For the event, with $d_j$
# events in interval $j$ and sums over those at risk in it, the M-step is to solve
#
# $$
# \sum_j \Big( \sum_{\text{events}} x_i
# - d_j \frac{\sum_i w_i x_i e^{x_i\beta}}{\sum_i w_i e^{x_i\beta}} \Big) = 0,
# \qquad \lambda_j = \frac{d_j}{\sum_i w_i e^{x_i\beta}}.
# $$
#
# This is Breslow's score, with each subject counted only for their exposure. The same step, with
# dropouts in place of events, gives $\gamma$ and $\mu_j$. We start where all the rates are 1.


# %%
def m_step(happened, exposures):
    def score(b):
        parts = zip(years, happened, exposures, strict=True)
        return sum((y.x[d] - np.average(y.x[:, 0], weights=w * y.r(b))).sum() for y, d, w in parts)

    b = optimize.brentq(score, -10, 10)
    return b, [d.sum() / (w @ y.r(b)) for y, d, w in zip(years, happened, exposures, strict=True)]


beta, gamma, lambdas, mus = 0, 0, [1, 1], [1, 1]
for step in range(1, 9):
    exposures = [
        np.where(y.failed | y.dropped, exposure(lam * y.r(beta) + mu * y.r(gamma)), 1)
        for y, lam, mu in zip(years, lambdas, mus, strict=True)
    ]
    beta, lambdas = m_step([y.failed for y in years], exposures)
    gamma, mus = m_step([y.dropped for y in years], exposures)
    climbed = log_likelihood(beta, gamma, lambdas, mus)
    print(f"step {step}: β = {beta:.4f}, γ = {gamma:.4f}, log-likelihood {climbed:.4f}")

# %% [markdown]
# EM climbs to the same answer. (The package uses Newton's method, which also gives the standard
# errors.) It also explains an old shortcut from life tables, the *half-interval rule*: give every
# dropout an exposure of one half, and fit cloglog. That is close to the E-step when $z$ is small,
# and too generous to subjects at high risk. We use it below as a yardstick.
#
# ## Competing risks
#
# Nothing above needed the second cause to be dropping out. It could be death from another
# disease: a *competing risk*, which prevents the event that we study. Then $e^\beta$ is the
# *cause-specific hazard ratio*, which compares the rates of our event among those still alive.
# Exchange the roles of the two columns, and the package gives EM's $\gamma$.

# %%
other_cause = pbrepro.fit(ten, event="dropout", formula="x", ties="cloglog", dropout="event")
print(f"γ by EM: {gamma:.4f}, by pbrepro: {other_cause.coef.x:.4f}")

# %% [markdown]
# **The fit's curves are not cumulative incidence.** A fit's `predict_survival` gives a subject's
# survival curve, the chance of lasting to each time. One minus that is the chance of the event if
# nobody could leave in any other way. That is what we want when people merely drop out of sight.
# With a competing cause, we usually want the *cumulative incidence*: the chance of really having
# the event, before the other cause strikes. For a treated subject over two years, that is the
# chance of the event in year 1, plus the chance of staying and then having it in year 2. It is
# smaller.

# %%
stays, fails, _ = chances(np.exp(beta) * np.array(lambdas), np.exp(gamma) * np.array(mus))
incidence = fails[0] + stays[0] * fails[1]
survival = fit.predict_survival(pd.DataFrame({"x": [1]}), times=[2]).squeeze()
print(f"one minus survival: {1 - survival:.3f}, cumulative incidence: {incidence:.3f}")

# %% tags=["hide-input"]
assert np.allclose([beta, gamma], [fit.coef.x, other_cause.coef.x], atol=1e-4)
assert incidence < 1 - survival

# %% [markdown]
# ## A simulation to run yourself
#
# Here is a trial that lasts from time 0 to time 1. Each subject has a moment at which they would
# have the event, and one at which they would leave. The treatment has no effect. The controls
# leave at the rate 0.4, and you choose the rate of the treated.
#
# We record the same trial in both ways. With dropouts, we see whichever moment is earlier, and
# round it up. With `at_end`, a subject who is about to leave is still followed to the end of that
# interval, so any event in it is seen.


# %%
def simulate(rng, n, beta, intervals, rates, at_end=False):
    x = rng.permutation(n) % 2
    fails = intervals * rng.exponential(size=n) / np.exp(beta * x)
    leaves = intervals * rng.exponential(size=n) / np.maximum(rates, 1e-9)[x]
    leaves = np.minimum(np.ceil(leaves) if at_end else leaves, intervals)
    time = np.ceil(np.minimum(fails, leaves))
    return pd.DataFrame({"time": time, "event": fails <= leaves, "x": x})


def estimates(rate, at_end, n=2000, beta=0, intervals=5, data_sets=20):
    rng = np.random.default_rng(6)
    trials = [simulate(rng, n, beta, intervals, [0.4, rate], at_end) for _ in range(data_sets)]
    return {
        "marginal": [pbrepro.fit(t, ties="marginal").coef.x for t in trials],
        "dropout": [pbrepro.fit(t, ties="cloglog", dropout=True).coef.x for t in trials],
    }


# %% tags=["hide-input"]
titles = ["People leave at any moment", "People are censored at an interval's end"]


def false_effect(rate):
    figure, axes = plt.subplots(2, 1, figsize=(7, 3.8), sharex=True)
    for ax, title, at_end in zip(axes, titles, [False, True], strict=True):
        show.strips(ax, estimates(rate, at_end).items())
        ax.axvline(0, color="0.4", linewidth=1)
        ax.set(title=title, xlim=(-0.6, 0.6))
    axes[1].set_xlabel(f"estimate of β in each trial, when the treated leave at the rate {rate}")
    return figure


controls.figure(
    false_effect,
    controls.Slider("The treated leave at the rate", [0, 0.4, 1, 1.8, 3, 4], start=1.8),
    alt="Estimates of an effect that is truly zero. As the treated leave faster, the marginal "
    "moves below zero if people leave at any moment, and the dropout fit above zero if they are "
    "censored at an interval's end.",
)
inside, at_the_end = (pd.DataFrame(estimates(1.8, at_end)).mean() for at_end in (False, True))
assert inside.marginal < -0.1
assert abs(inside.dropout) < 0.05
assert at_the_end.dropout > 0.08
assert abs(at_the_end.marginal) < 0.05

# %% [markdown]
# When the treated leave faster, each fit is centred on zero in one panel and finds a false effect
# in the other. So the dropout fit is no safe default: it takes away exposure, and if the subjects
# really had that exposure, it errs in the opposite direction. What happens at equal rates?
#
# ## The stored study
#
# Each data set has one covariate and five intervals, and follow-up ends at time 1. There are seven
# designs. In the last two nobody drops out, so `dropout=True` is the **wrong** assumption.
#
# | Design | Covariate and effect | How follow-up ends early |
# |---|---|---|
# | independent dropout | strong: normal with $\sigma = 2$, $\beta = 1.5$ | at the rate 1 |
# | dropout by arm | two arms, $\beta = 0$ | at the rate 0.4 in one arm, 1.8 in the other |
# | staggered entry | strong | people join steadily, so censoring times are uniform from 0 to 1.2 |
# | staggered entry, by arm | two arms, $\beta = 0$ | likewise, but from 0 to 0.6 in one arm |
# | competing cause | normal with $\sigma = 1$, $\beta = 0.7$ | at the rate $e^x$ |
# | censored at the end | strong | at the rate 1, but only at an interval's end |
# | censored at the end, by arm | two arms, $\beta = 0$ | at the rate 0.4 or 1.8, likewise |
#
# Each design has 100, 1,000 or 5,000 subjects, and one of two baselines: *exponential*, with a
# constant hazard, or *Weibull*, with the rising hazard $1.5 \sqrt{t}$. That makes 30 cells with
# dropouts and 12 without. We fixed them before seeing any result. **The aim** is for the dropout
# fit's 95% interval to cover 93% to 97.5% of the time in every cell with dropouts.
#
# The dropout fit, the marginal and cloglog have 1,000 replicates a cell, so a coverage near 95%
# has a Monte Carlo standard error of 0.7 points. The other methods see only the first 100 of those
# data sets, which is enough to show a gross failure. EM is slow with large ties, and runs only with
# 100 subjects. No method failed to converge on more than one data set.
#
# The figure shows each method's coverage in every cell.

# %%
main = store.simulated(dropouts.MAIN)
results = pd.concat([main, store.simulated(dropouts.OTHERS)], ignore_index=True)
results["at_end"] = results.design.str.startswith("at the end")
coverage = results.query("statistic == 'coverage'")

# %% tags=["hide-input"]
store.claim(coverage.groupby("method").failed.sum() <= 1)


def coverage_strips(methods, size):
    figure, axes = plt.subplots(2, 1, figsize=size, sharex=True)
    for ax, title, (_, cells) in zip(axes, titles, coverage.groupby("at_end"), strict=True):
        show.strips(ax, [(name, 100 * cells.value[cells.method == name]) for name in methods])
        ax.axvspan(93, 97.5, color="0.88", zorder=0)
        ax.set(xlim=(-3, 102))
        ax.set_title(title, loc="right", fontweight="bold")
    key = "A dot is one setting; grey is 93% to 97.5%"
    axes[1].set_xlabel(f"95% intervals that hold the truth (%)\n{key}")
    return figure


every = ["breslow", "efron", "discrete", "em", "pb", "cloglog", "marginal"]
every += ["random", "half", "dropout"]
store.figure(
    coverage_strips(every, (7, 6.5)),
    "06_coverage",
    alt="Coverage of ten methods in every cell. With dropouts only the dropout fit stays near 95%; "
    "with censoring at an interval's end only the marginal and cloglog do.",
)

# %% [markdown]
# With dropouts, every method but the dropout fit has a cell in which its interval almost never
# covers, if it ran in all of them. Without dropouts, the marginal and cloglog keep their promise,
# and the dropout fit can fail badly. Here are the two main contenders in full: coverage in
# percent, with its Monte Carlo standard error in brackets.

# %% tags=["hide-input"]
pair = coverage[coverage.method.isin(["marginal", "dropout"])]
pair = pair.assign(text=[f"{100 * c.value:.1f} ({100 * c.mcse:.1f})" for c in pair.itertuples()])
table = show.pivot(pair, ["design", "baseline"], ["method", "n"], "text")
show.worded(table[["marginal", "dropout"]], {"n": "subjects"})

# %% [markdown]
# **The aim is met in 23 of the 30 cells with dropouts, not in all.** The dropout fit covers 82% to
# 96% there, and at least 92% with up to 1,000 subjects. The marginal covers 0% to 95%: with 100
# subjects its bias is partly hidden in the noise, but as the sample grows, its interval narrows
# around the wrong value.
#
# The next table gives the bias with 5,000 subjects. Where the truth is $\beta = 0$, a bias of
# $-0.14$ is a false hazard ratio of 0.87. The half-interval rule and the random break mend most of
# the bias between arms, but not that of a strong covariate.

# %%
bias = results.query("statistic == 'bias' and n == 5000")
shown = ["efron", "pb", "marginal", "random", "half", "dropout"]
show.worded(bias.pivot_table("value", ["design", "baseline"], "method", sort=False)[shown])

# %% tags=["hide-input"]
long = results[results.statistic.isin(["bias", "rmse", "coverage"])]
long = long.assign(text=[f"{c.value:z.3f} ({c.mcse:.3f})" for c in long.itertuples()])
show.Folded(
    "Every cell and method, with Monte Carlo standard errors in brackets",
    show.pivot(long, ["design", "baseline", "n", "method"], ["statistic"], "text").sort_index(),
)

# %% [markdown]
# ### Where the dropout fit falls short
#
# Two things can go wrong. The rates may not keep their ratio within an interval: a Weibull hazard
# climbs steeply in the first one, and with uniform censoring times the rate of dropping out rises
# within each interval. And `dropout=True` misses those who leave in the last interval. To tell the
# two apart, we refit the first 400 data sets of the largest cells with a column that marks exactly
# who dropped out.

# %% tags=["hide-input"]
marked = store.simulated(dropouts.MARKED)
both = pd.concat([results.query("method == 'dropout' and n == 5000 and not at_end"), marked])
both = both[both.statistic.isin(["bias", "coverage"])]
both = both.assign(text=[f"{c.value:z.3f} ({c.mcse:.3f})" for c in both.itertuples()])
table = show.pivot(both, ["design", "baseline"], ["statistic", "method"], "text")
show.worded(table[["bias", "coverage"]], {"dropout": "dropout=True", "marked": "a column"})

# %% [markdown]
# Marking the last interval's dropouts removes most of the small bias in the design with dropout by
# arm, but it does not rescue the worst cells. Their trouble is the shape of the rates inside an
# interval, which rounded times cannot show. With 5,000 subjects and `dropout=True`:
#
# - When censoring times are uniform and end earlier in one arm, the fit overcorrects, and covers
#   82%. Here the half-interval rule and the random break do better.
# - In the other designs it covers 95% to 96% with the exponential baseline, but only 87% to 93%
#   with the Weibull.
#
# In all of these cells its bias is less than a third of the marginal's. Small samples have a limit
# of their own: with 100 subjects and the strong covariate, the dropout fit overestimates
# $\beta = 1.5$ by about 0.1, although its interval covers.
#
# ## Does it matter for my data?
#
# You have one data set, not a thousand. The function `pbrepro.compare` fits that one by several
# methods, and gives advice in words. It measures how far allowing for dropouts moves the estimate.
# From a quarter of a standard error on, it says that the censored rows matter. It cannot say
# *which* fit is right, since they can differ whichever answer is true. The
# [appendix](11_appendix.ipynb) tests this advice on simulated data sets.

# %%
trial = simulate(np.random.default_rng(0), 2000, beta=0, intervals=5, rates=[0.4, 1.8])
print(pbrepro.compare(trial, ties=["marginal", "cloglog"]).advice)

# %% [markdown]
# ## Real data as the referee
#
# We chose the simulations ourselves, so here is a test that we did not design. Take real times,
# round them up ever more coarsely, and see which method stays nearest to Efron's fit on the times
# as they were recorded. The Rotterdam data follow 2,982 women after surgery for breast cancer, in
# days. They were last seen on any day of the year, so once we round to years they are dropouts.
# Here is each estimate's distance from the fit on days, in that fit's standard errors.

# %%
days = pbrepro.datasets.load("rotterdam").rename(columns={"dtime": "time", "death": "event"})
in_years = days.assign(time=np.ceil(days.time / 365.25))
formula = "age + nodes + hormon + chemo + year"
exact = pbrepro.fit(days, formula=formula, ties="efron")
compared = pbrepro.compare(in_years, formula=formula, ties=["efron", "pb", "marginal", "cloglog"])
rounded = compared.coef.assign(dropout=compared.dropout.coef)
distances = rounded.sub(exact.coef, axis=0).div(exact.se, axis=0)
show.worded(distances)

# %% [markdown]
# The tie methods agree with each other, and all move the effect of `year`, the year of surgery, by
# more than a standard error. That is staggered entry at work: women who had surgery later were
# censored sooner, and so are given more time that nobody observed. The dropout fit stays put.
#
# The figure repeats this for six bundled data sets and four widths each, and shows the largest
# distance over the terms. The random break is a single draw. Each panel has its own scale, and the
# methods are nudged sideways so that none hides another.

# %% tags=["hide-input"]
real = store.keep("dropouts_real", dropouts.rounded_real_data())
figure, axes = plt.subplots(3, 2, figsize=(8, 8.5))
for ax, (name, rows) in zip(axes.flat, real.groupby("data", sort=False), strict=True):
    for k, method in enumerate(shown):
        values = rows.value[rows.method == method]
        ax.plot(np.arange(4) + 0.07 * (k - 2.5), values, linewidth=1, **show.look(method))
    ax.set_xticks(range(4), [f"{w:.0f}" if w > 10 else f"{w:g}" for w in rows.width.unique()])
    ax.set(title=name.title(), xlabel=f"width of an interval, in {dropouts.SOURCES[name].unit}")
    ax.set_ylim(bottom=0)
figure.supylabel("distance from the fit on the recorded times, in its standard errors", fontsize=11)
show.legend(figure, columns=3)
store.figure(
    figure,
    "06_real_data",
    alt="Distance from the fit on the recorded times as six data sets are rounded more coarsely. "
    "On Rotterdam the methods that ignore dropouts drift furthest; in the small studies, none "
    "always wins.",
)

# %% tags=["hide-input"]
far = real.pivot_table("value", ["data", "width"], "method")
rotterdam, trials = far.loc["rotterdam"], far.drop("rotterdam")
assert np.allclose(distances.abs().max(), rotterdam.loc[365.25, distances.columns], atol=1e-5)
store.claim(distances.loc["year"].drop("dropout").abs() > 1)
store.claim(rotterdam.dropout < rotterdam[["efron", "pb", "marginal"]].min(axis=1) / 2)
store.claim(rotterdam.half < rotterdam.dropout)
store.claim((rotterdam.random < rotterdam.dropout).iloc[1:])
store.claim(rotterdam.dropout.round(2).iloc[[1, 3]] == [0.15, 1.72])
store.claim((trials.dropout - trials.marginal).abs() < 0.4)
store.claim([len(trials) == 20, (trials.dropout < trials.marginal).sum() == 12])
store.claim((far.efron < far.dropout).loc["gehan"])

# %% [markdown]
# On Rotterdam the dropout fit is less than half as far off as Efron, PB and the marginal, at every
# width. **But it is not the closest.** The half-interval rule is closer at every width, and the
# random break from one year on. Nor can it restore what rounding has destroyed: its distance grows
# from 0.15 standard errors with one-year intervals to 1.72 with four-year ones.
#
# In the five small studies, the dropout fit is closer than the marginal in 12 of the 20 cases, and
# their distances differ by less than 0.4 standard errors. On Gehan's leukaemia trial, Efron beats
# it at every width. With so few subjects, chance plays a large part in such rankings.
#
# ## What to remember
#
# The figure sums up the stored study.

# %% tags=["hide-input"]
headline = coverage_strips(["efron", "pb", "marginal", "dropout"], (4.8, 4.6))
for ax in headline.axes:
    ax.set_yticks(range(4), ["Efron", "PB", "marginal", "cloglog with\ndropouts"])
    plt.setp(ax.lines, markersize=4.5, alpha=0.8)
store.figure(
    headline,
    "06_headline",
    alt="Coverage of Efron, PB, the marginal and the dropout fit. When people leave at any moment, "
    "only the dropout fit stays near 95%. When censoring falls at an interval's end, only the "
    "marginal does.",
)

# %% [markdown]
# - **Ask whether people could leave between the recorded times.** Only the way in which the data
#   were collected can tell you. If you do not know, run `compare`, and if the answer matters,
#   report both fits.
# - **Neither fit is safe under both answers.** With dropouts, the dropout fit covered 82% to 96%,
#   and the marginal as little as 0%. Without them, the marginal covered 93% to 97%, and the dropout
#   fit as little as 17%.
# - **If you have the exact times, do not round them.** Even the dropout fit drifted on the
#   Rotterdam data as the intervals widened.
#
# We did not simulate several covariates, groups with baselines of their own, a falling hazard, or
# dropout that depends on the subject's risk in ways that the covariates do not show.
#
# [Notebook 7](07_recorded_times.ipynb) uses the same fit when people also *enter*, or begin a
# treatment, inside an interval. [Notebook 8](08_which_method.ipynb) has the guide to what to use.

# %% tags=["hide-input"]
cover = coverage.pivot_table("value", ["at_end", "design", "baseline", "n"], "method") * 100
leaving, staying = cover.loc[False], cover.loc[True]
large = leaving.xs(5000, level="n")
off = bias.pivot_table("value", ["design", "baseline"], "method").loc[large.index]
by_column = marked.pivot_table("value", ["design", "baseline"], "statistic")


def spans(values, low, high):
    """Whether the least and the greatest value round to these."""
    return np.abs([values.min() - low, values.max() - high]) <= 0.501


# Coverage over all the cells.
store.claim([len(leaving) == 30, leaving.dropout.round(1).between(93, 97.5).sum() == 23])
store.claim(spans(leaving.dropout, 82, 96) & spans(leaving.marginal, 0, 95))
store.claim(leaving.drop(columns=["dropout", "em"]).min() < 5)
store.claim(spans(staying.marginal, 93, 97))
store.claim([staying.cloglog.between(93, 97.5).all(), round(staying.dropout.min()) == 17])
store.claim(leaving.marginal.xs(100, level="n") > 80)
store.claim(leaving.dropout.drop(5000, level="n") >= 92)
small = main.query("method == 'dropout' and statistic == 'bias' and n == 100")
store.claim(small.value[small.design.isin(["independent", "staggered"])].between(0.08, 0.13))
# Bias, and the dropout fit's limits.
arms, strong = off.loc[["by arm", "staggered by arm"]], off.loc[["independent", "staggered"]]
store.claim(round(off.marginal["by arm", "exponential"], 2) == -0.14)
for name in "half", "random":
    store.claim(arms[name].abs() < arms.marginal.abs() / 2)
    store.claim(strong[name].abs() > strong.marginal.abs() / 2)
    store.claim((large[name] > large.dropout)["staggered by arm"])
store.claim(
    spans(large.dropout["staggered by arm"], 82, 82) & (off.dropout["staggered by arm"] > 0)
)
rest = large.dropout.drop("staggered by arm").unstack()
store.claim(spans(rest.exponential, 95, 96) & spans(rest.Weibull, 87, 93))
store.claim(off.dropout.abs() < off.marginal.abs() / 3)
store.claim(by_column.bias["by arm"].abs() < off.dropout["by arm"].abs() / 2)
store.claim(by_column.coverage["staggered by arm"] < 0.85)

# %% [markdown]
# ## Exercises
#
# **1.** In one interval, a subject has the event at the rate 0.3 and drops out at the rate 1.2.
# What is the chance that an event is recorded?

# %% tags=["answer"]
recorded = ...

# %% tags=["check"]
check.number(recorded, "WhofPg", mistakes={0.2592: "That is the chance if nobody drops out."})

# %% tags=["solution"]
# Solution
recorded = 0.3 / 1.5 * (1 - np.exp(-1.5))

# %% [markdown]
# **2.** A subject with $z = 10$ drops out. The marginal gives them an exposure of 1, and the
# half-interval rule a half. Find the true average, by drawing exponential times.

# %% tags=["answer"]
average = ...

# %% tags=["check"]
check.number(average, "XOrLPQ", within=0.01)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Keep the times that fall inside the interval. Their mean is about a tenth, as the E-step says.
#
# </details>

# %% tags=["solution"]
# Solution
times = np.random.default_rng(1).exponential(1 / 10, 100_000)
average = times[times < 1].mean()

# %% [markdown]
# **3.** Do finer intervals shrink the marginal's false effect? Use `estimates` with the rate 1.8
# and `n=20_000`, and give the mean estimate for 5 intervals and for 20.

# %% tags=["answer"]
coarse, fine = ..., ...

# %% tags=["check"]
check.number([coarse, fine], "m1wQvgbMD70", within=0.02)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Yes. A dropout is given about half an interval too much, so the bias shrinks with the width.
#
# </details>

# %% tags=["solution"]
# Solution
coarse, fine = (np.mean(estimates(1.8, False, 20_000, intervals=k)["marginal"]) for k in (5, 20))
