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
# # 2. The Poisson-binomial likelihood
#
# Cho, Hong and Du (2025) compute the probability in Cox's partial likelihood exactly, where the
# usual tie corrections approximate it. They find that this removes most of the bias that heavy ties
# cause.
#
# **You will learn** how the PB likelihood is built, when it beats Breslow and Efron, and why it
# depends on the covariates' origin. **It takes** about 30 minutes.
#
# **Play with** the baseline `hazard` of the small example, and the `days` by which the last example
# is grouped.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
hazard = 0.2
days = 90

# %%
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pbrepro
from pbrepro import plain
from pbrepro.simulate import group_times
from pbrepro.studies import cho, show
from pbrepro.studies.scorecard import verdicts
from pbrepro.studies.store import Store
from pbrepro.ties import PoissonBinomial

store = Store(mode, scheduler)
show.theme()

# %% [markdown]
# ## The idea
#
# Five subjects are at risk, and the first two fail. Each had the chance
# $p_i = 1 - e^{-\lambda r_i}$. The paper's factor is $A / B$, where $A$ is the chance that just
# these two fail, and $B$ is the chance that some two do:
#
# $$A = \prod_{i \in D} p_i \prod_{i \notin D} (1 - p_i), \qquad B = \Pr(d \text{ fail}).$$

# %%
x = np.array([1.5, -0.5, 1.0, 0.0, -2.0])
failed = np.array([True, True, False, False, False])
p = 1 - np.exp(-hazard * np.exp(x))  # at β = 1
A = np.where(failed, p, 1 - p).prod()

# %% [markdown]
# The number who fail is a sum of unequal Bernoulli variables, so it has the *Poisson-binomial*
# distribution. There are three exact ways to get $B$, and Poisson's approximation.

# %%
ways = ["enumeration", "characteristic_function", "convolution", "poisson"]
B = pd.Series({way: getattr(plain, f"pmf_by_{way}")(p, 2) for way in ways}, name="B")
assert np.allclose(B[:3], B.enumeration)
B.to_frame().T

# %% [markdown]
# The paper takes $\lambda$ from Efron's fit, holds it fixed, and maximises the product of the
# factors over $\beta$. Here is our one factor at that $\lambda$, against the package's.

# %%
five = pd.DataFrame({"time": 1, "event": failed, "x": x})
efron_hazard = pbrepro.fit(five, ties="efron").baseline.hazard.item()
p = 1 - np.exp(-efron_hazard * np.exp(x))
factor = np.where(failed, p, 1 - p).prod() / plain.pmf_by_convolution(p, 2)
assert np.isclose(np.log(factor), pbrepro.fit(five, ties="pb").loglik_at([1.0]))

# %% [markdown]
# ## The classical corrections approximate it
#
# Theorem 1 says that the older corrections are approximations to $A / B$ for small $p$. To see it,
# keep three failures, with about three expected, and let the risk set grow. Breslow's and Efron's
# factors are multiplied by the $3! = 6$ orders. Remark 1 bounds the error of Poisson's
# approximation, which is what Breslow uses, by twice the mean of $p^2$.


# %%
def errors(n):
    r = np.resize(np.exp(x), n)
    tied, p = r[:3], 1 - np.exp(-3 * r / r.sum())
    log_pb = plain.log_subset_factor(np.log(p / (1 - p)), np.arange(n) < 3)
    factors = {
        "breslow": 6 * tied.prod() / r.sum() ** 3,
        "efron": 6 * tied.prod() / np.prod(r.sum() - np.arange(3) * tied.mean()),
        "discrete": np.exp(plain.log_subset_factor(np.log(r), np.arange(n) < 3)),
        "marginal": sum(np.prod(o / (r[3:].sum() + np.cumsum(o))) for o in permutations(tied)),
    }
    poisson = [plain.pmf_by_convolution(p, d) - plain.pmf_by_poisson(p, d) for d in range(n + 1)]
    checks = {"Poisson's error": np.abs(poisson).sum() / n, "Le Cam's bound": plain.le_cam_bound(p)}
    return {name: abs(value / np.exp(log_pb) - 1) for name, value in factors.items()} | checks


error = pd.DataFrame({n: errors(n) for n in [20, 50, 100, 200, 500]}).T
assert (error.diff()[1:] < 0).all(axis=None)
assert (error["Poisson's error"] < error["Le Cam's bound"]).all()

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4))
for method in error.columns[:4]:
    left.loglog(error[method], **show.look(method))
left.set_title("Relative distance from the PB factor")
error.iloc[:, 4:].plot(ax=right, loglog=True, style=["k-", "k--"], title="Remark 1")
for ax in left, right:
    ax.set(xlabel="size of the risk set", xticks=error.index, xticklabels=error.index)
    ax.minorticks_off()
    ax.legend()
store.figure(figure, "02_approximations")

# %% [markdown]
# Every error falls as the chances shrink. So the methods part when some subjects have a large
# chance of failing in one interval: when the intervals are wide, or the risk scores are spread out.

# %% [markdown]
# ## The simulation
#
# One normal covariate has standard deviation $\sigma$. Failure and censoring times are Weibull,
# follow-up ends at 1, and times are rounded up to multiples of $\tau$. Two values of $\beta$, two
# of $\sigma$, three of $\tau$ and five of $n$ make 60 cells, each with 10,000 data sets.
#
# The text gives the censoring time as a maximum with the end of the study. That must mean the
# minimum, since its section 2 has no censoring after the end.

# %%
grid = store.simulated(cho.GRID)
store.claim(grid.failed == 0)


def scaled(statistic):
    rows = grid[grid.statistic == statistic]
    return rows.assign(value=rows.value.abs() / rows.beta, mcse=rows.mcse / rows.beta)


# %% [markdown]
# ### Figure 1: bias and RMSE
#
# Our copy of the paper lacks its figures and supplement. We redraw them from their descriptions and
# check what the text says of them, with no printed values to compare.
#
# In each picture the ties get heavier downward, and the risk scores spread further to the right.

# %%
store.figure(show.panels(scaled("bias"), "|bias| / β"), "02_figure1_bias")

# %%
store.figure(show.panels(scaled("rmse"), "RMSE / β"), "02_figure1_rmse")

# %% [markdown]
# The text's account holds. In the top left all three agree. Breslow fails first and Efron next, and
# more data do not help them, because the error is bias. PB is far closer, though in the bottom
# right it keeps some bias too.

# %%
wide = grid.pivot_table("value", ["tau", "beta", "sigma_x", "n"], ["statistic", "method"])
mildest, hardest = wide.loc[0.01, 1, 1.5], wide.loc[0.2, 1.5, 2]
store.claim(mildest.rmse.max(axis=1) < 1.1 * mildest.rmse.min(axis=1))
store.claim((hardest.rmse.pb < hardest.rmse.efron) & (hardest.rmse.efron < hardest.rmse.breslow))
store.claim(hardest.bias.pb.abs() < hardest.bias.efron.abs() / 4)
store.claim(hardest.bias.pb[1000] < -0.1)

# %% [markdown]
# ### Table 1: coverage and standard errors
#
# PB's standard error here is the paper's: Breslow's information at the PB estimate. The picture
# shows how far each of our 216 numbers lies from the printed one. Chance alone would scatter them
# like a standard normal, and the grey band is the [scorecard's](../docs/scorecard.md) gate.

# %%
store.answer("cho2025_table1", grid)
table1 = verdicts(store, "cho2025_table1")
store.claim(table1.verdict == "reproduced")
store.figure(show.z_plot(table1, "method").figure, "02_table1_z")

# %% [markdown]
# Every number reproduces.

# %%
rows, columns = ["beta", "sigma_x", "tau", "method"], ["statistic", "n"]
table = show.side_by_side(table1.sort_values("statistic", kind="stable"), rows, columns)
show.Folded("Table 1, printed / ours", table)

# %% [markdown]
# ### From the supplement
#
# Figure S1 has the standard deviations, which the text calls similar. They are, beside the biases
# above. But under heavy ties PB's is the largest in small samples, since the others are shrunk
# toward zero.

# %%
store.figure(show.panels(scaled("sd"), "SD / β"), "02_figure_s1")
store.claim(hardest.sd.loc[50].idxmax() == "pb")

# %% [markdown]
# The supplement also compares three initial baselines, and the text says that Efron's gives the
# least bias. We ran the cells with $n = 200$, at 2,000 replicates. Nelson-Aalen, which ignores the
# covariate, is clearly the worst. Between the other two we find little to choose, and in the
# hardest cell Breslow's does better.

# %%
options = store.simulated(cho.OPTIONS)
bias = options.query("statistic == 'bias' and variance == 'model'")
bias = show.pivot(bias, ["beta", "sigma_x", "tau"], ["baseline"])
store.claim(bias.abs().idxmax(axis=1) == "nelson-aalen")
store.claim(bias.iloc[-1].abs().idxmin() == "breslow")
show.Folded("Bias of PB, by initial baseline", bias)

# %% [markdown]
# The same run shows why `fit` keeps the paper's standard error. PB's own observed information,
# `variance="observed"`, tends to cover less often.

# %%
coverage = options.query("statistic == 'coverage' and baseline == 'efron'")
coverage = coverage.groupby("variance").value.mean()
store.claim(coverage["observed"] < coverage["model"])
coverage.to_frame("mean coverage").T

# %% [markdown]
# ## Figures 2 and 3: larynx and lung cancer
#
# Times are scaled to end at 1 and rounded down to multiples of $\tau$. With no truth to compare,
# the paper measures the *estimation discrepancy* from PB: the largest
# $e^{|\beta - \beta_{pb}|} - 1$ over the terms. It sets this against $\tau$ and against the *sum of
# squared hazards*, the mean of $p^2$. The last panel is how far each estimate falls short of PB's
# in the accurate likelihood.

# %%
applied = store.keep("cho2025_applications", cho.applications())
overall = applied.query("term == 'all'").pivot_table(
    "value", ["data", "tau"], ["statistic", "method"]
)


def application(name):
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.3))
    one = overall.loc[name]
    for method in "efron", "breslow":
        axes[0].plot(one.ed[method], **show.look(method))
        axes[1].plot(one.ssh.pb, one.ed[method], linestyle="", **show.look(method))
        axes[2].plot(one.loglik.pb - one.loglik[method], **show.look(method))
    axes[0].set(xlabel="τ", ylabel="estimation discrepancy", title=name)
    axes[1].set(xlabel="sum of squared hazards", ylabel="estimation discrepancy")
    axes[2].set(xlabel="τ", ylabel="log-likelihood lost")
    show.legend(figure)
    return figure


# %%
store.figure(application("larynx"), "02_figure2")
store.figure(application("lung"), "02_figure3")

# %% [markdown]
# As the text says, Breslow's discrepancy grows about linearly, and Efron's stays low until the
# grouping is coarse. The text puts Efron's turn in the larynx data at $\tau = 0.125$, or a sum of
# squared hazards of 0.375. Our sum there is a tenth of that, and never reaches it, so 0.0375 is
# probably meant. The lung analysis uses the 210 complete rows.

# %%
larynx, lung = overall.loc["larynx"], overall.loc["lung"]
for one in larynx, lung:
    assert np.corrcoef(one.index, one.ed.breslow)[0, 1] > 0.98
    assert one.ed.efron[0.25] > 2 * one.ed.efron[0.12]
    assert (one.loglik.idxmax(axis=1)[0.05:] == "pb").all()
assert abs(larynx.ssh.pb[0.13] - 0.0375) < 0.001
assert larynx.ssh.pb.max() < 0.1

# %%
some = applied.query("term != 'all' and tau in [0, 0.05, 0.1, 0.15, 0.2, 0.25]")
table = show.pivot(some, ["data", "term", "tau"], ["statistic", "method"])
show.Folded("Tables S1 and S2: the coefficients", table.sort_index().sort_index(axis=1))

# %% [markdown]
# ## Where the covariates' zero lies
#
# PB holds the baseline fixed while $\beta$ moves, and the baseline is the hazard *at $x = 0$*. So,
# unlike every other method, it depends on where zero is. The paper standardises its continuous
# covariates, and does not raise the point. Here are the veterans of [notebook
# 1](01_ties_by_hand.ipynb) again, with the Karnofsky score measured from different origins.

# %%
veteran = pbrepro.datasets.load("veteran")
veteran = veteran.assign(time=group_times(veteran.time, days))


def effect(origin, ties):
    shifted = veteran.assign(tens=(veteran.karno - origin) / 10)
    return pbrepro.fit(shifted, "time", "status", "tens", ties=ties).coef.tens


methods = {"uncentred pb": PoissonBinomial(center=False), "pb": "pb", "marginal": "marginal"}
origins = pd.Index([0, 50, 100], name="origin")
effects = pd.DataFrame({n: [effect(o, m) for o in origins] for n, m in methods.items()}, origins)
assert np.ptp(effects["pb"]) < 1e-9 < np.ptp(effects["uncentred pb"])
effects.rename_axis(columns="effect of ten points")

# %% [markdown]
# That is why `ties="pb"` holds the baseline at the covariates' mean. The reproduction above uses
# `center=False`, as the paper does.

# %% [markdown]
# ## Exercises
#
# **1.** Is PB the same as Cox's partial likelihood when there are no ties?
#
# <details><summary>Solution</summary>
#
# No. With one failure its factor is $w_i / \sum_R w$, where $w = e^{\lambda r} - 1$ is only nearly
# proportional to $r$. The two agree as $n$ grows (Theorem 7).
#
# ```python
# def distance(n):
#     data = pbrepro.simulate.Cho(n, tau=0).sample(seed=0)
#     return abs(pbrepro.fit(data).coef.x - pbrepro.fit(data, ties="efron").coef.x)
#
# assert distance(5000) < distance(50)
# assert distance(50) > 1e-3
# ```
#
# </details>
#
# **2.** Table 1 stops at $n = 200$. Use `hardest` to find PB's coverage at $n = 1000$, and explain
# it.
#
# <details><summary>Solution</summary>
#
# It is below 30%. The bias stays while the standard error shrinks. [Notebook
# 6](07_which_method.ipynb) finds the source of that bias.
#
# ```python
# assert hardest.coverage.pb[1000] < 0.3
# assert abs(hardest.bias.pb[1000]) > 2 * hardest.mean_se.pb[1000]
# ```
#
# </details>
#
# **3.** Check that the Poisson-binomial distribution is binomial when the chances are equal.
#
# <details><summary>Solution</summary>
#
# ```python
# from scipy.stats import binom
#
# assert np.isclose(plain.pmf_by_characteristic_function([0.3] * 12, 4), binom.pmf(4, 12, 0.3))
# ```
#
# </details>
