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
# **The paper.** Piotr Bolesław Nowak, "Estimation of the Cox model with grouped lifetimes".
#
# **Its question.** Lifetimes often come in classes: a life table says that somebody died between 65
# and 80, and no more. Suppose that we make up a time for everybody, at random within their class,
# and fit the ordinary Cox model. What do we estimate?
#
# **Its answer.** Not the true coefficients, but the true coefficients times one common positive
# number. In this notebook, *the factor* always means that number, and not a term of the
# likelihood. The coefficients' signs and ratios survive it. This is proved for covariates with an
# *elliptical* distribution, a family that includes the normal and that we define below.
#
# You will build the estimator, compute the factor, see where the proof needs its condition, and run
# a simulation that breaks it. Then we go through the paper's four tables. It takes about 45
# minutes. The parameters below control the section "A simulation to run".

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None
n = 500  # subjects in each simulated data set
classes = 5  # two or more
power = 0.5  # the cumulative baseline hazard is t to this power; try 2
replicates = 100
seed = 0

# %% tags=["hide-input"]
from itertools import pairwise, permutations, product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import pbrepro
from pbrepro import plain
from pbrepro.simulate import Nowak
from pbrepro.studies import nowak, show
from pbrepro.studies.scorecard import counts, judge, verdicts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme(
    words={
        "k": "classes",
        "sqrt": "√t",
        "square": "t²",
        "component": "coefficient",
        "cox": "pseudo-complete",
        "glm": "cloglog",
        "interval": "age at death",
        "source": "fit",
        "pseudo": "pseudo-complete",
        "p": "p-value",
        "karnofsky": "Karnofsky rating",
        "diag_time": "months since diagnosis",
        "prior": "prior therapy",
        "squamous": "squamous cells",
        "small": "small cells",
        "adeno": "adeno cells",
        "exact": "marginal",
        "random": "pseudo-complete",
    }
)
COEFFICIENTS = ["β₁ = 1", "β₂ = -0.5", "β₃ = 0.5"]

# %% [markdown]
# ## The model and the estimator
#
# A subject with several covariates $x$ has a lifetime $T$ that follows the Cox model. We write
# $\beta^\top x$ for the sum $\beta_1 x_1 + \beta_2 x_2 + \dots$, the log of the risk score. With
# the cumulative baseline hazard $\Lambda(t)$, the chance to live beyond $t$ is
#
# $$
# S(t \mid x) = \exp\{-\Lambda(t) \, e^{\beta^\top x}\}.
# $$
#
# The limits $0 = a_0 < a_1 < \dots < a_k = \infty$ cut time into $k$ *classes*, and we learn only
# which class holds $T$. Everybody in one class is tied.
#
# Nowak replaces a lifetime in the class from $a_{j-1}$ to $a_j$ by a made-up time $\tilde T$. With
# $u$ uniform between 0 and 1, drawn afresh for each subject,
#
# $$
# \tilde T = \begin{cases}
# a_{j-1} + (a_j - a_{j-1}) \, u & \text{in a class with two ends,} \\
# a_{k-1} - \log(1 - u) & \text{in the last class, which has no upper end.}
# \end{cases}
# $$
#
# He calls the result a *pseudo-complete sample*: it looks complete, and has no ties. Here are six
# subjects in three classes. All die, and `time` is the lower limit of each one's class.

# %%
six = pd.DataFrame({"time": [0, 0, 0, 10, 10, 20], "event": 1, "x": [1, 1, 0, 1, 0, 0]})
u = np.random.default_rng(0).random(6)
drawn = six.time + np.where(six.time < 20, 10 * u, -np.log(1 - u))
six.assign(u=u, drawn=drawn)

# %% [markdown]
# With no ties left, the ordinary partial likelihood applies. Its score compares the covariate of
# each subject who dies with the mean covariate of those still at risk, weighted by their risk
# scores. The estimate is the $\beta$ at which the score is zero, the paper's equation (1):
#
# $$
# \sum_i \left( x_i -
# \frac{\sum_{l: \, \tilde T_l \ge \tilde T_i} x_l \, e^{\beta^\top x_l}}
# {\sum_{l: \, \tilde T_l \ge \tilde T_i} e^{\beta^\top x_l}} \right) = 0.
# $$


# %%
def score(beta, time, x):
    at_risk = [x[time >= t] for t in time]
    return sum(x) - sum(np.average(others, weights=np.exp(beta * others)) for others in at_risk)


by_hand = optimize.brentq(score, -10, 10, args=(drawn, six.x))
print(f"By hand:     {by_hand:.4f}")

# %% [markdown]
# The package does the same in two steps. `pseudo_complete` draws the times, and `fit` solves the
# equation. We ask for Efron's method, but without ties Breslow's would give the same number.

# %%
restored = pbrepro.pseudo_complete(six, breaks=[0, 10, 20, np.inf], seed=0)
by_package = pbrepro.fit(restored, ties="efron").coef["x"]
print(f"By pbrepro:  {by_package:.4f}")

# %% [markdown]
# The equation uses only the *order* of the drawn times. So the distribution of the draw does not
# matter, and the method is the random break of notebook 3, applied to whole classes. Another draw
# gives another order, and so may give another estimate. Here are the six orders of the first
# class, with the chance of each under the model at $\beta = 1$. As in notebook 1, `plain.in_order`
# multiplies Cox's factors for one order, given the survivors' total risk score.

# %%
r, orders = np.exp(six.x.to_numpy()), [list(order) for order in permutations(range(3))]
chances = np.array([plain.in_order(r[order], r[3:].sum()) for order in orders])
for order, chance in zip(orders, chances / chances.sum(), strict=True):
    print(f"Subjects {order}, with x = {six.x[order].tolist()}: chance {chance:.3f}")

# %% tags=["hide-input"]
assert np.allclose(drawn, restored.time)
assert np.isclose(by_hand, by_package)

# %% [markdown]
# Among these three subjects, the model prefers orders in which the riskier die first. The draw
# gives each of the six orders a chance of 1/6, as if the covariate had no effect inside a class.
# That dilutes the effect, and a larger sample does not cure it.
#
# ## A large sample
#
# Take the paper's model: three covariates, $\beta = (1, -0.5, 0.5)$, and a cumulative baseline
# $\Lambda(t)$ that is a power of $t$. To draw a lifetime, we set $\Lambda(T) \, e^{\beta^\top x}$
# equal to an exponential random number with mean 1, and solve for $T$. The last class holds the
# longest tenth of the lifetimes, and the other classes are equally wide. Nobody is censored.

# %%
beta = np.array([1, -0.5, 0.5])


def lifetimes(x, power, rng):
    return (rng.standard_exponential(len(x)) / np.exp(x @ beta)) ** (1 / power)


def class_limits(times, classes):
    return [*np.linspace(0, np.quantile(times, 0.9), classes), np.inf]


# %% [markdown]
# The estimator keeps only the class of each lifetime, draws a new time in it, and fits. We try it
# on 100,000 subjects with independent standard normal covariates, five classes and the power 1/2.
# At that size little is left to chance.


# %%
def estimate(times, x, limits, rng):
    data = pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(time=times, event=1)
    restored = pbrepro.pseudo_complete(data, breaks=limits, seed=rng)
    return pbrepro.fit(restored, ties="efron").coef.to_numpy()


rng = np.random.default_rng(1)
normal_x = rng.standard_normal((100_000, 3))
times = lifetimes(normal_x, 0.5, rng)
large = estimate(times, normal_x, class_limits(times, 5), rng)

columns = {"truth": beta, "estimate": large, "estimate / truth": large / beta}
pd.DataFrame(columns | {"estimate / first estimate": large / large[0]}, ["β₁", "β₂", "β₃"])

# %% tags=["hide-input"]
assert np.ptp(large / beta) < 0.03
assert (large / beta < 0.5).all()

# %% [markdown]
# Every estimate is less than half of the truth, but all have shrunk by about the same factor. So a
# hazard ratio such as $e^{\hat\beta_1}$ is badly wrong, while the last column is right: the first
# covariate matters twice as much as either of the others, and the second protects.
#
# ## What the theorem promises
#
# An estimator is *Fisher consistent* if its equation, applied to the whole population in place of a
# sample, is solved by the true value $\beta_0$. The paper's **Definition 1** asks for less. The
# estimator is Fisher consistent *up to scale* if the population's equation is solved by
# $\alpha \beta_0$, for some factor $\alpha > 0$.
#
# > **Theorem 1.** If the covariates have an elliptical distribution, the estimator from a
# > pseudo-complete sample is Fisher consistent up to scale. This holds for any classes, and for any
# > continuous distribution of the draws within them.
#
# The proof has two steps. The first finds the factor, and the second shows that one factor serves
# for all the coefficients.
#
# ### Step 1: the factor
#
# Write $\eta = \beta_0^\top x$ for a subject's true log risk score, with the covariates centred to
# have mean zero. Let $\tilde S(t \mid \eta)$ be the chance that the *drawn* time exceeds $t$. At
# the class limits it equals the true survival function, since the draw keeps the class. Between
# them it is a straight line, since the draw is uniform.
#
# Now try the coefficients $\alpha \beta_0$, and ask about the score for the one covariate $\eta$.
# Like any Cox score, it is the mean $\eta$ of those who die, minus the weighted mean $\eta$ of
# those at risk when they do. Everybody dies, so the first mean is zero. The second is the paper's
# (4), in which $E$ is a mean over the population, and $\int \dots d\tilde F$ is a mean over the
# drawn times:
#
# $$
# f(\alpha) = \int \frac{E[\eta \, \tilde S(t \mid \eta) \, e^{\alpha \eta}]}
# {E[\tilde S(t \mid \eta) \, e^{\alpha \eta}]} \, d\tilde F(t).
# $$
#
# The fraction is the weighted mean of $\eta$ in the risk set at time $t$. **Lemma 1** says that $f$
# is continuous and increasing, negative at 0, and positive for a large $\alpha$. So it has just one
# root, and that root is the factor.
#
# We can compute it. With our normal covariates $\eta$ is normal with variance
# $1 + 0.25 + 0.25 = 1.5$, and 500 of its quantiles stand for the population. For the integral we
# take 20 evenly spaced times in each class, and weight the class by its share of the deaths.

# %%
eta = stats.norm.ppf((np.arange(500) + 0.5) / 500, scale=np.sqrt(1.5))


def f(alpha, limits, power):
    survival = np.exp(-np.outer(np.power(limits, power), np.exp(eta)))  # a row for each limit
    steps, total = (np.arange(20) + 0.5) / 20, 0
    for start, end in pairwise(survival):
        weights = (start + np.outer(steps, end - start)) * np.exp(alpha * eta)
        total += np.mean(start - end) * np.mean(weights @ eta / weights.sum(axis=1))
    return total


def factor(limits, power):
    return optimize.brentq(f, 0, 2, args=(limits, power))


print(f"The root of f is {factor(class_limits(times, 5), 0.5):.3f}")

# %% [markdown]
# That is the factor which the large sample showed, found without fitting anything. Let us repeat
# the calculation for other numbers of classes, and for both of the paper's baselines, $\sqrt t$
# and $t^2$. `Nowak` is the package's generator for the paper's design, and its `breaks` are the
# class limits. Beside each factor we put the share of the subjects who die in the first class.

# %%
POWERS, CLASSES = {"sqrt": 0.5, "square": 2}, [2, 5, 15, 20]
breaks, rows = {}, []
for name, k in product(POWERS, CLASSES):
    breaks[name, k] = a = Nowak(k=k, baseline=name).breaks
    in_first = 1 - np.exp(-(a[1] ** POWERS[name]) * np.exp(eta)).mean()
    rows.append({"baseline": name, "k": k, "root": factor(a, POWERS[name]), "first": in_first})
by_design = pd.DataFrame(rows).set_index(["baseline", "k"])
show.worded(by_design, {"root": "factor", "first": "share in the first class"})

# %% tags=["hide-input"]
assert np.allclose(large / beta, factor(class_limits(times, 5), 0.5), atol=0.02)
roots, first_class, alphas = by_design.root, by_design["first"], np.linspace(0, 1.05, 15)
assert roots[:, 20].round(2).tolist() == [0.61, 0.92]
assert first_class["sqrt", 20] > 0.5 > 0.05 > first_class["square", 20]

figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), sharey=True)
for ax, (name, p) in zip(axes, POWERS.items(), strict=True):
    for k, dashes in (2, "-"), (5, "--"), (20, ":"):
        curve = [f(alpha, breaks[name, k], p) for alpha in alphas]
        ax.plot(alphas, curve, f"k{dashes}", label=f"{k} classes")
        ax.plot(roots[name, k], 0, "ko")
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set(xlabel="α", title=f"Cumulative baseline {show.words(name)}")
axes[0].set_ylabel("f(α)")
show.legend(figure)
store.figure(
    figure,
    "05_root",
    alt="The function f rises through zero once. Its root moves toward 1 as classes are added, "
    "and much faster for the baseline t squared than for the square root of t.",
)

# %% [markdown]
# More classes bring the factor toward 1, but the baseline matters as much. With $\sqrt t$ the
# hazard is highest at the start, so even with 20 classes over half of the subjects share the first
# one, and the factor is 0.61. With $t^2$ the deaths are spread over the classes, and the factor is
# 0.92. This is the paper's practical point: when no class holds a large share of the deaths, the
# estimate is nearly right as it stands.
#
# ### Step 2: why elliptical
#
# Step 1 set one combination of the three scores to zero. To be a solution, $\alpha \beta_0$ must
# set all three to zero, and this is where the covariates' distribution comes in.
#
# A random vector is *spherical* if no rotation or reflection changes its distribution, as with
# independent standard normals. It is *elliptical* if it is a linear transformation of a spherical
# vector, plus a shift. The contours of its density are then ellipses. Correlated normals and the
# multivariate $t$ distribution are elliptical. Skewed covariates are not, nor is a binary
# covariate beside others.
#
# **Lemma 2** says that for elliptical covariates with mean zero and covariance matrix $\Sigma$, the
# mean of $x$ among the subjects with a given $\eta$ is a straight line in $\eta$:
#
# $$
# E[x \mid \eta] = \frac{\Sigma \beta_0}{\beta_0^\top \Sigma \beta_0} \, \eta.
# $$
#
# To see it, sort a large sample by $\eta$, cut it into 40 equal groups, and average the covariates
# in each group. We do so for the normal covariates, and for skewed, exponential ones.


# %%
def means_given_eta(x):
    x = x - x.mean(axis=0)
    return x[np.argsort(x @ beta)].reshape(40, -1, 3).mean(axis=1)


skewed_x = rng.standard_exponential((100_000, 3))
means = {"normal": means_given_eta(normal_x), "exponential": means_given_eta(skewed_x)}

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
slopes, distance = beta / (beta @ beta), {}
for ax, (name, mean) in zip(axes, means.items(), strict=True):
    line = np.outer(mean @ beta, slopes)
    distance[name] = np.abs(mean - line).max()
    for j, marker in enumerate("os^"):
        ax.plot(mean @ beta, mean[:, j], marker, ms=3.5, label=f"covariate {j + 1}")
    ax.plot(mean @ beta, line, color="0.6", linewidth=0.8, zorder=0)
    ax.set(xlabel="true log risk score, η", title=f"{name.capitalize()} covariates")
axes[0].set_ylabel("mean of the centred covariate")
show.legend(figure)
assert distance["normal"] < 0.06 < 0.5 < distance["exponential"]
store.figure(
    figure,
    "05_elliptical",
    alt="The mean of each covariate against the true log risk score: straight lines for normal "
    "covariates, and bent curves for exponential ones.",
)

# %% [markdown]
# The grey lines are Lemma 2's. The normal covariates lie on them, and the exponential ones bend
# away.
#
# The straight lines finish the proof. At $\beta = \alpha \beta_0$, a subject's weight in a risk set
# depends on $x$ only through $\eta$. So in every weighted mean we may replace $x$ by
# $E[x \mid \eta]$, which is a fixed vector times $\eta$. The three scores are then that vector
# times $-f(\alpha)$, and all vanish at the root of $f$. With bent curves, each score has a root of
# its own.
#
# The proof also takes for granted that the means in $f$ are finite. Early in the first class
# everybody is still at risk, however high their $\eta$, so this needs $e^{\alpha \eta}$ to have a
# finite mean. It does for normal covariates, but not for tails as long as the $t$ distribution's.
#
# The paper's Remark 2 extends the theorem to censored data, in which a censored time is drawn anew
# in its class just as a lifetime is. Its simulations have no censoring, and nor have ours here.
#
# ## A simulation to run
#
# The theorem speaks of the population. Here we draw `replicates` data sets of `n` subjects, once
# with normal covariates and once with exponential ones, and divide each estimate by the truth. The
# large samples above serve as the populations: they fix the class limits, and each data set picks
# its subjects' covariates from them. Change the parameters at the top, run the notebook again, and
# watch the figure.

# %%
rng = np.random.default_rng(seed)
populations, limits, shrinkage = {"normal": normal_x, "exponential": skewed_x}, {}, {}
for name, population in populations.items():
    limits[name] = class_limits(lifetimes(population, power, rng), classes)
    shrinkage[name] = []
    for _ in range(replicates):
        x = rng.choice(population, n)
        shrinkage[name].append(estimate(lifetimes(x, power, rng), x, limits[name], rng) / beta)

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
for ax, (name, values) in zip(axes, shrinkage.items(), strict=True):
    ax.boxplot(np.array(values), tick_labels=COEFFICIENTS, medianprops={"color": "black"})
    ax.axhline(1, color="0.6", linewidth=0.8, label="no shrinkage")
    ax.set_title(f"{name.capitalize()} covariates")
axes[0].axhline(factor(limits["normal"], power), color="C0", ls="--", label="the root of f")
axes[0].set_ylabel("estimate / truth")
figure.supxlabel(
    f"n = {n}, {classes} classes, cumulative baseline $t^{{{power:g}}}$", size="medium"
)
show.legend(figure)
store.figure(
    figure,
    "05_live",
    alt="Box plots of estimate over truth for three coefficients. With normal covariates all are "
    "centred on the root of f. With exponential covariates their centres differ.",
)

# %% [markdown]
# Each box holds the middle half of the estimates. With normal covariates, all three are centred
# near the root of $f$. With exponential covariates and few classes, each coefficient shrinks by a
# factor of its own, so that even their ratios are wrong. A larger `n` makes the boxes shorter and
# hardly moves them. More `classes` with a `power` of 2 lifts them all toward 1.
#
# ## Table 1: the paper's simulation
#
# The paper runs the same simulation with $n = 500$ and 5,000 replicates. Its 16 cells combine 2,
# 5, 15 or 20 classes, the baselines $\sqrt t$ and $t^2$, and normal or exponential covariates. It
# does not say how the covariates depend on each other, so we first take them to be independent.
# Our stored results hold the truth over the mean estimate, under the name `ratio`. One over that
# is each coefficient's factor. Here are the factors with five classes, and the figure has the
# rest.

# %%
grid = store.simulated(nowak.GRID)
ratios = grid.query("statistic == 'ratio'")
factors = 1 / ratios.pivot_table("value", ["covariates", "baseline", "k"], "component")
show.worded(factors.xs(5, level="k"))

# %% tags=["hide-input"]
store.answer("nowak_table1", grid)
figure, axes = plt.subplots(2, 2, figsize=(8, 5.6), sharex=True, sharey=True)
for row, baseline in zip(axes, POWERS, strict=True):
    for ax, name in zip(row, populations, strict=True):
        for j, look in enumerate(["o-", "s--", "^:"]):
            ax.plot(factors.loc[name, baseline][j + 1], look, ms=9 - 2.5 * j, label=COEFFICIENTS[j])
        ax.axhline(1, color="0.6", linewidth=0.8, zorder=0)
        ax.set_title(f"{name.capitalize()} covariates, baseline {show.words(baseline)}")
        ax.set(xticks=CLASSES, xlabel="classes", ylabel="mean estimate / truth")
        ax.label_outer()
    row[0].plot(roots[baseline], "ko", mfc="none", markersize=16, label="the root of f")
show.legend(figure)
store.figure(
    figure,
    "05_scale",
    alt="Mean estimate over truth against the number of classes. The three coefficients share one "
    "curve for normal covariates and part for exponential ones. The baseline t squared comes "
    "close to 1.",
)
spread = factors.max(axis=1) / factors.min(axis=1)
store.claim(
    factors.loc["normal"].div(roots.rename_axis(["baseline", "k"]), axis=0).sub(1).abs() < 0.03
)
store.claim(spread["exponential", "sqrt"] > 1.4)
store.claim(spread["exponential", "square"][[15, 20]].between(1.1, 1.15))

# %% [markdown]
# On the left the three coefficients lie on top of each other, within 3% of the root of $f$: the
# theorem already holds well at $n = 500$. On the right they part. With the baseline $t^2$ and 15 or
# 20 classes, the three factors still differ by more than a tenth, but all are fairly near 1. The
# paper draws the same conclusions.
#
# For each coefficient it prints the standard deviation (SD) of the estimates, and a ratio. The
# caption says that the ratio is estimate over truth. But every printed ratio is above 1, and the
# estimates shrink, so we read it as the truth over the mean estimate: one over our factor.

# %% tags=["hide-input"]
correlated = store.simulated(nowak.CORRELATED)
table1 = verdicts(store, "nowak_table1")
assert (table1.query("statistic == 'ratio'").printed.astype(float) > 1).all()
index = ["covariates", "baseline", "k", "component"]
show.Folded("Table 1, the paper's values and ours", show.side_by_side(table1, index, ["statistic"]))

# %% tags=["hide-input"]
column = table1.covariates + " covariates, " + table1.statistic.map(show.words)
store.figure(
    show.z_plot(table1.assign(column=column), "column").figure,
    "05_table1_z",
    alt="Our values less the printed ones, in standard errors. Most of those for normal "
    "covariates are far outside the band of 4, and most for exponential covariates are inside.",
)

# %% [markdown]
# Each dot is one printed number, and those in the grey band count as reproduced. The exponential
# ratios are all inside it, although ours tend to be a little lower. Two groups are outside: nearly
# everything for normal covariates, and eight exponential SDs. Neither touches the theorem, but both
# show that the paper's design differs from ours in some way that it does not state.
#
# ### Where we differ: the normal covariates
#
# With two classes the printed SDs are about $\sqrt 2$ times ours. Correlated covariates would do
# that, since a fit then has more trouble telling their effects apart, and they would still be
# elliptical. We gave every pair of covariates the same correlation, first 1/2 and then 2/3. **The
# second is a guess, fitted to those SDs.** Its test is whether it also gives the ratios and the
# other rows.

# %% tags=["hide-input"]
printed = store.published("nowak_table1").query("covariates == 'normal'")
runs = dict(zip(["1/2", "2/3"], [run for _, run in correlated.groupby("correlation")], strict=True))
tested = {name: judge(printed, run, nowak.RUNS) for name, run in ({"0": grid} | runs).items()}
matches = pd.DataFrame(
    {
        "numbers matched, of 48": {name: run.passes.sum() for name, run in tested.items()},
        "whole cells matched, of 8": {
            name: run.groupby(["baseline", "k"]).passes.all().sum() for name, run in tested.items()
        },
    }
)
store.claim(matches.to_numpy() == [[3, 0], [7, 0], [42, 5]])
store.claim(tested["2/3"].query("not passes")[["baseline", "statistic"]] == ["square", "ratio"])
store.claim(
    table1.query("covariates == 'exponential' and statistic == 'ratio'").verdict == "reproduced"
)
matches.rename_axis("correlation")

# %% [markdown]
# A correlation of 2/3 gives every SD and most of the ratios. The scorecard counts a number as
# explained only where the guess gives its whole cell, all three ratios and all three SDs. That
# holds in five cells. In the other three, all with the baseline $t^2$, at least one ratio is still
# off, and the differences stay unexplained.
#
# No correlation could give both of the printed cells with two classes. The first class then holds
# the shortest 90% of the lifetimes, so the baseline cannot affect who is in which class. Yet the
# paper's ratios are about 3.2 for one baseline and 3.1 for the other.
#
# ### Where we differ: the exponential covariates
#
# In all eight cells, the printed SD of the second coefficient is about a tenth below ours. We tried
# one guess: that the covariates were drawn once and kept for all the replicates, which would remove
# one source of variation. We cannot know the author's draw, so we made 20 of our own, and ran the
# eight cells 200 times with each. If the guess is right, the printed values should look like one
# more such draw, for every coefficient.

# %% tags=["hide-input"]
keys = ["statistic", "component", "baseline", "k"]
fresh = table1.query("covariates == 'exponential'").set_index(keys)
fixed = store.simulated(nowak.FIXED_COVARIATES).pivot_table("value", keys, "covariate_seed")
fixed["paper"] = fresh.printed.astype(float)
change = 100 * (fixed.div(fresh.value, axis=0) - 1).groupby(keys[:2]).mean().loc["sd"]
paper = change.pop("paper")
figure, ax = plt.subplots(figsize=(7, 2.8))
dots = ax.plot(change.to_numpy(), COEFFICIENTS, "o", color="0.5", alpha=0.6)
dots[0].set_label("one fixed draw of the covariates")
ax.plot(paper.to_numpy(), COEFFICIENTS, "*", color="C3", markersize=14, label="the paper")
ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
ax.set(xlabel="change in SD from our main run (%), mean of the eight cells", ylim=(2.5, -0.5))
show.legend(figure)
store.figure(
    figure,
    "05_fixed_covariates",
    alt="Fixed covariates lower the first coefficient's standard deviation by 14 to 26 percent, "
    "while the paper's is only 1 percent below ours.",
)
store.claim([change.loc[1].max().round(), change.loc[1].min().round()] == np.array([-14, -26]))
store.claim([round(paper[1]) == -1, -11 < paper[2] < -8, change.loc[2].min() < paper[2]])
store.claim(
    fresh.query("verdict != 'reproduced'").index.droplevel([2, 3]).tolist() == [("sd", 2)] * 8
)

# %% [markdown]
# The guess fails. Fixed covariates can lower the second SD by a tenth. But every one of the 20
# draws also lowers the first SD, by 14% to 26%, and the paper's is only 1% below ours. The eight
# numbers stay unexplained.
#
# ## Table 2: a life table
#
# The second example takes the ages at death of four groups of US residents, in seven classes, and
# treats each group as 1,000 people. The covariates are gender and race. The paper fits a
# pseudo-complete sample, with the last class ending at 120. It compares that with a generalised
# linear model made for grouped times, which is our `cloglog`. Each fit gives the percentage of a
# group that dies in each class.
#
# `nowak.life_table` returns the data. It has a row for each group and class, with its number of
# `people`. The first fit needs a row for each person, so that each gets a time of their own. The
# second takes the counts directly.

# %%
life = nowak.life_table()
people = life.loc[life.index.repeat(life.people)]
restored = pbrepro.pseudo_complete(people, breaks=[0, 20, 40, 50, 65, 80, 95, 120], seed=0)
made_up = pbrepro.fit(restored, formula="gender + race", ties="efron").coef
cloglog = pbrepro.fit(life, formula="gender + race", counts="people", ties="cloglog").coef
print(f"Pseudo-complete: {made_up.iloc[0]:.3f} for men, {made_up.iloc[1]:.3f} for white people")
print(f"Cloglog:         {cloglog.iloc[0]:.3f} for men, {cloglog.iloc[1]:.3f} for white people")

# %% [markdown]
# The pseudo-complete coefficients have shrunk again, here by about a fifth. The paper prints only
# the fitted percentages, so those are what we compare.
#
# A single random draw cannot be repeated exactly. So "ours" is the mean of 1,000 draws, and a
# printed value counts as reproduced if it is within four SDs of them. That is a wide allowance.

# %% tags=["hide-input"]
assert (made_up / cloglog).between(0.75, 0.85).all()
assert "male" in made_up.index[0].replace("female", "")
assert "white" in made_up.index[1]
draws2 = store.simulated(nowak.TABLE2_DRAWS)
store.answer("nowak_table2", nowak.combined(nowak.table2_glm(), draws2))
table2 = verdicts(store, "nowak_table2")
store.claim(table2.query("source == 'cox'").verdict == "reproduced")
glm = table2.query("source == 'glm'")
ours, theirs = glm.value.to_numpy().reshape(4, 7), glm.printed.to_numpy(float).reshape(4, 7)
assert (glm.verdict == "unexplained").sum() == 3
assert np.abs(ours - theirs).max() < 0.2
assert np.allclose(theirs.sum(axis=1), 100)
assert np.abs(np.diff(ours.cumsum(axis=1).round(1), prepend=0) - theirs).max() > 0.15
table = show.side_by_side(table2, ["gender", "race", "interval"], ["source"])
show.Folded("Table 2, the paper's percentages and ours", table)

# %% [markdown]
# The pseudo-complete percentages are all reproduced. Three of the `cloglog` percentages differ from
# ours by between 0.1 and 0.2. Every printed row adds up to exactly 100, so they may have been
# adjusted after rounding. We tried one such adjustment, rounding the cumulative percentages, and it
# does not give the printed rows.
#
# The paper sums up each fit by its *dissimilarity index*: half the summed distance between the
# fitted and the observed percentages. It is the percentage of a group that the fit puts in the
# wrong class.

# %% tags=["hide-input"]
observed = nowak.life_table().percent.to_numpy()
gaps = table2.groupby("source").value.transform(lambda fitted: abs(fitted - observed))
index = gaps.groupby([table2.source, table2.gender, table2.race]).sum().to_frame("ours") / 2
index.insert(0, "paper", [2.2, 6.6, 7.2, 3.5, 2.7, 6.8, 6.8, 3.3])
store.claim((index.ours - index.paper).abs() < 0.5)
store.claim((index.ours["cox"] - index.ours["glm"]).abs() < 1)
show.worded(
    index.map("{:.1f}".format)
    .unstack("source")
    .swaplevel(axis=1)
    .sort_index(axis=1, level=0, sort_remaining=False)
)

# %% [markdown]
# The two fits are within one point of each other in every group. That is the example's message:
# for predicting the classes, the made-up times do about as well as the model made for the purpose.
#
# ## Table 3: consistency up to scale, put to use
#
# The Veterans' Administration lung cancer trial recorded 137 survival times to the day. The paper
# fits these complete data, then groups the times into 20 equal classes and fits again. The theorem
# promises only the direction of $\beta$, so each vector of coefficients is *scaled*: divided by its
# length, $\sqrt{\sum_j \beta_j^2}$. A common factor then cancels.
#
# There are eight covariates: the Karnofsky rating, the months since diagnosis, age, prior therapy,
# the treatment, and three types of tumour cell (squamous, small and adeno), each of which is
# compared with large cells.
#
# We had to settle three things that the text leaves open or states otherwise.
#
# **The coding.** The printed coefficients need prior therapy coded 0 or 10, the test treatment
# coded 1, and Efron's method for the complete data. The text gives 0 or 1 for prior therapy, and 1
# for the standard treatment.
#
# **The class limits.** The example says that the lifetimes run from 1 to 999 days, but gives no
# limits. The paper's section 2 starts the first class at 0, and lets each class hold its lower
# limit but not its upper one. So we take 0, 50, ..., 1,000. Limits from 0 to just over 999 would
# put everybody in the same classes as these.
#
# **One draw, or many?** The text describes a single pseudo-complete sample. Let us draw 40 from
# `nowak.veteran`, which returns the data in that coding, and see how far their scaled coefficients
# lie from those of the complete data.


# %%
def scaled(coef):
    return coef / np.linalg.norm(coef)


veterans = nowak.veteran()
complete = scaled(pbrepro.fit(veterans, ties="efron").coef)
samples = [pbrepro.pseudo_complete(veterans, breaks=range(0, 1001, 50), seed=k) for k in range(40)]
fits = [pbrepro.fit(sample, ties="efron") for sample in samples]
largest_changes = [abs(scaled(fit.coef) - complete).max() for fit in fits]
averaged = scaled(sum(fit.coef for fit in fits) / len(fits))
print(
    f"Largest change in a scaled coefficient, in a typical draw: {np.median(largest_changes):.2f}"
)
print(f"The same, for the average of the 40 draws: {abs(averaged - complete).max():.2f}")

# %% [markdown]
# The paper's largest change is below 0.05, which would be lucky for one draw. Its p-values settle
# the matter. The figure shows the coefficient of age with its p-value, in each of our draws.

# %% tags=["hide-input"]
assert np.mean(np.array(largest_changes) < 0.05) < 0.3
age = pd.DataFrame([fit.summary.loc["age"] for fit in fits])
draws3 = store.simulated(nowak.TABLE3_DRAWS)
store.answer("nowak_table3", nowak.table3(draws3))
table3 = verdicts(store, "nowak_table3")
pseudo = table3.query("sample == 'pseudo'").set_index(["term", "statistic"])
printed_age, mean_age = pseudo.printed["age"].astype(float), pseudo.value["age"]
figure, ax = plt.subplots(figsize=(7, 3.4))
ax.plot(age.coef, age.p, "o", color="0.5", alpha=0.6, label="one draw")
ax.plot(printed_age.coef, printed_age.p, "*", color="C3", markersize=16, label="the paper")
ax.plot(mean_age.coef, mean_age.p, "k+", markersize=14, label="the mean of 1,000 draws")
ax.set(xlabel="coefficient of age", ylabel="p-value")
show.legend(figure)
store.figure(
    figure,
    "05_averages",
    alt="The p-values of single draws lie on a tent-shaped curve of their coefficients. The "
    "printed pair lies well under the curve, beside the mean of our draws.",
)
assert printed_age[["coef", "p"]].tolist() == [-0.0015, 0.7807]
assert (2 * stats.norm.sf(0.0015 / age.se)).min() > 0.86
assert (2 * stats.norm.sf(0.0015 / age.se)).max() < 0.89
as_far_as_999 = np.digitize(veterans.time, np.linspace(0, 999.001, 21))
assert (as_far_as_999 == np.digitize(veterans.time, nowak.DAYS)).all()

# %% [markdown]
# The standard error hardly changes from draw to draw, so a coefficient all but fixes its p-value,
# and single draws lie on one curve. The printed pair is not on it. A coefficient of -0.0015 would
# have a p-value between 0.86 and 0.89, and the paper prints 0.7807. An *average* of points on this
# curve does lie under it. So the printed values must be averages over many draws, and we judge
# them as we judge a simulation, which is far stricter than the rule for one draw. The number of
# draws is not given. We assume 5,000, the only number of runs that the paper states.

# %% tags=["hide-input"]
store.claim(table3.verdict == "reproduced")
store.claim(1.6 < np.sqrt(np.mean(pseudo.z**2)) < 2)
halves = table3.query("statistic == 'scaled'").pivot_table("value", "term", "sample")
store.claim((halves.pseudo - halves.complete).abs() < 0.05)
show.side_by_side(table3, ["term", "statistic"], ["sample"])

# %% [markdown]
# All 48 numbers are reproduced. The averages do differ from ours by nearly two standard errors in a
# typical row, as they would if the paper used only a few hundred draws.
#
# As the paper says, no scaled coefficient moves by more than 0.05, once the draws are averaged.
# That is an easy test for the four covariates whose units make their coefficients smaller than
# 0.05 to begin with. So let us also see how far each coefficient moves in standard errors.

# %%
on_days = pbrepro.fit(veterans, ties="efron")
on_classes = sum(fit.coef for fit in fits) / len(fits)
moves = pd.DataFrame({"complete": on_days.coef, "mean of 40 draws": on_classes})
moves["move, in standard errors"] = (on_classes - on_days.coef) / on_days.se
show.worded(moves.map("{:z.4f}".format))

# %% tags=["hide-input"]
assert (abs(complete) < 0.05).sum() == 4
assert (abs(on_classes - on_days.coef) < on_days.se).all()
assert abs(on_classes.age) < abs(on_days.coef.age) / 2
assert on_classes.adeno > on_days.coef.adeno > 0

# %% [markdown]
# No coefficient moves by a whole standard error, so these classes do little harm. But there is no
# one common factor: age loses most of its coefficient, while that of adeno cells grows. The
# theorem does not promise one here, since five of the covariates are binary and the sample is
# small.
#
# The other natural reading of the class limits starts them at 1 day. We tried that as well. It puts
# four patients one class lower, and it fits the printed coefficients less well:

# %% tags=["hide-input"]
from_one = store.simulated(nowak.TABLE3_FROM_ONE)
moved = np.digitize(veterans.time, nowak.DAYS) - np.digitize(
    veterans.time, nowak.TABLE3_FROM_ONE.cells[0].design
)
assert moved[moved != 0].tolist() == [1] * 4
largest = {}
for start, draws in ("0", draws3), ("1", from_one):
    run = judge(store.published("nowak_table3"), nowak.table3(draws), nowak.RUNS)
    run = run.query("sample == 'pseudo' and statistic == 'coef'")
    gap = (run.value - run.printed.astype(float)) / (run.mcse * np.sqrt(run.replicates))
    largest[start] = gap.abs().max()
    print(f"Classes from day {start}: the largest gap is {largest[start]:.1f} of one draw's SD")
store.claim(largest["1"] > 2 * largest["0"])

# %% [markdown]
# ## Table 4: rounded times
#
# Rounding is grouping too. The last example has 100 survival times in whole months, and moves each
# by a uniform amount of up to half a month either way, as `pseudo_complete(data, epsilon=0.5)`
# does. It sets one such fit beside Breslow's, Efron's and the "exact" method, which in this paper
# means the marginal likelihood.
#
# The data are the hypothetical HMO-HIV study of Hosmer and Lemeshow (1999), which we may not
# redistribute. The table therefore shows our stored estimates. If you
# [supply the file](../docs/reproducing.md#the-hmo-hiv-data), this cell checks them against it, and
# stops with an error if they differ.

# %% tags=["hide-input"]
nowak.check_table4(store)
table4 = verdicts(store, "nowak_table4")
store.claim(table4.verdict == "reproduced")
coefs = table4.query("statistic == 'coef'").pivot_table("value", "term", "method")
errors = table4.query("statistic == 'se' and method == 'exact'").set_index("term").value
store.claim(coefs.sub(coefs.exact, axis=0).abs().div(errors, axis=0) < 0.35)
show.side_by_side(table4, ["method", "term"], ["statistic"])

# %% [markdown]
# All 16 numbers are reproduced, the pseudo-complete ones by the rule for one draw. On these
# data every method is within about a third of a standard error of the marginal
# likelihood, and Breslow's is the furthest from it. Here are the verdicts on all four tables.

# %% tags=["hide-input"]
store.claim(coefs.sub(coefs.exact, axis=0).abs().idxmax(axis=1) == "breslow")
everything = pd.concat([table1, table2, table3, table4], keys=[1, 2, 3, 4], names=["table"])
counts(everything.reset_index("table"), "table")

# %% [markdown]
# ## What to remember
#
# - A pseudo-complete sample needs only random numbers and ordinary Cox software.
# - It shrinks the coefficients, because the order within a class owes nothing to the covariates. A
#   larger sample does not help. Classes that each hold few of the deaths do.
# - With elliptical covariates all the coefficients shrink by one factor, so their signs and ratios
#   can be trusted, while the hazard ratios cannot. With skewed covariates and few classes, the
#   ratios go wrong too.
# - If you need $\beta$ itself, use a likelihood made for grouped times, as exercise 2 does.
#
# **What the paper leaves open.** It gives no way to estimate the factor from data. It says that the
# estimator is asymptotically normal by standard arguments, but does not study its standard errors
# or intervals. It closes by suggesting the same device for other regression models with a grouped
# response.
#
# ## Exercises
#
# **1.** `fit(..., ties="random")` makes a pseudo-complete sample without being told the class
# limits. Why does it not need them? Check it against the large sample, whose estimates are in
# `large`.
#
# <details><summary>Solution</summary>
#
# The partial likelihood sees only the order of the times, and any continuous draw puts the members
# of a class in a random order. It is enough to know who is tied with whom.
#
# ```python
# grouped = pd.DataFrame(normal_x, columns=["x1", "x2", "x3"])
# grouped = grouped.assign(time=np.digitize(times, class_limits(times, 5)), event=1)
# assert np.allclose(pbrepro.fit(grouped, ties="random").coef, large, atol=0.02)
# ```
#
# </details>
#
# **2.** Does averaging many draws remove the shrinkage? If not, which method recovers $\beta$ from
# the same grouped data? Try it on the first 5,000 rows of `grouped`, from exercise 1.
#
# <details><summary>Solution</summary>
#
# Averaging removes only the noise of the draw, and leaves an estimate close to Efron's. The
# marginal likelihood recovers $\beta$, because it weights each order by its chance under the model.
#
# ```python
# part = grouped.head(5000)
# averaged = pbrepro.fit(part, ties=pbrepro.ties.PseudoComplete(draws=20)).coef
# assert np.allclose(averaged, pbrepro.fit(part, ties="efron").coef, atol=0.02)
# assert averaged["x1"] < 0.5
# assert np.allclose(pbrepro.fit(part, ties="marginal").coef, beta, atol=0.1)
# ```
#
# </details>
#
# **3.** Simulate two more kinds of covariates, with five classes and the power 1/2. For the first,
# take three independent standard normals and rescale each subject's vector to length 3, so that it
# lies on a sphere. For the second, take three independent covariates that are -2 or 2 with equal
# chance. Neither is normal, and both are symmetric about zero. Do the coefficients shrink by one
# factor?
#
# <details><summary>Solution</summary>
#
# Only on the sphere, which no rotation changes. The binary covariates sit at the corners of a cube,
# which a rotation does change, so symmetry about the mean is not enough.
#
# ```python
# rng = np.random.default_rng(3)
# z = rng.standard_normal((100_000, 3))
# kinds = {"sphere": 3 * z / np.linalg.norm(z, axis=1, keepdims=True), "cube": 2 * np.sign(z)}
# unevenness = {}
# for name, x in kinds.items():
#     t = lifetimes(x, 0.5, rng)
#     shrunk = estimate(t, x, class_limits(t, 5), rng) / beta
#     unevenness[name] = shrunk.max() / shrunk.min()
#     print(name, shrunk.round(2))
# assert unevenness["sphere"] < 1.1 < unevenness["cube"]
# ```
#
# </details>
