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
# # 6. Which method should I use?
#
# **This study is our own, and is in none of the papers.** Each paper compares its method with
# Breslow's and Efron's on its own design. Here all the methods meet on all the designs.
#
# **You will learn** which intervals keep their promise, why PB's do not in large samples, and how
# to choose. **It takes** about 30 minutes; the guide at the end takes two.
#
# **Play with** `n` and `tau`, which pick the cell of the grid that is shown in full.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
n = 200  # 50, 100, 200, 500 or 1000
tau = 0.1  # 0.01, 0.1 or 0.2

# %%
import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns

from pbrepro.inference.advice import FEW_EVENTS, LARGE_GAP, SMALL_GAP
from pbrepro.studies import show, which
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme()

# %% [markdown]
# ## The plan
#
# - **Aim.** Find one method whose 95% intervals cover 93% to 97.5% of the time in every cell, with
#   an RMSE at most 1.25 times PB's.
# - **Data.** The 60 cells of [notebook 2](02_poisson_binomial.ipynb), eight cells from the other
#   papers' designs, and two with four covariates; 2,000 data sets each.
# - **Estimand.** The $\beta$ that generated the data; the first, where there are several.
# - **Methods.** All eight with their defaults, and `firth`, the marginal likelihood with Firth's
#   penalty.
# - **Performance.** Bias, RMSE and coverage, with Monte Carlo standard errors (`mcse`); bars show
#   two of them.
#
# EM's cost grows with the square of a tie. It runs where $n \tau \le 20$, which is 40 of the 60
# cells, and in the other papers' designs where $n \le 400$. Here is one cell in full, with
# $\beta = 1.5$ and $\sigma = 2$.

# %%
grid = store.simulated(which.GRID)
store.claim(grid.failed == 0)
measures = ["bias", "rmse", "coverage"]
cell = grid.query("beta == 1.5 and sigma_x == 2 and tau == @tau and n == @n")
cell = cell.pivot(index="method", columns="statistic", values=["value", "mcse"])
cell.swaplevel(axis=1)[measures]

# %% [markdown]
# ## All 60 cells at a glance
#
# Each dot is a cell, and the grey bands are the aim.

# %%
wide = grid.pivot_table("value", ["beta", "sigma_x", "tau", "n"], ["statistic", "method"])
order = ["breslow", "efron", "random", "discrete", "em", "pb", "cloglog", "marginal", "firth"]
relative_bias = wide.bias.div(wide.index.get_level_values("beta"), axis=0)
rmse_ratio = wide.rmse.div(wide.rmse.pb, axis=0)

figure, axes = plt.subplots(1, 3, figsize=(10, 4), sharey=True)
views = {"bias / β": relative_bias, "RMSE / PB's RMSE": rmse_ratio, "coverage": wide.coverage}
for ax, (label, table) in zip(axes, views.items(), strict=True):
    show.strips(ax, table[order].items())
    ax.set_xlabel(label)
axes[0].axvline(0, color="0.5", linewidth=0.8)
axes[1].set_xscale("log")
axes[1].set_xticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
axes[1].minorticks_off()
axes[1].axvspan(0.45, 1.25, color="0.9", zorder=0)
axes[2].axvspan(0.93, 0.975, color="0.9", zorder=0)
store.figure(figure, "07_overview")

# %%
tally = pd.DataFrame(
    {
        "cells": wide.coverage.count(),
        "coverage on target": ((wide.coverage >= 0.93) & (wide.coverage <= 0.975)).sum(),
        "lowest coverage": wide.coverage.min(),
        "RMSE on target": (rmse_ratio <= 1.25).sum(),
        "highest RMSE ratio": rmse_ratio.max(),
    }
)
tally.loc[order]

# %% [markdown]
# **No method quite meets the aim.** The marginal likelihood with Firth's penalty comes within one
# cell. Its coverage is on target everywhere. Its RMSE is just over the limit in the hardest cell
# with $n = 50$, by less than the Monte Carlo error. Without the penalty the coverage is as good,
# and the small-sample RMSE is worse.

# %%
store.claim(tally.loc[["marginal", "firth"], "coverage on target"] == 60)
store.claim(tally.loc["firth", "RMSE on target"] == 59 > tally.loc["marginal", "RMSE on target"])
worst = rmse_ratio.firth.idxmax()
mcse = grid.pivot_table("mcse", wide.index.names, ["statistic", "method"])
store.claim(worst == (1.5, 2, 0.2, 50))
store.claim(wide.rmse.firth[worst] - 1.25 * wide.rmse.pb[worst] < mcse.rmse.firth[worst])

# %% [markdown]
# ## More data make a biased interval worse
#
# An interval narrows as $n$ grows, and a bias from grouping stays. So coverage falls, for Efron
# early and for PB later.

# %%
main = grid[grid.method.isin(["breslow", "efron", "pb", "marginal"])]
figure = show.panels(main.query("statistic == 'coverage'"), "coverage", level=0.95)
store.figure(figure, "07_coverage")

# %% [markdown]
# The bottom right corner, where the grouping is heaviest, shows a real trade. In small samples PB
# has the best RMSE, because its bias toward zero offsets the outward bias that every exact
# likelihood has there. In large samples only its own bias is left.

# %%
hardest = grid.query("beta == 1.5 and sigma_x == 2 and tau == 0.2")
hardest = hardest[hardest.method.isin(["breslow", "efron", "pb", "marginal", "firth"])]


def three_views(results, by):
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4))
    for ax, statistic, level in zip(axes, measures, [0, 0, 0.95], strict=True):
        show.lines(ax, results[results.statistic == statistic], "n", by)
        ax.axhline(level, color="0.6", linewidth=0.8, zorder=0)
        ax.set_title(statistic.replace("rmse", "RMSE"))
    show.legend(figure)
    return figure


store.figure(three_views(hardest, "method"), "07_hardest")
heavy = wide.loc[1.5, 2, 0.2]
store.claim(heavy.rmse.loc[[50, 100]].idxmin(axis=1) == "pb")
store.claim(heavy.rmse.marginal[1000] < 0.6 * heavy.rmse.pb[1000])

# %% [markdown]
# ## Why PB drifts
#
# PB's likelihood is exact given the baseline, but the baseline comes from Efron's biased fit. We
# refit the same data sets twice: with the baseline that generated them, and with the paper's
# baseline update fed back in until nothing moves.

# %%
drift = store.simulated(which.DRIFT)
named = drift.replace({"baseline": {"efron": "pb", "true": "true baseline"}})
store.figure(three_views(named, "baseline"), "07_baselines")

# %% [markdown]
# Either change removes the large-sample bias, so the borrowed baseline is its cause. Neither
# restores the coverage in full. The paper's standard error, which is Breslow's, is too small under
# such heavy ties.

# %%
large = drift.query("n == 1000").pivot_table("value", "baseline", "statistic")
store.claim(large.bias[["true", "iterated"]].abs() < abs(large.bias["efron"]) / 10)
store.claim((large.coverage < 0.93) & (large.mean_se < large.sd))
large[["bias", "sd", "mean_se", "coverage"]].rename_axis(columns="n = 1000")

# %% [markdown]
# ## The other designs
#
# Dark cells are where the intervals fail. EM was not run in the blank ones.

# %%
others = store.simulated(which.OTHERS)
covered = show.pivot(others.query("statistic == 'coverage'"), ["design"], ["method"])[order]
figure, ax = plt.subplots(figsize=(9, 4.2))
sns.heatmap(
    100 * covered, vmin=50, vmax=95, annot=True, fmt=".0f", cmap="rocket", cbar=False, ax=ax
)
ax.set(xlabel="", ylabel="", title="Coverage, %")
store.figure(figure, "07_other_designs")

# %% [markdown]
# The marginal likelihood holds wherever the ties come from grouping a continuous Cox model.
# Prentice and Kalbfleisch's design is the exception, as it should be. There $\beta$ is a log
# relative risk, which only Breslow's method estimates.

# %%
grouped = covered[~covered.index.str.startswith("Prentice")]
store.claim(grouped[["marginal", "firth"]].stack().between(0.93, 0.975))
relative_risk = covered.loc["Prentice: normal, n = 1000"].dropna()
store.claim(relative_risk.breslow > 0.95 and relative_risk.drop("breslow").max() < 0.9)
rows = others[others.statistic.isin(measures)]
show.Folded("Bias, RMSE and coverage", show.pivot(rows, ["design", "statistic"], ["method"])[order])

# %% [markdown]
# ## Can one data set tell you?
#
# With your own data you cannot see the bias. You can see the *gap*: how many standard errors lie
# between a method's estimate and the marginal one. `compare` bases its advice on that. A PB fit has
# a check of its own, and adds a caution when it is more than two standard errors from Efron's.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True)
judged = ["breslow", "efron", "random", "em", "pb", "cloglog"]
for method in judged:
    left.semilogx(wide.gap[method], wide.coverage[method], ls="", ms=4, **show.look(method))
for limit in SMALL_GAP, LARGE_GAP:
    left.axvline(limit, color="0.6", linewidth=0.8, zorder=0)
left.set(xlabel="mean gap from marginal, in standard errors", ylabel="coverage")
right.plot(wide.cautioned.pb, wide.coverage.pb, ls="", ms=4, **show.look("pb"))
right.set(xlabel="share of PB fits that carry the caution")
show.legend(figure)
store.figure(figure, "07_gap")

# %% [markdown]
# The two lines are `compare`'s thresholds. To the left of the first, coverage is near 95%. Between
# them it slips, and beyond the second it is poor. PB's caution is common only in cells where its
# intervals are too short. It does miss some milder shortfalls.

# %%
gap, coverage = (wide[name][judged].melt().value.dropna() for name in ["gap", "coverage"])
bands = pd.cut(gap, [0, SMALL_GAP, LARGE_GAP, float("inf")], labels=["small", "middling", "large"])
by_gap = coverage.groupby(bands, observed=False).agg(["count", "min", "median", "max"])
store.claim(by_gap.loc["small", "min"] > 0.89 and by_gap.loc["small", "median"] > 0.94)
store.claim(0.85 < by_gap.loc["middling", "median"] < 0.93 and by_gap.loc["large", "max"] < 0.85)
store.claim(wide.coverage.pb[wide.cautioned.pb > 0.5] < 0.92)
store.claim(wide.coverage.pb[wide.cautioned.pb < 0.1] > 0.9)
by_gap.rename_axis(index="gap", columns="coverage")

# %% [markdown]
# ## A guide
#
# 1. **If the times were rounded or grouped, use `ties="marginal"`.** Its intervals held in every
#    such cell.
# 2. **With fewer than about 50 events, add `firth=True`.** It cut the marginal's bias and RMSE in
#    every such cell.
# 3. **Efron is fine when `compare` puts it within a quarter of a standard error of marginal.**
#    Breslow gets there less often.
# 4. **PB suits a point estimate from a small, heavily grouped sample.** Do not rely on its interval
#    once it carries the caution.
# 5. **If time really is discrete, choose the model first.** For a relative risk use `"breslow"`
#    with `variance="prentice"`. `"discrete"` gives an odds ratio, which overstates the hazard
#    ratio.
#
# This rests on correctly specified models with few covariates. It says nothing about
# non-proportional hazards.

# %%
store.claim(wide.coverage.marginal.between(0.93, 0.975))  # 1
few = wide[wide.events.marginal < FEW_EVENTS]
store.claim(
    (few.bias.firth.abs() < few.bias.marginal.abs()) & (few.rmse.firth < few.rmse.marginal)
)  # 2
close = wide.gap < SMALL_GAP
store.claim(wide.coverage.efron[close.efron].between(0.93, 0.975))  # 3
store.claim(close.breslow.sum() < close.efron.sum())
store.claim(heavy.rmse.loc[50].idxmin() == "pb" and heavy.coverage.pb.max() < 0.93)  # 4
prentice = store.read("prentice2003_table1").query("statistic == 'coverage3'")
store.claim(prentice.value.between(93, 97.5))  # 5
store.claim(wide.bias.discrete > wide.bias.marginal.clip(lower=0))

# %% [markdown]
# ## Exercises
#
# **1.** Does Efron's method ever have a smaller RMSE than the marginal likelihood? Why might it?
#
# <details><summary>Solution</summary>
#
# Yes, with few subjects and moderate ties. Its pull toward zero then cancels the small-sample bias,
# and lowers the variance.
#
# ```python
# mild = wide.loc[1, 1.5, 0.2, 50]
# assert mild.rmse.efron < mild.rmse.marginal
# assert mild.sd.efron < mild.sd.marginal
# ```
#
# </details>
#
# **2.** Make a data set in which every treated subject outlives every control. What do the marginal
# fits with and without the penalty give?
#
# <details><summary>Solution</summary>
#
# Without it the estimate is infinite, and `fit` warns. With it the estimate is finite.
#
# ```python
# import warnings
#
# import pbrepro
#
# apart = pd.DataFrame({"time": [1, 1, 2, 3, 3, 4], "event": 1, "treated": [0, 0, 0, 1, 1, 1]})
# with warnings.catch_warnings(action="ignore", category=pbrepro.ConvergenceWarning):
#     assert not pbrepro.fit(apart, ties="marginal").converged
# assert -5 < pbrepro.fit(apart, ties="marginal", firth=True).coef.treated < 0
# ```
#
# </details>
#
# **3.** Draw one data set from the hardest cell with $n = 1000$. Would `compare` have steered you
# right?
#
# <details><summary>Solution</summary>
#
# ```python
# import pbrepro
#
# data = pbrepro.simulate.Cho(1000, 1.5, 2, 0.2).sample()
# comparison = pbrepro.compare(data, ties=["efron", "marginal"])
# assert "report marginal" in comparison.advice
# interval = comparison.table.loc["x", "marginal"]
# assert interval.lower < 1.5 < interval.upper
# ```
#
# </details>
