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
# This notebook follows Thomas Scheike and Yanqing Sun (2007), "Maximum likelihood estimation for
# tied survival data under Cox's regression model via the EM algorithm", *Lifetime Data Analysis*
# 13. Equation and table numbers are theirs.
#
# **Their question.** Tied subjects did fail in some order, and the records have lost it. Can we
# treat that order as missing data, and estimate $\beta$ as we would with any other missing data?
#
# **Their answer** has three parts. The EM algorithm gives a score that is easy to solve and has
# mean zero. In large samples with small ties, Breslow's, Efron's and this method are all as good
# as knowing the exact times. In small samples EM does best, and Efron's is the best of the older
# methods.
#
# You will build the estimator on six subjects, and then test those claims. Most of the paper holds
# up, and two statements need amending. Allow about 40 minutes.

# %% tags=["parameters"]
mode = "read"  # these two concern the stored simulations: see notebooks/README.md
scheduler = None

# %% tags=["hide-input"]
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

import pbrepro
from pbrepro import plain
from pbrepro.studies import check, controls, scheike, show
from pbrepro.studies.scoring.scorecard import GATE, verdicts
from pbrepro.studies.store import Store
from pbrepro.ties import EM, PseudoComplete

store = Store(mode, scheduler)
show.theme(words={"full": "Full", "exact": "discrete", "sd": "SD", "em": "EM"})

# %% [markdown]
# ## The model, and what a tie hides
#
# The paper assumes Cox's model in continuous time. A subject with covariate $x$ has the hazard
#
# $$
# \lambda(t \mid x) = \lambda_0(t)\, r, \qquad r = e^{\beta x},
# $$
#
# where $\lambda_0$ is the baseline and $r$ the risk score. The true times never tie. The records
# merge neighbouring times, so we know which tie came before which, but not the order within one.
#
# If we knew the order, we would solve Cox's score equation $U(\beta) = 0$. Each failure adds its
# own covariate, minus the mean covariate of those still at risk, weighted by their risk scores:
#
# $$
# U(\beta) = \sum_{\text{failures } k} \left( x_k - \frac{S_{1k}}{S_{0k}} \right), \qquad
# S_{0k} = \sum_{i \text{ at risk at } k} r_i, \qquad
# S_{1k} = \sum_{i \text{ at risk at } k} r_i x_i .
# $$
#
# Take six subjects. A, B and C are recorded as failing together, with covariates 2, 1 and 0. Three
# others survive. An order is written as positions, so `(1, 0, 2)` means B, then A, then C.

# %%
tied, survivors = np.array([2.0, 1.0, 0.0]), np.array([1.0, 0.0, 0.0])
orders = list(permutations(range(3)))


def risk_sums(b, order):
    """S0 and S1, each just before the first, second and third failure."""
    at_risk = [np.append(tied[list(order[k:])], survivors) for k in range(3)]
    return np.array([[np.exp(b * x).sum(), np.exp(b * x) @ x] for x in at_risk]).T


def cox_score(b, order):
    s0, s1 = risk_sums(b, order)
    return tied.sum() - (s1 / s0).sum()


# %% [markdown]
# Three subjects can fail in six orders. Here is the estimate that each would give, had we seen it.
# `brentq` finds where a function crosses zero between two limits.

# %%
names = ["".join("ABC"[i] for i in order) for order in orders]
estimates = [optimize.brentq(cox_score, -9, 9, args=(order,)) for order in orders]
pd.DataFrame([estimates], ["estimate of β"], names)

# %% [markdown]
# The order matters. If A, who has the largest covariate, failed first, that is evidence for a
# large $\beta$. If A failed last, the evidence is much weaker.
#
# The simplest way out is to pick one of the six orders at random, and to carry on as if it were
# the truth. That is the **random break**, one of the methods that the paper compares.
#
# ## The EM algorithm
#
# The **EM algorithm** is a general way to fit a model when part of the data is missing. It starts
# from a guess at the parameter, and repeats two steps until the guess stops changing.
#
# - The **E-step** (expectation) uses the current guess to work out how likely each value of the
#   missing data is.
# - The **M-step** (maximisation) averages the log-likelihood of the complete data with those
#   chances, and maximises it. The maximum is the next guess.
#
# ### The E-step: weigh the orders
#
# Call the guess after $m$ rounds $\beta^{(m)}$. In this notebook $p$ stands for an order, such as
# $(i_1, \dots, i_d)$, of $d$ tied subjects. The paper weighs it by Cox's partial likelihood among
# those subjects alone. Each in turn must be the first to fail, of those in the tie who are left:
#
# $$
# w_p(\beta^{(m)}) = \prod_{k=1}^{d} \frac{r_{i_k}}{r_{i_k} + r_{i_{k+1}} + \dots + r_{i_d}},
# \qquad r_i = e^{\beta^{(m)} x_i} . \tag{1}
# $$


# %%
def weights(guess):
    r = np.exp(guess * tied)
    return [np.prod([r[p[k]] / r[list(p[k:])].sum() for k in range(3)]) for p in orders]


pd.DataFrame([weights(b) for b in (0, 1, 2)], ["guess 0", "guess 1", "guess 2"], names)

# %% [markdown]
# Each row adds up to one. At a guess of zero nobody is riskier than anybody else, and all orders
# weigh the same. As the guess grows, the weight moves to the orders that put A first and C last.
#
# ### The M-step: solve the averaged score
#
# The paper maximises the averaged log-likelihood over the baseline first, and then over $\beta$.
# What comes out is Cox's score, with each of its two sums replaced by its average over the orders:
#
# $$
# U_{EM}(\beta) = \sum_{\text{failures } k} \left( x_k - \frac{S_{1k}^{EM}}{S_{0k}^{EM}} \right),
# \qquad S_{0k}^{EM} = \sum_p w_p(\beta^{(m)})\, S_{0k}(\beta, p), \tag{3}
# $$
#
# and likewise for $S_{1k}^{EM}$. With several ties, each is averaged over its own orders only,
# because any other tie is wholly in the risk set or wholly out of it.


# %%
def em_score(b, guess):
    s0, s1 = sum(w * risk_sums(b, p) for w, p in zip(weights(guess), orders, strict=True))
    return tied.sum() - (s1 / s0).sum()


# %% [markdown]
# Now alternate. Start from zero, solve (3) with the weights at the latest guess, and repeat.

# %%
guesses = [0.0]
for _ in range(8):
    guesses.append(optimize.brentq(em_score, -9, 9, args=(guesses[-1],)))
print(np.round(guesses, 4))

# %% tags=["hide-input"]
figure, ax = plt.subplots(figsize=(6, 3))
ax.plot(guesses, **show.look("em"))
ax.axhline(guesses[-1], color="0.6", linewidth=0.8, zorder=0)
ax.annotate("Efron's estimate", (1, guesses[1]), (8, -12), textcoords="offset points")
ax.set(xlabel="iteration", ylabel="guess at β")
store.figure(
    figure,
    "03_iteration",
    alt="The guess jumps from zero to Efron's estimate, then rises a little and levels off.",
)

# %% [markdown]
# The first step gives exactly Efron's estimate. With equal weights, each tied subject is still at
# risk at the second failure in two orders of three, and at the third in one of three. Those are
# Efron's fractions. So EM is Efron's method, with the fractions brought up to date: a subject at
# high risk probably left early, and should count for less in the later risk sets.
#
# ### The estimate in one equation
#
# When the iteration has settled, the guess in the weights equals the solution. So we can skip the
# iteration, put the same $\beta$ in both places, and solve once:
#
# $$
# U(\beta) = U_{EM}(\beta) \text{ with } \beta^{(m)} = \beta, \qquad U(\hat\beta) = 0 . \tag{4}
# $$
#
# The information is the downward slope of this score, $-dU/d\beta$, which the paper writes out as
# its (6). The standard error is one over its square root. Here are both, by hand, from the plain
# definitions in `pbrepro.plain`, and from the package's fast code.

# %%
estimate = optimize.brentq(lambda b: em_score(b, b), -9, 9)
above, below = estimate + 1e-5, estimate - 1e-5
information = (em_score(below, below) - em_score(above, above)) / 2e-5

six = pd.DataFrame({"time": 1, "event": [1, 1, 1, 0, 0, 0], "x": [*tied, *survivors]})
slow, fast = plain.fit(six, "em"), pbrepro.fit(six, ties="em")
print(f"by hand        {estimate:.4f}, standard error {information**-0.5:.4f}")
print(f"pbrepro.plain  {slow.coef.item():.4f}, standard error {slow.se.item():.4f}")
print(f"pbrepro.fit    {fast.coef.item():.4f}, standard error {fast.se.item():.4f}")

# %% tags=["hide-input"]
assert np.allclose([slow.coef.item(), fast.coef.item()], estimate)
assert np.allclose([slow.se.item(), fast.se.item()], information**-0.5, rtol=1e-4)
assert np.allclose(guesses, pbrepro.fit(six, ties=EM(iterate=True)).trace.x[:9])
assert np.isclose(guesses[1], pbrepro.fit(six, ties="efron").coef.item())
assert estimates[0] == max(estimates)
assert estimates[-1] == min(estimates)

# %% [markdown]
# A tie of ten has over three million orders, so the package computes the same averages without
# listing them.
#
# ## What the paper claims
#
# **The score has mean zero** (its section 2). That is, if we worked out (4) at the true $\beta$ in
# many data sets, the values would average zero. Cox's score on exact times has this property, and
# Breslow's and Efron's do not, which is why their estimates are biased.
#
# **Small ties cost nothing in large samples** (its Theorem 1). As the number of subjects $n$ grows,
# the EM estimate closes in on the true $\beta$, and
#
# $$
# \sqrt{n}\,(\hat\beta - \beta) \to N(0, \Sigma^{-1}),
# $$
#
# a normal distribution in which $\Sigma$ is the information that one subject would give *if no
# times were tied*. Remark 1 extends this to Breslow's and Efron's estimates. The reason is that at
# any moment only one tie is in doubt, and a few subjects hardly change a sum over a large risk set.
#
# Beyond the usual conditions for Cox's model, the theorem has two that are worth remembering.
#
# - **Very large risk scores are rare.** The mean of $|x|^{2b} e^{b |\beta x|}$ must be finite for
#   some $b > 2$, at and near the true $\beta$. That holds for a bounded or a normal covariate.
# - **Ties grow more slowly than $\sqrt{n}$.** The largest may grow like $n^a$, for some
#   $a < 1/2 - 1/b$.
#
# The second condition fails when times are rounded to a fixed unit, such as whole years, for then
# twice the subjects make ties twice as large. That is why Breslow's and Efron's bias stayed put as
# $n$ grew in [notebook 2](02_poisson_binomial.ipynb), and why it will fade here.
#
# ## Try it yourself
#
# The paper's data have a constant baseline hazard of 0.5 and one covariate. It is uniform from 0 to
# 3, or normal with standard deviation 3, or exponential with mean 3. The last two are very widely
# spread: at $\beta = 2$, one standard deviation multiplies the hazard by $e^6$, about 400.
#
# The ties are made afterwards, by sorting the times and merging each run of five neighbours. Cox's
# model uses only the order of the times, so we record each subject's rank.


# %%
def draw(rng, covariate, n, beta=2, tie_size=5):
    """One data set, with its true order and with ties."""
    x = {
        "uniform": rng.uniform(0, 3, n),
        "normal": rng.normal(0, 3, n),
        "exponential": rng.exponential(3, n),
    }[covariate]
    time = rng.exponential(1 / (0.5 * np.exp(beta * x)))
    untied = pd.DataFrame({"time": np.arange(n), "event": 1, "x": x[time.argsort()]})
    return untied, untied.assign(time=untied.time // tie_size)


# %% [markdown]
# We fit each data set six times. **Full** is the paper's name for Cox's fit to the true order. The
# other five see only the tied data. The paper calls the discrete method "Exact", as R does.
# `PseudoComplete` is the package's random break.


# %%
def simulate(covariate, n, data_sets=30):
    rng, rows = np.random.default_rng(2007), []
    for seed in range(data_sets):
        untied, recorded = draw(rng, covariate, n)
        fits = {"full": pbrepro.fit(untied, ties="efron")}
        for method in "breslow", "efron", "discrete", "em":
            fits[method] = pbrepro.fit(recorded, ties=method)
        fits["random"] = pbrepro.fit(recorded, ties=PseudoComplete(seed=seed))
        rows.append({method: fit.coef.item() for method, fit in fits.items()})
    return pd.DataFrame(rows)


# %% [markdown]
# In the figure each dot is one data set. The left panel compares its estimate with the true
# $\beta$. The right panel shows the **paired difference** from Full's estimate *on the same data*.
# A data set that happens to push one estimate up pushes them all up, so that luck cancels, and
# what is left is the effect of the ties.


# %% tags=["hide-input"]
def picture(covariate, n):
    live, reach = simulate(covariate, n), 0.8 if covariate == "uniform" else 1.6
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
    views = {"the true β": live - 2, "Full's, on the same data": live.sub(live.full, axis=0)}
    for ax, (label, values) in zip(axes, views.items(), strict=True):
        show.strips(ax, values.items())
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set(xlabel=f"estimate minus {label}", xlim=(-reach, reach))
    figure.suptitle(f"{covariate.capitalize()} covariate, n = {n}, β = 2, ties of 5")
    return figure


controls.figure(
    picture,
    controls.Slider("Covariate", ["uniform", "normal", "exponential"], start="normal"),
    controls.Slider("Subjects, n", [100, 300, 900]),
    alt="Each method's estimates, measured from the truth and from Full. Breslow and Efron fall "
    "short and the discrete method overshoots, less so as n grows.",
)
first = simulate("normal", 100)
first = first.sub(first.full, axis=0).mean()
assert first.breslow < first.efron < -0.3 < -0.1 < first.em < 0.1 < 0.2 < first.discrete

# %% [markdown]
# With the normal covariate and 100 subjects, Breslow and Efron fall well short, the discrete method
# overshoots, and EM stays close to Full. Raise $n$, and the methods draw together. Then try the
# uniform covariate, for which the paired differences show biases that the left panel hides.
#
# ## The paper's simulation
#
# The paper crosses the three covariates with $\beta$ of 0.1, 1 and 2, $n$ from 100 to 400, ties of
# 2 or 5, and no censoring or 30%. That makes 144 cells, each with 1,000 replicates. We ran them
# all. The function `statistic` picks out one measure from the stored results, with a row for each
# cell and a column for each method.

# %%
runs = store.simulated(scheike.RUNS)


def statistic(name, column="value"):
    cell = ["covariate", "beta", "tie_size", "censoring", "n"]
    return runs[runs.statistic == name].pivot(index=cell, columns="method", values=column)


bias = statistic("bias")
show.worded(bias.loc["normal", 2, 5, 0])

# %% [markdown]
# That is the bias for the normal covariate at $\beta = 2$, with ties of 5 and no censoring, which
# is part of the paper's Table 3. The figure adds the other two covariates.

# %% tags=["hide-input"]
grid = scheike.numbered(store.keep("scheike2007_grid", scheike.as_printed(runs)))
store.claim(runs.failed == 0)


def by_covariate(rows, ylabel, sharey=True):
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharey=sharey)
    for ax, (name, part) in zip(axes, rows.groupby("covariate", sort=False), strict=True):
        show.lines(ax, part, "n")
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set(title=f"{name} covariate", xlabel="subjects, n")
    axes[0].set_ylabel(ylabel)
    show.legend(figure, columns=6)
    return figure


store.figure(
    by_covariate(grid.query("table == 3 and beta == 2 and statistic == 'bias'"), "bias"),
    "03_bias",
    alt="Bias against n at β = 2 with ties of 5. EM stays nearest to Full for "
    "the normal and exponential covariates.",
)
shown = bias.query("beta == 2 and tie_size == 5 and censoring == 0")
spread_out = shown.drop("uniform").abs()
store.claim(spread_out.em < spread_out[["breslow", "efron", "exact"]].min(axis=1))
store.claim(spread_out.em.xs(100, level="n") < spread_out.random_break.xs(100, level="n"))
store.claim(shown.em["uniform"] > shown.efron["uniform"].abs())
store.claim((bias.efron.abs() < bias.em.abs())["uniform"].mean() > 0.75)

# %% [markdown]
# The paper's case for EM holds for the two widely spread covariates. Breslow and Efron fall short
# of the truth, the discrete method overshoots, and EM stays near Full. For the uniform covariate
# Efron does better than EM, which leans upward.
#
# By Theorem 1, the tied and untied estimates should come to differ by much less than one standard
# deviation (SD). Here is their root mean square difference in the same cells, in SDs of Full.

# %% tags=["hide-input"]
gap, gap_error = statistic("bias_minus_full"), statistic("bias_minus_full", "mcse")
distance = np.sqrt(gap**2 + gap_error**2 * (runs.replicates.max() - 1))
ratios = distance[["breslow", "efron", "em"]].div(statistic("sd").full, axis=0)
ratio = ratios.xs((2, 5, 0), level=["beta", "tie_size", "censoring"])
show.worded(ratio.unstack("n"))

# %% tags=["hide-input"]
falls = ratios.xs(400, level="n") < ratios.xs(100, level="n")
store.claim((~falls).sum().sum() == 1 and not falls.em["normal", 2, 5, 0])
store.claim(ratio.em["normal"].is_monotonic_increasing)
store.claim(ratio.breslow.xs(400, level="n").drop("uniform") > 2)

# %% [markdown]
# The differences are smaller at $n = 400$ than at 100, except EM's for the normal covariate. But
# the limit can be far off: with a widely spread covariate, Breslow's estimate is still over two SDs
# from Full's. The exponential covariate breaks the theorem's first condition once $\beta$ reaches
# 1/6.
#
# ### Tables 1 to 4
#
# The paper prints a bias and an SD for each method in each cell. The plot shows how far each of
# ours is from the printed one. A number inside the grey band counts as
# [reproduced](../docs/scorecard.md), and five of the six columns are inside it in every cell.

# %% tags=["hide-input"]
store.answer("scheike2007_tables", grid)
store.keep("scheike2007_paired", scheike.differences(store, runs, GATE))
store.simulated(scheike.NOISY)  # the verdicts need this run, which the appendix discusses
tables = verdicts(store, "scheike2007_tables")
store.claim(tables.query("method != 'random_break'").verdict == "reproduced")
store.figure(
    show.z_plot(tables, "method").figure,
    "03_tables_z",
    alt="Ours minus printed, in standard errors. Only the random break has dots outside the band.",
)

# %% [markdown]
# **Where we differ.** The sixth column is the random break. With a true random order, its bias
# shrinks as $n$ grows. For the exponential covariate at $\beta = 2$, the printed bias is far
# larger, and grows with $n$. The paper does not say how it broke the ties. We get much the same
# bias by adding small fixed amounts to the tied times, which also shuffles the many times that are
# smaller still. That is a guess, and it explains only some of the numbers. The
# [appendix](11_appendix.ipynb) tests it, under "Scheike and Sun's random break".
#
# Open a table to see the paper's numbers beside ours.


# %% tags=["hide-input"]
def table(number):
    rows = tables[tables.table == number]
    design = f"ties of {rows.tie_size.iloc[0]}, {rows.censoring.iloc[0]:.0%} censored"
    cells = show.side_by_side(rows, ["covariate", "n", "beta", "statistic"], ["method"])
    return show.Folded(f"Table {number}: {design}", cells)


table(1)

# %% tags=["hide-input"]
table(2)

# %% tags=["hide-input"]
table(3)

# %% tags=["hide-input"]
table(4)

# %% [markdown]
# The authors left out the discrete method for ties of 5 beyond $n = 100$, because it was too slow.

# %% tags=["hide-input"]
blanks = grid.query("method == 'exact' and tie_size == 5 and n > 100")
blanks = show.pivot(blanks, ["covariate", "n", "beta"], ["table", "statistic"])
show.Folded("The discrete method in the cells that the paper leaves blank", blanks)

# %% [markdown]
# ## The EM score's mean is not zero
#
# EM leaned upward for the uniform covariate, which is odd for a score with mean zero. We can check
# the claim with no simulation at all. Take only A, B and C, let all three fail, and record the
# first two failures as a tie. The chance of each true order is Cox's partial likelihood, which is
# `weights` at the true $\beta$. The mean of a score is then a sum of six terms. We take
# $\beta = 1$, and work it out for Full, for EM, and for the marginal likelihood of notebook 1.

# %%
means = pd.Series(0.0, ["full", "em", "marginal"])
for chance, order in zip(weights(1.0), orders, strict=True):
    subjects = {"event": [1, 1, 1], "x": tied[list(order)]}
    exact = plain.risk_sets(subjects | {"time": [1, 2, 3]})
    merged = plain.risk_sets(subjects | {"time": [1, 1, 3]})
    means["full"] += chance * plain.derivative(plain.log_likelihood(exact, "efron"), 1.0).item()
    means["em"] += chance * plain.em_score(merged, 1.0).item()
    marginal = plain.log_likelihood(merged, "marginal")
    means["marginal"] += chance * plain.derivative(marginal, 1.0).item()
show.worded(means.to_frame("mean score at the true β").T)

# %% [markdown]
# Full's score has mean zero, and so does the marginal's. EM's does not. In the paper's own design,
# we count the cells whose mean score is more than four standard errors from zero.

# %% tags=["hide-input"]
assert np.allclose(means[["full", "marginal"]], 0, atol=1e-6)
assert means["em"] < -0.1
score_z = (statistic("mean_score") / statistic("mean_score", "mcse"))[["full", "em", "efron"]]
sides = {"below zero": (score_z < -GATE).sum(), "above zero": (score_z > GATE).sum()}
sides = pd.DataFrame(sides | {"all cells": len(score_z)})
store.claim(sides.loc[["full", "em"]].to_numpy() == [[0, 2, 144], [2, 51, 144]])
store.claim(len(score_z[score_z.full > GATE].droplevel("tie_size").index.unique()) == 1)
worst = statistic("mean_score").query("efron < -20")
store.claim(worst.em.abs() < worst.efron.abs() / 2)
show.worded(sides)

# %% [markdown]
# Full's two exceptions are one unlucky batch of data sets, which both tie sizes share. EM's mean is
# above zero in over a third of the cells, and yet it was below zero for our three subjects. Its
# score has two faults, which pull in opposite directions.
#
# - **The weights (1) leave out the survivors.** The argument for mean zero takes (1) to be the
#   chance of an order, given the data. But the data also say that the whole tie failed before any
#   survivor did. With many survivors that happens in a very short time, within which the orders are
#   almost equally likely. So (1) is too sure that the riskiest went first, and pushes the estimate
#   up. Exercise 2 works out an example.
# - **A ratio of averages is not an average of ratios.** Cox's score has mean zero because of the
#   ratio $S_1 / S_0$ in the true order. Score (4) averages the top and the bottom separately. In
#   our three subjects this pulls the score down, and wins. Averaging the ratio itself, with weights
#   that count the survivors, gives exactly the marginal likelihood's score.
#
# None of this touches Theorem 1, whose proof does not use the mean of (4). And where Efron's score
# is furthest from zero, EM's is much nearer. The claim should read "much less biased where Efron's
# bias is worst", rather than "unbiased".
#
# ## A true random order beats Efron in the hard cells
#
# The paper says that its random break seems to do well for the uniform covariate, but does very
# poorly for the exponential one, and breaks down at a very large $\beta$. It concludes that Efron's
# is the best of the older methods.
#
# Call a cell *hard* if its covariate is normal or exponential and $\beta$ is 1 or 2. The printed
# break is already less biased than Efron's method in 26 of these 64 cells. A true random order is
# less biased in 60, and as the figure shows, it is nearer to Full in all of them.

# %% tags=["hide-input"]
settings = bias.index.to_frame()
hard = (settings.covariate != "uniform") & (settings.beta >= 1)
figure, ax = plt.subplots(figsize=(5.5, 4.4))
for size, marker, colour in (2, "o", "C0"), (5, "s", "C1"):
    part, bars = (t[hard].xs(size, level="tie_size") for t in (-gap, 2 * gap_error))
    look = {"fmt": marker, "color": colour, "markersize": 4, "label": f"ties of {size}"}
    ax.errorbar(part.efron, part.random_break, bars.random_break, bars.efron, **look)
ax.axline((0.01, 0.01), (0.1, 0.1), color="0.5", linewidth=0.8, label="equally biased")
ax.set(xscale="log", yscale="log", xlabel="Efron: shortfall from Full (log scale)")
ax.set_ylabel("random break: shortfall from Full (log scale)")
ax.legend()
store.figure(
    figure,
    "03_random_and_efron",
    alt="In every hard cell the random break falls less far short of Full than Efron does.",
)


# %% tags=["hide-input"]
def z_against_efron(name):
    return (statistic(name) / statistic(name, "mcse")).random_break


printed = tables.query("statistic == 'bias' and covariate != 'uniform' and beta >= 1")
printed = printed.astype({"printed": float}).pivot_table("printed", bias.index.names, "method")
store.claim([len(printed) == 64, (printed.random_break.abs() < printed.efron.abs()).sum() == 26])
store.claim((bias.random_break.abs() < bias.efron.abs())[hard].sum() == 60)
store.claim(gap.query("@hard").eval("efron < random_break < 0"))
store.claim(z_against_efron("bias_minus_efron")[hard] > GATE)
mse = z_against_efron("mse_minus_efron")
store.claim([(mse[hard] < -GATE).sum() == 37, (mse[hard] > GATE).sum() == 3])
store.claim([(mse[~hard] < -GATE).sum() == 0, (mse[~hard] > GATE).sum() == 7])

# %% [markdown]
# Why should a random order beat an average? Both treat all orders as equally likely, which pulls
# the estimate down. But Efron also averages $S_1$ and $S_0$ separately, as EM does, and that pulls
# it down again.
#
# A random order adds noise, so we should also compare mean squared errors. By a margin of four
# standard errors, the random break's is the smaller in 37 hard cells and the larger in 3. In the
# other 80 cells it is never the smaller, and is the larger in 7. So Efron's remains a sound choice
# for mild data, but it is not the best of the older methods where the choice matters most.
#
# ## What to remember
#
# - EM treats the order within a tie as missing. It is Efron's method, with the riskier subjects
#   taken to have left earlier.
# - With a strong and widely spread covariate, EM is far less biased than Breslow and Efron. Its
#   score does not have mean zero, though, and with a mild covariate Efron's is usually less biased.
# - If ties stay small while the sample grows, the choice among these methods stops mattering.
#   Rounding to a fixed unit is not such a case.
# - To break ties at random, shuffle the order within each. Do not add fixed amounts to the times.
# - When methods share their data sets, compare them by paired differences.
#
# **What the paper leaves open.** It assumes that no tie mixes failures with censored times, and
# says only that the method can be extended. The package keeps such a censored subject at risk
# throughout the tie. The paper also does not study ties that grow in step with $n$, the coverage of
# its intervals, or real data. [Notebook 8](08_which_method.ipynb) takes up the first two.

# %% [markdown]
# ## Exercises
#
# **1.** What happens to the weights (1) as the guess grows large, and as it grows large and
# negative?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# All the weight goes to the order from the highest risk to the lowest. That is ABC for a large
# positive guess, and CBA for a large negative one.
#
# </details>

# %% tags=["solution"]
# Solution
assert weights(20)[names.index("ABC")] > 0.999
assert weights(-20)[names.index("CBA")] > 0.999

# %% [markdown]
# **2.** At $\beta = 1$, work out the chance that A failed first, given that A, B and C all failed
# before the three survivors. Do the weights (1) make it too high or too low? What if there were a
# hundred times as many survivors? `plain.in_order(r, total)` gives the chance that subjects with
# the risk scores `r` fail in that order, before survivors whose risk scores add up to `total`.

# %% tags=["answer"]
chance_a_first = ...

# %% tags=["check"]
check.number(
    chance_a_first, "i0wEPw", mistakes={0.6652: "That is by the weights (1), with no survivors."}
)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Divide the chance of ABC or ACB by the total over the six orders. The weights (1) are too high.
# With many survivors the chance falls almost to 1/3, which is Efron's assumption, while (1) does
# not change.
#
# </details>


# %% tags=["solution"]
# Solution
def a_first(total):
    chances = [plain.in_order(np.exp(tied[list(p)]), total) for p in orders]
    return sum(chances[:2]) / sum(chances)


chance_a_first = a_first(np.exp(survivors).sum())
assert np.isclose(a_first(0), sum(weights(1)[:2]))
assert 1 / 3 < a_first(100 * np.exp(survivors).sum()) < 0.34 < chance_a_first < a_first(0)

# %% [markdown]
# **3.** Write a tie method: the random break without its noise. Its log-likelihood is the *mean*,
# over all the orders of a tie, of Cox's log-likelihood in that order. Return one tie's factor of
# the likelihood, given the risk scores `r` of all who are at risk, and an array `failed` that is
# true for those who fail. On our six subjects, where does its estimate lie beside Efron's and EM's?


# %% tags=["answer"]
def mean_order(r, failed): ...


# %% tags=["check"]
check.tie_method(mean_order, "AAAAPw.swEePQ.RqSHPA.vYBYNg")

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The factor is the geometric mean of the orders' chances. Its estimate lies between the two. It
# avoids Efron's ratio of averages, but still weighs all orders equally.
#
# </details>


# %% tags=["solution"]
# Solution
def mean_order(r, failed):
    chances = [plain.in_order(order, r[~failed].sum()) for order in permutations(r[failed])]
    return np.exp(np.log(chances).mean())


x, failed = six.x.to_numpy(), six.event.to_numpy(bool)
best = optimize.minimize_scalar(lambda b: -np.log(mean_order(np.exp(b * x), failed))).x
assert pbrepro.fit(six, ties="efron").coef.x < best < pbrepro.fit(six, ties="em").coef.x

# %% [markdown]
# **4.** Simulate the case that Theorem 1 leaves out. Use `draw` with the uniform covariate,
# $\beta = 1$ and $n = 1600$. How far does Breslow's estimate fall short of Full's, on average over
# ten data sets, with ties of 5 and with ties of $n/4$? Compare $n = 100$.

# %% tags=["answer"]
shortfalls = [..., ...]

# %% tags=["check"]
check.number(shortfalls, "Mt+qO+v1xj4", within=0.03)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With ties of 5 the shortfall all but vanishes in the larger sample. With ties that grow in step
# with $n$, it stays about as large as it was.
#
# </details>


# %% tags=["solution"]
# Solution
def shortfall(n, tie_size):
    rng = np.random.default_rng(0)
    pairs = [draw(rng, "uniform", n, 1, tie_size) for _ in range(10)]
    fits = [[pbrepro.fit(data, ties="breslow").coef.x for data in pair] for pair in pairs]
    return np.mean([full - breslow for full, breslow in fits])


shortfalls = [shortfall(1600, 5), shortfall(1600, 400)]
assert shortfalls[0] < shortfall(100, 5) / 5
assert shortfalls[1] > 0.8 * shortfall(100, 25) > 0.2
