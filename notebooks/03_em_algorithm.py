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
# # 3. Ties as missing data: the EM algorithm
#
# Scheike and Sun (2007) treat the order within a tie as missing, and average Cox's score over it by
# the EM algorithm. They find that this is less biased than Efron's method when the covariate is
# strong or skewed.
#
# **You will learn** how the orders are weighted, how the iteration converges, and how a careless
# way of breaking ties can ruin an estimate. **It takes** about 25 minutes.
#
# **Play with** `beta`, at which the orders of the small example are weighted.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
beta = 1.0

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

import pbrepro
from pbrepro.plain import order_weights
from pbrepro.simulate import Scheike
from pbrepro.studies import scheike, show
from pbrepro.studies.scorecard import counts, judge, verdicts
from pbrepro.studies.store import Store
from pbrepro.ties import EM

store = Store(mode, scheduler)
show.theme()

# %% [markdown]
# ## The idea
#
# A, B and C fail together, and three others survive. The **E-step** weighs each order of the tie by
# Cox's likelihood among the tied subjects alone, the paper's (1). Orders that put the riskiest
# first weigh most.

# %%
x, survivors = np.array([2.0, 1.0, 0.0]), np.array([1.0, 0.0, 0.0])
weights = order_weights(np.exp(beta * x))
pd.DataFrame({"".join("ABC"[i] for i in order): [w] for order, w in weights.items()}, ["weight"])

# %% [markdown]
# Cox's score sets each failure's covariate against the risk-weighted mean, $\sum r x / \sum r$, of
# those still at risk. The **M-step** replaces both sums by their averages over the orders, and
# solves for $\beta$. That is the paper's (3).


# %%
def score(b, weights):
    total = x.sum()
    for k in range(3):
        at_risk = np.array([np.append(x[list(order[k:])], survivors) for order in weights])
        risk = np.array(list(weights.values()))[:, None] * np.exp(b * at_risk)
        total -= (risk * at_risk).sum() / risk.sum()
    return total


steps = [0.0]
for _ in range(8):
    steps.append(optimize.brentq(score, -9, 9, args=(order_weights(np.exp(steps[-1] * x)),)))

# %% [markdown]
# The package takes the same steps. By default it skips them, and solves directly for the $\beta$
# that reproduces its own weights, the paper's (4).

# %%
six = pd.DataFrame({"time": 1, "event": [1, 1, 1, 0, 0, 0], "x": [*x, *survivors]})
iterated, direct = pbrepro.fit(six, ties=EM(iterate=True)), pbrepro.fit(six, ties="em")
assert np.allclose(steps, iterated.trace.x[:9])
assert np.allclose(iterated.coef, direct.coef)
assert np.isclose(steps[1], pbrepro.fit(six, ties="efron").coef.x)

# %%
figure, ax = plt.subplots(figsize=(6, 3))
ax.plot(steps, **show.look("em"))
ax.axhline(direct.coef.x, color="0.6", linewidth=0.8, zorder=0)
ax.annotate("Efron's estimate", (1, steps[1]), (8, -12), textcoords="offset points")
ax.set(xlabel="iteration", ylabel="β")
store.figure(figure, "03_iteration")

# %% [markdown]
# At $\beta = 0$ all orders weigh the same, so the first step gives exactly Efron's estimate. EM is
# Efron's method with the weights brought up to date.

# %% [markdown]
# ## The simulation
#
# Times are exponential. The covariate is uniform, normal or exponential, and either none or 30% of
# the times are censored. The ties are made afterwards: each run of up to $d$ neighbouring times of
# one status becomes one time. Both tie sizes, 2 and 5, share their 1,000 data sets.
#
# The paper's "Full" is the fit before tying, and its "Exact" is R's, our `discrete`. Here is our
# bias in its Table 3, where $d = 5$, at $\beta = 2$.

# %%
grid = scheike.numbered(store.simulated(scheike.GRID))
store.claim(grid.failed == 0)
figure, axes = plt.subplots(1, 3, figsize=(10, 3.6), sharey=True)
shown = grid.query("table == 3 and beta == 2 and statistic == 'bias'")
for ax, (covariate, rows) in zip(axes, shown.groupby("covariate", sort=False), strict=True):
    show.lines(ax, rows, "n")
    ax.set_title(covariate)
axes[0].set_ylabel("bias")
show.legend(figure)
store.figure(figure, "03_bias")

# %% [markdown]
# The paper's conclusion holds for the widely spread covariates: Breslow and Efron fall short,
# "exact" overshoots, and EM stays near the full data. For the uniform covariate Efron does better
# than EM, which leans upward.

# %%
bias = shown.pivot_table("value", ["covariate", "n"], "method")
spread_out = bias.loc[["normal", "exponential"]].drop(columns="full").abs()
store.claim(spread_out.em < spread_out[["breslow", "efron", "exact"]].min(axis=1))
store.claim(bias.em["uniform"] > bias.efron["uniform"].abs())

# %% [markdown]
# ## Tables 1 to 4
#
# Five of the six columns reproduce in every cell. The random break does not.

# %%
store.answer("scheike2007_tables", grid)
noisy = scheike.numbered(store.simulated(scheike.NOISY))
tables = verdicts(store, "scheike2007_tables")
store.claim(tables.query("method != 'random_break'").verdict == "reproduced")
store.figure(show.z_plot(tables, "method").figure, "03_tables_z")

# %% [markdown]
# Each cell below is printed / ours. A `*` marks a difference that the next section explains, and a
# `?` one that it does not.


# %%
def table(number):
    rows = tables[tables.table == number]
    title = (
        f"Table {number}: ties of {rows.tie_size.iloc[0]}, {rows.censoring.iloc[0]:.0%} censored"
    )
    index = ["covariate", "n", "beta", "statistic"]
    return show.Folded(title, show.side_by_side(rows, index, ["method"]))


table(1)

# %%
table(2)

# %%
table(3)

# %%
table(4)

# %% [markdown]
# The authors left "Exact" blank for ties of 5 beyond $n = 100$, as too slow. These are the missing
# cells.

# %%
blanks = grid.query("method == 'exact' and tie_size == 5 and n > 100")
blanks = show.pivot(blanks, ["covariate", "n", "beta"], ["table", "statistic"])
show.Folded("The Exact cells that the paper leaves blank", blanks)

# %% [markdown]
# Two printed signs look like slips, both for the uniform covariate at $n = 200$ and $\beta = 0.1$.
# The methods share their data, and in our runs Efron's bias is always below EM's, and EM's below
# Exact's. Table 2's Exact and Table 4's Efron break that order, and would keep it with the other
# sign. Both are too small to change a verdict.

# %%
where = "covariate == 'uniform' and n == 200 and beta == 0.1 and statistic == 'bias'"
ours = grid.query("statistic == 'bias'").pivot_table(
    "value", ["table", "covariate", "n", "beta"], "method"
)
store.claim((ours.efron < ours.em) & (ours.em < ours.exact))
signs = show.pivot(tables.query(where), ["table"], ["method"], "printed")
signs[["efron", "em", "exact"]].fillna("")

# %% [markdown]
# ## Where we differ: the random break
#
# With a truly random order, the bias shrinks as $n$ grows. The printed bias for the exponential
# covariate is far larger, and it *grows* with $n$. The paper does not say how it broke the ties.
#
# A common way is to add a little noise to the times. But here the risk scores are huge, and many
# times are smaller than any ordinary noise. Noise of a fixed size would shuffle all of those
# subjects, tied or not.

# %%
times = Scheike(100_000, beta=2, covariate="exponential", tie_size=1).sample().time
print(f"Share of times below 0.00001: {(times < 1e-5).mean():.0%}")

# %% [markdown]
# We tested that on the same data sets, with uniform noise of width 0.00001. To show how much the
# guess matters, we also ran widths ten times smaller and larger, and normal noise.

# %%
hardest = "covariate == 'exponential' and beta == 2 and statistic == 'bias'"
figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True)
for ax, number in zip(axes, [1, 3], strict=True):
    where = f"table == {number} and {hardest}"
    printed = tables.query(f"{where} and method == 'random_break'")
    show.lines(ax, printed, "n", label="true random order")
    biases = noisy.query(where).pivot(index="n", columns="noise", values="value")
    biases.plot(ax=ax, style=["-.", ":", "-", "--"], color="C0", linewidth=1, legend=False)
    ax.plot(printed.n, printed.printed.astype(float), "k*", markersize=10, label="printed")
    ax.set(title=f"Table {number}: exponential covariate, β = 2", ylabel="bias")
    ax.label_outer()
show.legend(figure, columns=3)
store.figure(figure, "03_random_break")

# %% [markdown]
# Fixed noise gives both the size of the printed bias and its growth, so we think that something of
# the kind was used. But no version that we tried matches every cell. Here is how many of the
# column's 288 numbers each one misses.

# %%
column = store.published("scheike2007_tables").query("method == 'random_break'")
runs = {"true random order": grid}
runs |= {name: run.assign(method="random_break") for name, run in noisy.groupby("noise")}
misses = pd.Series({name: (~judge(column, run, 1000).passes).sum() for name, run in runs.items()})
store.claim((misses > 0).all() and misses[scheike.NOISE] < misses["true random order"])
misses.to_frame("misses").T

# %% [markdown]
# The scorecard counts a number as explained only if the first guess, uniform noise of width
# 0.00001, matches it. The rest stay unexplained. Among them are a few, all with ties of 5, whose
# printed bias is *smaller* than a random order gives. Noise cannot do that.

# %%
smaller = tables.query("verdict == 'unexplained' and statistic == 'bias' and z < 0")
store.claim(smaller.tie_size == 5)
counts(tables, "method")

# %% [markdown]
# None of this touches the paper's case for EM. It does mean that a random break, done properly, is
# much better than the tables suggest.

# %% [markdown]
# ## Exercises
#
# **1.** What happens to the weights as $\beta$ grows large?
#
# <details><summary>Solution</summary>
#
# All the weight goes to the order from the highest risk to the lowest.
#
# ```python
# assert order_weights(np.exp(20 * x))[0, 1, 2] > 0.999
# ```
#
# </details>
#
# **2.** The weights (1) ignore the survivors. Work out the chance that A went first, given that A,
# B and C all failed before the survivors, at $\beta = 1$. Is (1) too high or too low?
#
# <details><summary>Solution</summary>
#
# Too high. The survivors cut the interval short, and within a short interval the orders are more
# even. This overconfidence may be why EM leans upward.
#
# ```python
# r, S = np.exp(x), np.exp(survivors).sum()
# printed = order_weights(r)
# whole = {o: np.prod(r[list(o)] / (S + np.cumsum(r[list(o)][::-1])[::-1])) for o in printed}
#
# def a_first(weights):
#     return sum(w for order, w in weights.items() if order[0] == 0) / sum(weights.values())
#
# assert 1 / 3 < a_first(whole) < a_first(printed)
# ```
#
# </details>
