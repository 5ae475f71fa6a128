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
# # 5. Pseudo-complete samples
#
# Nowak replaces each grouped time by a random time in its class, and fits the ordinary Cox model.
# He proves that with elliptical covariates, such as normal ones, all the coefficients then shrink
# by one common factor, so their ratios survive.
#
# **You will learn** what "consistent up to scale" means, where the factor comes from, and when the
# result fails. **It takes** about 30 minutes.
#
# **Play with** the number of `classes` and the `seed` of the first example.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
classes = 5
seed = 0

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import pbrepro
from pbrepro.simulate import Nowak
from pbrepro.studies import nowak, show
from pbrepro.studies.scorecard import counts, judge, verdicts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme()

# %% [markdown]
# ## The idea
#
# Five deaths are known only by class. A time in a closed class is drawn uniformly. A time in the
# open last class is its lower limit plus an exponential.

# %%
five, breaks = pd.DataFrame({"time": [0, 0, 10, 10, 20]}), [0, 10, 20, np.inf]
u = np.random.default_rng(seed).random(5)
by_hand = five.time + np.where(five.time < 20, 10 * u, -np.log(1 - u))
assert np.allclose(by_hand, pbrepro.pseudo_complete(five, breaks=breaks, seed=seed).time)
five.assign(drawn=by_hand).T

# %% [markdown]
# The order within a class now owes nothing to the covariates, which dilutes their effect. In a
# large sample with $\beta = (1, -0.5, 0.5)$, every estimate is too small, and all by about the same
# factor.

# %%
design = Nowak(n=50_000, k=classes)
restored = pbrepro.pseudo_complete(design.sample(seed), breaks=design.breaks, seed=seed + 1)
coef = pbrepro.fit(restored, ties="efron").coef
pd.DataFrame({"true": design.beta, "estimate": coef, "factor": coef / design.beta}).T

# %% [markdown]
# ## Where the factor comes from
#
# Write $\eta = x \beta$ for the true log risk, which here is normal with variance 1.5. Let
# $\tilde S(t \mid \eta)$ be the survival function of the drawn times: the true one at the class
# limits, and a straight line between them. Along the direction of $\beta$, the expected score at
# $\alpha \beta$ is minus the paper's (4):
#
# $$
# f(\alpha) = \int \frac{E[\eta \, \tilde S(t \mid \eta) \, e^{\alpha \eta}]}
# {E[\tilde S(t \mid \eta) \, e^{\alpha \eta}]} \, d\tilde F(t).
# $$
#
# It rises through zero once, and its root is the factor. For elliptical covariates the score in
# every other direction vanishes there too. That is Theorem 1.


# %%
def f(alpha, design):
    eta = stats.norm.ppf((np.arange(2000) + 0.5) / 2000, scale=np.sqrt(1.5))
    at_limits = np.exp(-np.outer(design.breaks**design.power, np.exp(eta)))
    through = ((np.arange(40) + 0.5) / 40)[:, None, None]  # how far t is through its class
    weight = (at_limits[:-1] + through * np.diff(at_limits, axis=0)) * np.exp(alpha * eta)
    return (weight @ eta / weight.sum(axis=2)).mean(axis=0) @ -np.diff(at_limits.mean(axis=1))


roots = {k: optimize.brentq(f, 0, 1, args=(Nowak(k=k),)) for k in {2, 5, 15, 20, classes}}
assert np.allclose(coef / design.beta, roots[classes], atol=0.04)

# %%
figure, ax = plt.subplots()
alphas = np.linspace(0, 1, 11)
for k, dashes in (2, "-"), (5, "--"), (20, ":"):
    ax.plot(alphas, [f(alpha, Nowak(k=k)) for alpha in alphas], f"k{dashes}", label=f"{k} classes")
    ax.plot(roots[k], 0, "ko")
ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
ax.set(xlabel="α", ylabel="f(α)")
ax.legend()
store.figure(figure, "05_root")

# %% [markdown]
# More classes move the root toward 1.

# %% [markdown]
# ## Table 1: the simulation
#
# Each of 16 cells has 5,000 samples of 500. There are $k$ classes, and the last holds a tenth of
# the population. The picture shows each coefficient's mean factor, for the cumulative baseline
# $\sqrt{t}$.

# %%
grid = store.simulated(nowak.GRID)
factors = 1 / grid.query("statistic == 'ratio' and baseline == 'sqrt'").pivot_table(
    "value", ["covariates", "k"], "component"
)
figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True)
for ax, name in zip(axes, ["normal", "exponential"], strict=True):
    factors.loc[name].plot(ax=ax, style=["o-", "s--", "^:"], title=f"{name} covariates")
    ax.set(xticks=[2, 5, 15, 20], xlabel="classes", ylabel="estimate / truth")
axes[0].plot(roots.keys(), roots.values(), "k+", markersize=16, label="root of f")
axes[0].legend(title="component")
store.figure(figure, "05_scale")

# %% [markdown]
# With normal covariates the three lines coincide, at the root of $f$ but for a slight small-sample
# bias. With skewed ones they part, so even the ratios of the coefficients are wrong.

# %%
normal, skewed = factors.loc["normal"], factors.loc["exponential"]
store.claim(normal.div(pd.Series(roots)[normal.index], axis=0).stack().between(0.97, 1.03))
store.claim(skewed.max(axis=1) > 1.3 * skewed.min(axis=1))

# %% [markdown]
# The caption calls the printed ratios estimate over truth. They are above 1, so they must be truth
# over estimate, and we read them so.

# %%
store.answer("nowak_table1", grid)
correlated = store.simulated(nowak.CORRELATED)
table1 = verdicts(store, "nowak_table1")
groups = table1.assign(column=table1.covariates + " " + table1.statistic)
store.figure(show.z_plot(groups, "column").figure, "05_table1_z")

# %%
table = show.side_by_side(table1, ["covariates", "baseline", "k"], ["statistic", "component"])
show.Folded("Table 1, printed / ours; * is explained below, and ? is not", table)

# %% [markdown]
# ### Where we differ
#
# The exponential ratios pass the gate, though ours tend to lie a little lower. The normal columns
# do not pass. The printed standard deviations at $k = 2$ are about $\sqrt{2}$ times ours.
# Correlated covariates would do that: a common correlation $\rho$ multiplies the variance by
# $(1 + \rho) / ((1 - \rho)(1 + 2 \rho))$. The paper says only that they are elliptical, with
# standard normal distributions.
#
# We tried $\rho = 1/2$, and $\rho = 2/3$, which about doubles the variance. **That value is a
# guess, fitted to the printed standard deviations at $k = 2$.** The ratios and the other rows are
# its test.

# %%
printed = store.published("nowak_table1").query("covariates == 'normal'")
runs = {0.0: grid} | dict(list(correlated.groupby("correlation")))
matches = pd.Series({rho: judge(printed, run, 5000).passes.sum() for rho, run in runs.items()})
store.claim(matches.iloc[-1] > 40 > matches.iloc[:-1].max())
matches.rename_axis("correlation").to_frame(f"matches, of {len(printed)}").T

# %% [markdown]
# The guess accounts for nearly all, and the scorecard counts those as explained. Two kinds of
# difference remain.

# %%
left_over = table1.query("verdict == 'unexplained'")
store.claim(left_over.query("covariates == 'normal'").baseline == "square")
store.claim(left_over.query("covariates == 'exponential'").component == 2)
keys = ["covariates", "statistic", "baseline", "k", "component"]
left_over.set_index(keys)[["printed", "value"]].sort_index().rename(columns={"value": "ours"})

# %% [markdown]
# A few normal ratios for the baseline $t^2$ match at neither correlation. No correlation could fit
# all of those at $k = 2$: with two classes the baseline cannot matter, yet the two printed columns
# differ.
#
# And for exponential covariates, the second printed standard deviation is always about a tenth
# below ours. One thought is that the covariates were drawn once and kept for all the runs. We tried
# ten such fixed draws at $k = 2$. The spread does move by about that much from draw to draw, but we
# cannot know the author's draw, so this stays unexplained.


# %%
def sd_with_fixed_covariates(seed):
    design, rng = Nowak(k=2, covariates="exponential"), np.random.default_rng(seed)
    x = rng.standard_exponential((design.n, 3))
    fits = [nowak.fit_given(design, x, rng)[1] for _ in range(1000)]
    return np.std(fits, ddof=1)


spreads = [sd_with_fixed_covariates(seed) for seed in range(10)]
print(f"Standard deviations from {min(spreads):.3f} to {max(spreads):.3f}")

# %% [markdown]
# ## Table 2: a life table
#
# Four groups of 1,000 people die in seven age classes. The "cox" column comes from a
# pseudo-complete sample, and "glm" is our `cloglog`. For a random result, "ours" is the mean of
# 1,000 draws.

# %%
draws2 = store.simulated(nowak.TABLE2_DRAWS)
store.answer("nowak_table2", nowak.combined(nowak.table2_glm(), draws2))
table2 = verdicts(store, "nowak_table2")
show.side_by_side(table2, ["source", "gender", "race"], ["interval"]).sort_index()

# %% [markdown]
# Three GLM values miss the gate of one unit in the last digit, though none by 0.2. Every printed
# row sums to exactly 100, so the values may have been adjusted after rounding. We tried rounding
# the cumulative percentages, which would do that, and it does not give the printed row.

# %%
glm = table2.query("source == 'glm'")
assert (glm.verdict == "unexplained").sum() == 3
ours, theirs = glm.value.to_numpy().reshape(4, 7), glm.printed.to_numpy(float).reshape(4, 7)
assert np.allclose(theirs.sum(axis=1), 100)
assert np.abs(ours - theirs).max() < 0.2
assert np.abs(np.diff(ours.cumsum(axis=1).round(1), prepend=0) - theirs).max() > 0.15

# %% [markdown]
# The text also gives the *dissimilarity index*, half the summed distance between fitted and
# observed percentages.

# %%
observed = nowak.life_table().set_index(["gender", "race"]).percent
gaps = table2.groupby("source").value.transform(lambda fitted: abs(fitted - observed.to_numpy()))
index = gaps.groupby([table2.source, table2.gender, table2.race]).sum().to_frame("ours") / 2
index["printed"] = [2.2, 6.6, 7.2, 3.5, 2.7, 6.8, 6.8, 3.3]
store.claim((index.ours - index.printed).abs() < 0.5)
index.T.round(1).astype(str)

# %% [markdown]
# ## Table 3: the veterans
#
# The times are grouped into 20 equal classes. "Scaled" divides the coefficients by their Euclidean
# norm. The printed numbers need Efron's ties, prior therapy coded 0 and 10, and the test treatment
# coded 1. The text describes other codings for both.

# %%
draws3 = store.simulated(nowak.TABLE3_DRAWS)
store.answer("nowak_table3", nowak.combined(nowak.table3(), draws3))
table3 = verdicts(store, "nowak_table3")
store.claim(table3.verdict == "reproduced")
show.side_by_side(table3, ["term"], ["sample", "statistic"])

# %% [markdown]
# ## Table 4: rounded times
#
# Here each time moves by up to half a month, censored or not. The paper's "exact" is our
# `marginal`. The data are the hypothetical HMO-HIV study of Hosmer and Lemeshow (1999), which we
# may not redistribute; [the docs](../docs/reproducing.md#the-hmo-hiv-data) say how to supply them.

# %% tags=["nbval-ignore-output"]
if (hmohiv := nowak.hmohiv()) is None:
    print("PBREPRO_HMOHIV is not set, so these are the stored estimates, not recomputed.")
    draws4 = store.read("nowak_table4_draws")
else:
    draws4 = store.simulated(nowak.table4_draws(hmohiv))
    store.answer("nowak_table4", nowak.combined(nowak.table4_exact(hmohiv), draws4))

# %%
table4 = verdicts(store, "nowak_table4")
store.claim(table4.verdict == "reproduced")
show.side_by_side(table4, ["method"], ["term", "statistic"])

# %% [markdown]
# ## Where the printed draws fall
#
# A random result cannot be matched, only placed. Each bar shows our 1,000 draws: all of them, the
# middle 95%, and the middle half. The star is the printed value. Rounding to one decimal alone
# moves the stars of the life table's small percentages.


# %%
def among_draws(ax, table, draws):
    keys = list(draws.loc[:, :"statistic"].columns[1:-1])
    table = (
        table.rename(columns={"statistic": "quantity"}).query("rule == 'one draw'").set_index(keys)
    )
    wide = draws.pivot(index=keys, columns="statistic", values="value").loc[table.index]
    wide["printed"] = table.printed.astype(float)
    z = wide.sub(table.value, axis=0).div(table.mcse * np.sqrt(table.replicates), axis=0)
    names = [" ".join(key) for key in z.index]
    for low, high, width in ("q0", "q100", 1), ("q2.5", "q97.5", 3), ("q25", "q75", 6):
        ax.hlines(names, z[low], z[high], color="0.7", linewidth=width)
    ax.plot(z.printed, names, "k*")
    ax.set(xlim=(-5, 5), ylim=(len(z), -1))


figure, axes = plt.subplot_mosaic("23;24", figsize=(10, 7), height_ratios=[5, 1], sharex=True)
for key, table, draws in ("2", table2, draws2), ("3", table3, draws3), ("4", table4, draws4):
    among_draws(axes[key], table, draws)
    axes[key].set_title(f"Table {key}")
figure.supxlabel("standard deviations from the mean of our draws", fontsize="medium")
store.figure(figure, "05_draws")

# %% [markdown]
# All are within the gate. Table 3's are all close to the centre, which one draw would hardly
# manage. They are probably averages over many draws.

# %%
everything = pd.concat([table1, table2, table3, table4], keys=[1, 2, 3, 4], names=["table"])
store.claim(everything.query("rule == 'one draw'").verdict == "reproduced")
store.claim(table3.z.abs().max() < 0.6)
counts(everything.reset_index("table"), "table")

# %% [markdown]
# ## Exercises
#
# **1.** `ties="random"` needs no class limits. Why not? Check on the first example.
#
# <details><summary>Solution</summary>
#
# Cox's likelihood sees only the order of the times, and any continuous draw within a class gives a
# random order.
#
# ```python
# shuffled = pbrepro.fit(design.sample(seed), ties="random").coef
# assert np.allclose(shuffled, coef, atol=0.03)
# ```
#
# </details>
#
# **2.** Which method recovers $\beta$ itself from the same grouped data?
#
# <details><summary>Solution</summary>
#
# The marginal likelihood does, and so does `cloglog`. Both use the fact that riskier subjects tend
# to fail earlier within a class.
#
# ```python
# assert np.allclose(pbrepro.fit(design.sample(seed), ties="marginal").coef, design.beta, atol=0.05)
# ```
#
# </details>
#
# **3.** Does averaging many draws remove the shrinkage?
#
# <details><summary>Solution</summary>
#
# No. It removes the noise of the draw, and leaves an estimate close to Efron's.
#
# ```python
# data = Nowak(n=2000).sample()
# averaged = pbrepro.fit(data, ties=pbrepro.ties.PseudoComplete(draws=50)).coef
# assert np.allclose(averaged, pbrepro.fit(data, ties="efron").coef, atol=0.02)
# assert averaged.x1 < 0.6
# ```
#
# </details>
