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
# # 4. Breslow's estimate, with the right variance
#
# Prentice and Kalbfleisch (2003) show that Breslow's estimate is no approximation at all if time is
# discrete and the covariates multiply the *chance* of failing. Its usual standard error is then too
# large, and they correct it.
#
# **You will learn** where the correction comes from, when it matters, and how it leads to the
# log-rank test. **It takes** about 20 minutes.
#
# **Play with** `months`, the width of the groups in the log-rank example.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
months = 6

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from lifelines.statistics import multivariate_logrank_test

import pbrepro
from pbrepro.studies import prentice, show
from pbrepro.studies.scorecard import verdicts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme()

# %% [markdown]
# ## The idea
#
# In this model the chance of failing at a time is $p_i = \lambda r_i$, so $e^\beta$ is a relative
# risk. Rounding a continuous Cox model would give $1 - e^{-\lambda r_i}$, which is a different
# model.
#
# Take one time, at which three of eight subjects fail. Let $\pi_i = r_i / \sum_R r$ be a subject's
# share of the risk, and $W_i = x_i - \sum_R \pi x$. Breslow's score is $\sum_D W$, and its
# information is $I = d \sum_R \pi W^2$.

# %%
eight = pd.DataFrame({"time": 1, "event": [1, 1, 0, 0, 1, 0, 0, 0], "x": [1, 1, 1, 1, 0, 0, 0, 0]})
usual = pbrepro.fit(eight, ties="breslow")
r, d = np.exp(usual.coef.x * eight.x), eight.event.sum()
share = r / r.sum()
W = eight.x - share @ eight.x
information = d * share @ W**2
assert np.isclose(np.exp(usual.coef.x), (2 / 4) / (1 / 4))  # the plain relative risk

# %% [markdown]
# The information treats each subject's failure as a Poisson count, with variance $p$. But a subject
# can fail only once, so the variance is $p - p^2$. The score's true variance is smaller:
#
# $$V = \sum_R (d \pi - a \pi^2) W^2.$$
#
# Plugging in $p = d \pi$ gives $a = d^2$, the paper's (12). That corrects even an untied time. The
# unbiased choice is $a = d (d - 1) / (1 - \sum_R \pi^2)$, its (13), which is zero when $d = 1$.
# Either goes into the sandwich $V / I^2$, its (14).

# %%
choices = {"model": 0, "prentice-plugin": d**2, "prentice": d * (d - 1) / (1 - share @ share)}
se = {name: np.sqrt((d * share - a * share**2) @ W**2) / information for name, a in choices.items()}
for name, value in se.items():
    assert np.isclose(value, pbrepro.fit(eight, ties="breslow", variance=name).se.x)
pd.DataFrame(se, ["standard error"])

# %% [markdown]
# ## Table 1: the simulation
#
# The baseline chance is 0.1 or 0.2 at each whole time, and the covariate is binary or normal. There
# are 16 cells of 10,000 data sets. The text leaves two things open: we keep the censoring times
# continuous, and cap the chance at 1.

# %%
grid = store.simulated(prentice.GRID)
store.answer("prentice2003_table1", grid)
table1 = verdicts(store, "prentice2003_table1")
print("Fits that did not converge:", grid.query("statistic == 'mean'").failed.sum())

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8))
names = {"coverage1": "usual", "coverage2": "(12)", "coverage3": "(13)"}
covers = grid[grid.statistic.isin(names)].replace({"statistic": names})
sns.stripplot(
    covers,
    x="statistic",
    y="value",
    hue="hazard",
    palette=["0.65", "0"],
    dodge=True,
    jitter=False,
    ax=left,
)
left.axhline(95, color="0.6", linewidth=0.8, zorder=0)
left.set(xlabel="variance", ylabel="coverage, %")
show.z_plot(table1, "statistic", right)
store.figure(figure, "04_table1")

# %% [markdown]
# On the left, the usual intervals are too wide, and more so with more ties. Equation (12) corrects
# too much, and (13) comes closest to 95%. On the right, all 128 printed numbers reproduce. The
# paper too had a couple of fits that did not converge, and left them out.

# %%
store.claim(table1.verdict == "reproduced")
coverage = grid.pivot_table("value", "hazard", "statistic")[list(names)]
store.claim((coverage - 95).abs().idxmin(axis=1) == "coverage3")
store.claim(95 < coverage.coverage1[0.1] < coverage.coverage1[0.2])
store.claim(coverage.coverage2 < 95)
table = show.side_by_side(table1, ["n", "hazard", "beta", "covariate"], ["statistic"])
show.Folded("Table 1, printed / ours. v1 is the usual variance, v2 uses (12) and v3 (13)", table)

# %% [markdown]
# ## Tables 2 and 3: bladder tumours
#
# Table 2 lists the months to first recurrence of 86 patients, on placebo (0) or thiotepa (1). The
# bundled copy has the counts that the text gives.

# %%
bladder = pbrepro.datasets.load("bladder")
arms = bladder.groupby("treatment").event.agg(patients="size", recurrences="sum")
assert arms.to_numpy().tolist() == [[48, 29], [38, 18]]
show.Folded("Table 2: the data", bladder)

# %% [markdown]
# Table 3 fits them by month, and in groups of six months. `se6` is the usual standard error, from
# the paper's (6). By month the correction is slight; by half year it is up to a quarter.

# %%
store.answer("prentice2003_table3", prentice.table3().assign(failed=0))
table3 = verdicts(store, "prentice2003_table3")
assert (table3.verdict == "reproduced").all()
show.side_by_side(table3, ["grouping", "term"], ["statistic"])

# %% [markdown]
# All 24 agree to a unit in the last digit, provided that the months are rounded *down*. The text
# counts 28 recurrences in the first group, which is what rounding *up* gives. But rounding up does
# not give the table.

# %%
assert ((bladder.time <= 6) & (bladder.event == 1)).sum() == 28
rounded_up = prentice.table3(np.ceil).query("grouping == 'six_months'")
show.pivot(rounded_up, ["term"], ["statistic"]).rename_axis(columns="rounded up")

# %% [markdown]
# The text also divides the treatment's coefficient by 0.209, where its own quotient and the table
# need 0.309.

# %% [markdown]
# ## The log-rank test
#
# At $\beta = 0$ every share is equal, and (13) becomes the hypergeometric variance. So the score
# test with this variance *is* the log-rank test, ties and all. The usual score test is smaller.

# %%
grouped = bladder.assign(time=bladder.time // months)
tests = {
    name: pbrepro.fit(grouped, formula="treatment", ties="breslow", variance=name).score_test()
    for name in choices
}
logrank = multivariate_logrank_test(grouped.time, grouped.treatment, grouped.event)
tests["log-rank, by lifelines"] = (logrank.test_statistic, 1, logrank.p_value)
assert np.allclose(tests["prentice"], tests["log-rank, by lifelines"])
assert tests["model"].statistic < tests["prentice"].statistic
pd.DataFrame(tests, ["chi-squared", "df", "p"]).T.drop(columns="df")

# %% [markdown]
# ## Exercises
#
# **1.** Check that (13) changes nothing when there are no ties, and that (12) does.
#
# <details><summary>Solution</summary>
#
# ```python
# untied = pbrepro.pseudo_complete(bladder, epsilon=0.5)
# se = {name: pbrepro.fit(untied, ties="breslow", variance=name).se for name in choices}
# assert np.allclose(se["prentice"], se["model"])
# assert (se["prentice-plugin"] < se["model"]).all()
# ```
#
# </details>
#
# **2.** An estimated chance $d \pi$ can exceed 1, which makes a subject's term in $V$ negative. The
# paper's section 6 suggests flooring such terms at zero, though its tables do not. Does that matter
# for the bladder data in groups of six months? Of a year?
#
# <details><summary>Solution</summary>
#
# Not at six months. At a year it raises the standard errors a little.
#
# ```python
# def se_ratio(width):
#     data = bladder.assign(time=bladder.time // width)
#     floored = pbrepro.fit(data, ties="breslow", variance="prentice-floor")
#     return floored.se / pbrepro.fit(data, ties="breslow", variance="prentice").se
#
# assert np.allclose(se_ratio(6), 1)
# assert se_ratio(12).between(1, 1.05, inclusive="neither").all()
# ```
#
# </details>
#
# **3.** Does the corrected variance rescue Breslow's intervals when the ties come from rounding a
# continuous Cox model?
#
# <details><summary>Solution</summary>
#
# No. The estimate is then biased for the hazard ratio, and a shorter interval misses it by more.
# Here so many estimated chances exceed 1 that (13) even needs the floor to stay positive.
#
# ```python
# rounded = pbrepro.simulate.Cho(1000, beta=1.5, tau=0.2).sample()
# assert pbrepro.fit(rounded, ties="breslow", variance="prentice-floor").summary.upper.x < 1.2
# ```
#
# </details>
