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
# # 8. Which method should I use?
#
# **This study is our own, and is in none of the papers.** Each paper tries only a few methods, on
# its own design. Here all the methods meet on all the designs. We give the guide first, and the
# evidence after it.
#
# **You will learn** which intervals keep their promise, why PB's do not in large samples, and
# whether one data set can tell you that a method has failed. **It takes** about 25 minutes, and the
# guide alone takes two.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import pbrepro
from pbrepro.advice import FEW_EVENTS, LARGE_GAP, SMALL_GAP
from pbrepro.simulate import group_times
from pbrepro.studies import check, controls, show
from pbrepro.studies.designs import which
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme(words={"true": "true baseline", "iterated": "baseline fed back"})
warnings.simplefilter("ignore", pbrepro.PbreproWarning)  # we fit methods where they fail on purpose

# %% [markdown]
# ## The guide
#
# First ask how the times were recorded, since the data cannot tell you.

# %% tags=["hide-input"]
show.Guide()

# %% [markdown]
# This notebook has the evidence for the marginal likelihood. Notebook [6](06_dropouts.ipynb) has it
# for dropouts, and notebook [7](07_recorded_times.ipynb) for entries, treatments and visits. A few
# cautions go with the guide.
#
# - **Neither call for rounded times is a safe default.** Each can fail badly where the other is
#   right. If you do not know which holds, `compare` shows whether it matters. If it does, report
#   both.
# - **The right row is no guarantee.** The dropout fit is biased if the hazard climbs steeply inside
#   an interval, and `between` if symptoms prompt the visits. Notebook 7 measures both.
# - **With fewer than about 50 events,** add `firth=True` to the marginal.
# - **`discrete` estimates a ratio of odds.** For a ratio of chances on a discrete scale, use
#   `ties="breslow", variance="prentice"`, from [notebook 4](04_discrete_variance.ipynb).
# - **All of this rests on a correct model** with few covariates.
#   [Notebook 10](10_checking_the_model.ipynb) shows how to check yours.
#
# ## See it happen
#
# We start with Cho, Hong and Du's design from [notebook 2](02_poisson_binomial.ipynb). The
# covariate is normal with standard deviation $\sigma$, follow-up lasts until time 1, and times are
# rounded up to a multiple of $\tau$. So $\tau = 0.2$ leaves only five distinct times. **In this
# design censoring falls at an interval's end**, and so it does below unless we say otherwise.
# [Notebook 6](06_dropouts.ipynb) studies the other case.
#
# We draw some data sets, fit each by four methods, and keep each 95% interval.


# %%
def simulate(rng, tau, n, beta=1.5, sigma=2):
    x = rng.normal(0, sigma, n)
    lifetime = 1.31 * rng.weibull(1.5, n) * np.exp(-beta * x / 1.5)
    end = np.minimum(1.31 * rng.weibull(1.5, n), 1)
    lifetime, end = group_times(lifetime, tau), group_times(end, tau)
    return pd.DataFrame({"time": np.minimum(lifetime, end), "event": lifetime <= end, "x": x})


def intervals(ties, tau, n, data_sets=30):
    rng = np.random.default_rng(7)
    fits = [pbrepro.fit(simulate(rng, tau, n), ties=ties) for _ in range(data_sets)]
    return np.array([fit.intervals().loc["x"] for fit in fits if fit.converged])


# %% tags=["hide-input"]
four = ["breslow", "efron", "pb", "marginal"]


def four_methods(tau, n):
    figure, axes = plt.subplots(1, 4, figsize=(10, 3.6), sharex=True, sharey=True)
    for ax, ties in zip(axes, four, strict=True):
        lower, upper = np.transpose(sorted(intervals(ties, tau, n), key=sum))
        covers = (lower <= 1.5) & (upper >= 1.5)
        colours = [show.look(ties)["color"] if hit else "0.7" for hit in covers]
        ax.hlines(range(len(lower)), lower, upper, colours, linewidth=2)
        ax.axvline(1.5, color="black", linewidth=0.8)
        title = f"{show.words(ties)}: {covers.sum()} of {len(covers)} cover"
        ax.set(title=title, yticks=[], xlim=(0.3, 2.7))
    axes[0].set_ylabel("data sets, sorted")
    label = f"95% interval for β, with τ = {tau} and {n:,} subjects; grey if it misses the truth"
    figure.supxlabel(label, size="medium")
    return figure


controls.figure(
    four_methods,
    controls.Slider("Width of an interval, τ", [0.01, 0.05, 0.2], start=0.2),
    controls.Slider("Subjects", [100, 300, 1000], start=300),
    alt="""Each data set's interval by four methods. With wide intervals of time, Breslow's and
    Efron's all lie below the truth, many of PB's do, and nearly all of the marginal's cover it.""",
)
below = {ties: (intervals(ties, 0.2, 300)[:, 1] < 1.5).mean() for ties in four}
assert below["breslow"] == below["efron"] == 1 > below["pb"] > 0.25 > 0.1 > below["marginal"]

# %% [markdown]
# Each line is one data set's interval, and the black line is the truth. With $\tau = 0.2$ and 300
# subjects, Breslow's and Efron's intervals lie far to its left. PB's are much nearer, but still sit
# to the left. The marginal's are wider, and centred. Before you move the sliders, guess which helps
# Efron's method: finer times, or more subjects.
#
# ## The full study
#
# - **Aim.** Find one method whose 95% intervals cover 93% to 97.5% of the time in every cell, with
#   an RMSE at most 1.25 times PB's. We fixed this before we ran the study.
# - **Data.** The 60 cells of notebook 2, eight cells from the other papers' designs, and two of
#   notebook 2's design with four covariates in place of one. Each has 2,000 data sets.
# - **What is estimated.** The $\beta$ that generated the data; the first, where there are several.
# - **Methods.** All eight with their defaults, and the marginal likelihood with Firth's penalty.
#   EM's cost grows with the square of a tie, so it runs only where $n \tau \le 20$, which is 40 of
#   the 60 cells, and in the other papers' designs where $n \le 400$.
#
# We begin with the 60 cells, and count those in which each method meets the two parts of the aim.

# %%
grid = store.simulated(which.GRID)
wide = grid.pivot_table("value", ["beta", "sigma_x", "tau", "n"], ["statistic", "method"])
rmse_ratio = wide.rmse.div(wide.rmse.pb, axis=0)
tally = pd.DataFrame(
    {
        "cells": wide.coverage.count(),
        "coverage within the aim": ((wide.coverage >= 0.93) & (wide.coverage <= 0.975)).sum(),
        "lowest coverage": wide.coverage.min(),
        "RMSE within the aim": (rmse_ratio <= 1.25).sum(),
        "highest RMSE ratio": rmse_ratio.max(),
    }
)
order = ["breslow", "efron", "random", "discrete", "em", "pb", "cloglog", "marginal", "firth"]
show.worded(tally.loc[order])

# %% [markdown]
# In the figure, each dot is one of the 60 cells, and the grey bands are the aim.

# %% tags=["hide-input"]
store.claim(grid.failed == 0)
relative_bias = wide.bias.div(wide.index.get_level_values("beta"), axis=0)

figure, axes = plt.subplots(1, 3, figsize=(10, 4), sharey=True)
views = {"bias, as a share of β": relative_bias, "RMSE over PB's RMSE": rmse_ratio}
for ax, (label, table) in zip(axes, (views | {"coverage": wide.coverage}).items(), strict=True):
    show.strips(ax, table[order].items())
    ax.set_xlabel(label)
axes[0].axvline(0, color="0.5", linewidth=0.8)
axes[1].set_xscale("log")
axes[1].set_xticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
axes[1].minorticks_off()
axes[1].axvspan(0.45, 1.25, color="0.9", zorder=0)
axes[2].axvspan(0.93, 0.975, color="0.9", zorder=0)
alt = """Bias, relative RMSE and coverage of nine methods in 60 cells. Only cloglog and the
    marginal, with or without Firth's penalty, keep their coverage in every cell."""
store.figure(figure, "08_overview", alt=alt)

# %% tags=["hide-input"]
store.claim(tally.loc[["cloglog", "marginal", "firth"], "coverage within the aim"] == 60)
store.claim(tally["RMSE within the aim"].firth == 59 > tally["RMSE within the aim"].marginal)
worst = rmse_ratio.firth.idxmax()
mcse = grid.pivot_table("mcse", wide.index.names, ["statistic", "method"])
store.claim(worst == (1.5, 2, 0.2, 50))
store.claim(wide.rmse.firth[worst] - 1.25 * wide.rmse.pb[worst] < mcse.rmse.firth[worst])
store.claim(wide.bias.discrete > wide.bias.marginal.clip(lower=0))

# %% [markdown]
# **No method quite meets the aim.** The marginal likelihood with Firth's penalty comes within one
# cell. Its coverage is within the aim everywhere. Its RMSE is just over the limit in the hardest
# cell with $n = 50$, by less than the Monte Carlo error. Without the penalty the coverage is as
# good, and the RMSE in small samples is worse. Cloglog covers too, with a larger RMSE still. The
# discrete estimate is too large in every cell, as it should be: it estimates an odds ratio, which
# lies further from 1 than the hazard ratio.
#
# ## More data make a biased interval worse
#
# An interval narrows as $n$ grows, but a bias that comes from the rounding stays. So coverage
# falls, early for Efron and later for PB. In the next figure the ties get heavier from top to
# bottom, and the covariate's effect gets stronger from left to right. Here and below, a vertical
# bar reaches two Monte Carlo standard errors to each side.

# %% tags=["hide-input"]
main = grid[grid.method.isin(four)]
figure = show.panels(main.query("statistic == 'coverage'"), "coverage", level=0.95)
alt = "Coverage against sample size in 12 settings. It falls with n for all but the marginal."
store.figure(figure, "08_coverage", alt=alt)

# %% [markdown]
# The bottom right corner is the hardest setting. The next figure adds its bias and RMSE, and shows
# a real trade. With 50 or 100 subjects PB has the best RMSE. In a small sample the marginal
# estimate overshoots, as Cox's own does, and here PB's bias toward zero offsets that. In a large
# sample only PB's own bias is left.
#
# That advantage is a narrow one. Of the 16 cells with $\tau \ge 0.1$ and $n \le 100$, PB has the
# best RMSE in 8. It needs a strong covariate, as well as heavy ties and few subjects.


# %% tags=["hide-input"]
def three_views(results, by):
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4))
    for ax, statistic, level in zip(axes, ["bias", "rmse", "coverage"], [0, 0, 0.95], strict=True):
        show.lines(ax, results[results.statistic == statistic], "n", by)
        ax.axhline(level, color="0.6", linewidth=0.8, zorder=0)
        ax.set_title(show.words(statistic))
    show.legend(figure)
    return figure


hardest = grid.query("beta == 1.5 and sigma_x == 2 and tau == 0.2")
hardest = hardest[hardest.method.isin([*four, "firth"])]
alt = "Bias, RMSE and coverage in the hardest setting. PB has the least RMSE only in small samples."
store.figure(three_views(hardest, "method"), "08_hardest", alt=alt)
heavy = wide.loc[1.5, 2, 0.2]
store.claim(heavy.rmse.loc[[50, 100]].idxmin(axis=1) == "pb")
store.claim(heavy.rmse.marginal[1000] < 0.6 * heavy.rmse.pb[1000])
winners = wide.rmse.query("tau >= 0.1 and n <= 100").idxmin(axis=1)
store.claim(len(winners) == 16 and (winners == "pb").sum() == 8)
store.claim(winners[1, 1.5] != "pb")

# %% [markdown]
# ## Why PB drifts
#
# PB's likelihood is exact given the baseline, but it borrows that baseline from Efron's biased
# fit. To test whether this is the cause, we refit the hardest setting's data twice. First we give
# PB the true baseline, which made the data. Then we feed the paper's baseline update back in,
# again and again, until nothing moves. Here are the results with 1,000 subjects, and then with
# every sample size.

# %%
drift = store.simulated(which.DRIFT).replace({"baseline": {"efron": "pb"}})
large = drift.query("n == 1000").pivot_table("value", "baseline", "statistic")
show.worded(large[["bias", "sd", "mean_se", "coverage"]])

# %% tags=["hide-input"]
alt = "PB with three baselines. The true and the fed-back baseline remove its large-sample bias."
store.figure(three_views(drift, "baseline"), "08_baselines", alt=alt)
store.claim(large.bias[["true", "iterated"]].abs() < abs(large.bias["pb"]) / 10)
store.claim((large.coverage < 0.93) & (large.mean_se < large.sd))
store.claim(
    abs(large.bias["pb"]) > 2 * large.sd["pb"] and large.mean_se["pb"] > 0.7 * large.sd["pb"]
)
store.claim((large.mean_se / large.sd).between(0.62, 0.86))

# %% [markdown]
# Either change removes the large-sample bias, so the borrowed baseline is its cause. Cho, Hong and
# Du say themselves that the score is unbiased with the true baseline. PB's intervals fail mainly
# because they are off centre. They are also too short, by about a sixth to a third, which is why
# neither change restores the coverage in full: the paper's standard error is Breslow's, and under
# such ties it is too small.
#
# None of this contradicts the paper's theorems. They let $\tau$ shrink like $1/n$, and here it
# stays fixed. The paper closes by suggesting that they might extend to ties that grow without
# limit. This is evidence that they cannot extend as far as a fixed width.
#
# ## The other designs
#
# A result from one design can be an accident of that design, so we try the other papers' too. In
# the rows for Nowak's design, $k$ is the number of classes. Dark cells are where the intervals
# fail.

# %% tags=["hide-input"]
others = store.simulated(which.OTHERS)
covered = show.pivot(others.query("statistic == 'coverage'"), ["design"], ["method"])[order]
figure, ax = plt.subplots(figsize=(9.5, 4.6))
shades = {"vmin": 50, "vmax": 95, "cmap": "rocket", "cbar": False}
sns.heatmap(100 * show.worded(covered), annot=True, fmt=".0f", ax=ax, **shades)
for row, column in np.argwhere(covered.isna().to_numpy()):
    ax.add_patch(plt.Rectangle((column, row), 1, 1, facecolor="#B8CCDD", edgecolor="white"))
    ax.text(column + 0.5, row + 0.5, "not run", ha="center", va="center", size="small")
ax.set(xlabel="", ylabel="", title="Coverage, %")
plt.setp(ax.get_xticklabels(), rotation=30, ha="right")
alt = "Coverage in ten more designs. The marginal holds in all but Prentice's large one."
store.figure(figure, "08_other_designs", alt=alt)

# %% [markdown]
# The marginal likelihood holds wherever the ties come from grouping a continuous Cox model, and
# nobody leaves inside an interval. PB's coverage falls as low as 3%, and with Nowak's few classes
# its estimate is too *large*, so its bias can go either way. Prentice and Kalbfleisch's design is
# the exception to the marginal's record, as it should be. There time really is discrete, and
# $\beta$ is a log relative risk, which only Breslow's method estimates.

# %% tags=["hide-input"]
grouped = covered[~covered.index.str.startswith("Prentice")]
store.claim(grouped[["marginal", "firth"]].stack().between(0.93, 0.975))
store.claim(round(100 * covered.pb.min()) == 3)
pb_bias = others.query("method == 'pb' and statistic == 'bias'").set_index("design").value
store.claim(pb_bias[["Nowak: normal, k = 2", "Nowak: exponential, k = 5"]] > 0.2)
relative_risk = covered.loc["Prentice: normal, n = 1000"].dropna()
store.claim(relative_risk.breslow > 0.95 and relative_risk.drop("breslow").max() < 0.9)
rows = others[others.statistic.isin(["bias", "rmse", "coverage"])]
show.Folded("Bias, RMSE and coverage", show.pivot(rows, ["design", "statistic"], ["method"])[order])

# %% [markdown]
# ## Can one data set tell you?
#
# With your own data you cannot see the bias, since you do not know the truth. You can see how many
# standard errors lie between a method's estimate and the marginal's. We call that the method's
# *gap*. Here it is for one data set with heavy ties.

# %%
data = simulate(np.random.default_rng(7), tau=0.2, n=1000)
fits = {ties: pbrepro.fit(data, ties=ties) for ties in four}
estimates = pd.Series({show.words(ties): fit.coef.x for ties, fit in fits.items()})
gap = abs(estimates - fits["marginal"].coef.x) / fits["marginal"].se.x
pd.DataFrame({"estimate": estimates, "gap": gap}).T

# %% [markdown]
# `compare` calls a gap small if it is under 0.25, and large if it is 1 or more. A user who calls
# `fit` sees only one method, so a PB or cloglog fit estimates its own gap, and warns if it is too
# wide. The [appendix](11_appendix.ipynb) measures how often the thresholds and the warning are
# right.

# %%
print(*fits["pb"].notes, sep="\n")

# %% [markdown]
# A gap cannot show a fault that the marginal shares, such as ignoring dropouts. So a fit without a
# warning is no answer to the guide's question of how the times were recorded.

# %% tags=["hide-input"]
assert (SMALL_GAP, LARGE_GAP, FEW_EVENTS) == (0.25, 1, 50)
assert fits["pb"].notes

# %% [markdown]
# ## Exercises
#
# **1.** In how many of the 60 cells does Efron's method have a smaller RMSE than the marginal
# likelihood? Why might it ever? The stored results are in the table `wide`.

# %% tags=["answer"]
cells = ...

# %% tags=["check"]
check.number(cells, "AADwQQ")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Efron's pull toward zero also lowers its variance. That pays until the bias outgrows the noise:
# with $\tau = 0.2$, it pays in no cell with more than 200 subjects.
#
# </details>

# %% tags=["solution"]
# Solution
better = wide[wide.rmse.efron < wide.rmse.marginal]
cells = len(better)
store.claim(better.sd.efron < better.sd.marginal)
store.claim(better.query("n > 200 and tau == 0.2").empty)

# %% [markdown]
# **2.** In the table below, every treated subject outlives every control. What does the marginal
# fit give? Find its estimate with Firth's penalty.

# %% tags=["answer"]
apart = pd.DataFrame({"time": [1, 1, 2, 3, 3, 4], "event": 1, "treated": [0, 0, 0, 1, 1, 1]})
penalised = ...

# %% tags=["check"]
check.number(penalised, "6CwkwA")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Without the penalty the estimate is infinite, and the fit does not converge. With it the estimate
# is finite.
#
# </details>

# %% tags=["solution"]
# Solution
assert not pbrepro.fit(apart, ties="marginal").converged
penalised = pbrepro.fit(apart, ties="marginal", firth=True).coef.treated

# %% [markdown]
# **3.** Here are 2,000 matched pairs, of a case and a control each, with $\beta = 1$. Give each
# pair its own baseline with `strata="pair"`. What do `discrete` and `cloglog` find?

# %% tags=["answer"]
rng = np.random.default_rng(0)
x = rng.normal(size=(2000, 2))
first = rng.random(2000) < np.exp(x[:, 0]) / np.exp(x).sum(axis=1)
case = np.column_stack([first, ~first]).ravel()
pairs = pd.DataFrame({"time": 1, "event": case, "x": x.ravel(), "pair": np.arange(4000) // 2})
discrete, cloglog = ..., ...

# %% tags=["check"]
check.number([discrete, cloglog], "hAx9P+egzj8")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# `discrete` is right. `cloglog` fits a baseline to every pair, and is far too large. More pairs do
# not help, since each brings another baseline.
#
# </details>

# %% tags=["solution"]
# Solution
discrete = pbrepro.fit(pairs, strata="pair", ties="discrete").coef.x
cloglog = pbrepro.fit(pairs, strata="pair", ties="cloglog").coef.x
assert abs(discrete - 1) < 0.15
assert cloglog > 1.5
