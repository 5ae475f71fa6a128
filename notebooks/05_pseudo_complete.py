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
# **Its answer.** The true coefficients times one common positive number, which we call *the
# factor*. So their signs and ratios survive. This is proved for covariates with an *elliptical*
# distribution, a family that includes the normal.
#
# You will build the estimator, compute the factor, and see two ways in which the result can fail.
# Then we go through the paper's four tables. It takes about 40 minutes.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
scheduler = None

# %% tags=["hide-input"]
from itertools import pairwise, permutations, product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize, stats

import pbrepro
from pbrepro import plain
from pbrepro.simulate import Nowak
from pbrepro.studies import check, controls, nowak, show
from pbrepro.studies.scoring.scorecard import verdicts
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
# $\beta^\top x$ for $\beta_1 x_1 + \beta_2 x_2 + \dots$, the log of the risk score. With the
# cumulative baseline hazard $\Lambda(t)$, the chance to live beyond $t$ is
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
# In the package, `pseudo_complete` draws the times, and `fit` solves the equation.

# %%
restored = pbrepro.pseudo_complete(six, breaks=[0, 10, 20, np.inf], seed=0)
by_package = pbrepro.fit(restored, ties="efron").coef["x"]
print(f"By pbrepro:  {by_package:.4f}")

# %% [markdown]
# The equation uses only the *order* of the drawn times, so the method is the random break of
# notebook 3, applied to whole classes. Here are the six orders of the first class, with the chance
# of each under the model at $\beta = 1$.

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


def lifetimes(x, power, rng, beta=beta):
    return (rng.standard_exponential(len(x)) / np.exp(x @ beta)) ** (1 / power)


def class_limits(times, classes):
    return [*np.linspace(0, np.quantile(times, 0.9), classes), np.inf]


# %% [markdown]
# We try the estimator on 100,000 subjects with independent standard normal covariates, five classes
# and the power 1/2.


# %%
def estimate(times, x, limits, rng, event=1):
    data = pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(time=times, event=event)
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
# **Lemma 1** says that $f$ is continuous and increasing, negative at 0, and positive for a large
# $\alpha$. So it has just one root, and that root is the factor.
#
# We can compute it. Our $\eta$ is normal with variance 1.5, and 500 of its quantiles stand for the
# population. For the integral we take 20 evenly spaced times in each class.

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
# That is the factor which the large sample showed. The figure repeats the calculation for other
# numbers of classes, and for both of the paper's baselines, $\sqrt t$ and $t^2$.

# %% tags=["hide-input"]
POWERS, CLASSES = {"sqrt": 0.5, "square": 2}, [2, 5, 15, 20]
breaks, rows = {}, []
for name, k in product(POWERS, CLASSES):
    breaks[name, k] = a = Nowak(k=k, baseline=name).breaks
    in_first = 1 - np.exp(-(a[1] ** POWERS[name]) * np.exp(eta)).mean()
    rows.append({"baseline": name, "k": k, "root": factor(a, POWERS[name]), "first": in_first})
by_design = pd.DataFrame(rows).set_index(["baseline", "k"])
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
# To see it, we sort a large sample by $\eta$, cut it into 40 groups, and average the covariates in
# each.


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
# The normal covariates lie on Lemma 2's grey lines, and the exponential ones bend away.
#
# The straight lines finish the proof. At $\beta = \alpha \beta_0$, a subject's weight in a risk set
# depends on $x$ only through $\eta$. So in every weighted mean we may replace $x$ by
# $E[x \mid \eta]$, which is a fixed vector times $\eta$. The three scores are then that vector
# times $-f(\alpha)$, and all vanish at the root of $f$. With bent curves, each score has a root of
# its own.
#
# The proof also needs the means in $f$ to be finite. They are for normal covariates, but not for
# tails as long as the $t$ distribution's.
#
# ## Try it yourself
#
# The theorem speaks of the population. Here we draw 50 data sets of 500 subjects from each of our
# two large samples, and divide each estimate by the truth.


# %%
def shrinkage(population, classes, power, n=500, data_sets=50):
    rng = np.random.default_rng(0)
    limits = class_limits(lifetimes(population, power, rng), classes)
    samples = [rng.choice(population, n) for _ in range(data_sets)]
    return np.array([estimate(lifetimes(x, power, rng), x, limits, rng) / beta for x in samples])


# %% tags=["hide-input"]
def picture(classes, power):
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
    for ax, name, x in zip(axes, ["Normal", "Exponential"], [normal_x, skewed_x], strict=True):
        values = shrinkage(x, classes, power)
        ax.boxplot(values, tick_labels=COEFFICIENTS, medianprops={"color": "black"})
        ax.axhline(1, color="0.6", linewidth=0.8, label="no shrinkage")
        ax.set(title=f"{name} covariates", ylim=(-0.1, 1.35))
    limits = class_limits(lifetimes(normal_x, power, np.random.default_rng(0)), classes)
    axes[0].axhline(factor(limits, power), color="C0", ls="--", label="the root of f")
    axes[0].set_ylabel("estimate / truth")
    figure.supxlabel(f"{classes} classes, cumulative baseline $t^{{{power:g}}}$", size="medium")
    show.legend(figure)
    return figure


controls.figure(
    picture,
    controls.Slider("Classes", [2, 5, 20], start=5),
    controls.Slider("Power of t in the baseline", [0.5, 2]),
    alt="Box plots of estimate over truth for three coefficients. With normal covariates all are "
    "centred on the root of f. With exponential covariates and few classes their centres differ.",
)

# %% [markdown]
# With normal covariates, all three boxes are centred near the root of $f$. With exponential
# covariates and few classes, each coefficient shrinks by a factor of its own, so that even their
# ratios are wrong. More classes with a power of 2 lift them all toward 1.
#
# ## Censoring: Remark 2 claims too much
#
# The paper's Remark 2 draws a censored time anew in its class, just like a lifetime. It says that
# Theorem 1 still applies, and assumes only that censoring is independent of the lifetime *given
# the covariates*. So censoring may depend on them, as in any Cox model. The paper's simulation has
# no censoring, so let us add some to our large normal sample. The censoring times follow a Cox
# model of their own, which censors half of the subjects.

# %%
CENSORING = {  # the coefficients of the censoring hazard
    "is free of x": np.zeros(3),
    "rises with η": beta,
    "rises with x₂": np.array([0, 1, 0]),
    "falls with x₂": np.array([0, -1, 0]),
}


def censored(name):
    leaves = lifetimes(normal_x, 0.5, np.random.default_rng(2), CENSORING[name])
    return np.minimum(times, leaves), times <= leaves


rng, shrunk = np.random.default_rng(3), {}
for name in CENSORING:
    seen, event = censored(name)
    shrunk[name] = estimate(seen, normal_x, class_limits(times, 5), rng, event) / beta
shrunk = pd.DataFrame(shrunk, COEFFICIENTS).T
shrunk.rename_axis(index="the censoring hazard", columns="estimate / truth").map("{:z.2f}".format)

# %% tags=["hide-input"]
unevenness = shrunk.max(axis=1) - shrunk.min(axis=1)
assert (unevenness.iloc[:2] < 0.04).all()
assert (unevenness.iloc[2:] > 0.4).all()
assert (shrunk.iloc[1] < shrunk.iloc[0]).all()
assert shrunk.loc["rises with x₂"].iloc[1] > 2 * shrunk.loc["rises with x₂"].iloc[0]
assert abs(shrunk.loc["falls with x₂"].iloc[1]) < 0.06
for name in CENSORING:
    seen, event = censored(name)
    ungrouped = pd.DataFrame(normal_x, columns=["x1", "x2", "x3"]).assign(time=seen, event=event)
    fitted = pbrepro.fit(ungrouped, ties="efron")
    assert abs(event.mean() - 0.5) < 0.01
    assert np.allclose(fitted.coef / beta, 1, atol=0.03)
    # The same censoring, with the baseline t² and 20 classes.
    fine = estimate(seen**0.25, normal_x, class_limits(times**0.25, 20), rng, event) / beta
    assert np.allclose(fine, 1, atol=0.07)

# %% [markdown]
# The first two rows have one factor each, although it is smaller in the second. The last two rows
# have no common factor. In the third, $x_2$ keeps over twice as much of its effect as the others
# do, and in the fourth it seems to have none. The grouping is to blame, since Cox's fit to the
# ungrouped times is within 3% of the truth in every row.
#
# Step 2 needed a subject's weight in a risk set to depend on $x$ only through $\eta$. That is still
# so when censoring is free of the covariates, or depends on $\eta$ alone. It is not so when
# censoring depends on $x_2$. Those who leave early in a class have less time to die in it, which
# the drawn times do not show, and the fit takes that for an effect of $x_2$.
# [Notebook 6](06_dropouts.ipynb) is about this problem.
#
# Theorem 1, which has no censoring, stands. And narrow classes limit the harm: with the baseline
# $t^2$ and 20 classes, every estimate in these four rows is within 7% of the truth.
#
# ## Table 1: the paper's simulation
#
# The paper's 16 cells combine 2, 5, 15 or 20 classes, the two baselines, and normal or exponential
# covariates. Each has 5,000 data sets of 500 subjects. We take the covariates to be independent.

# %% tags=["hide-input"]
grid = store.simulated(nowak.GRID)
ratios = grid.query("statistic == 'ratio'")
factors = 1 / ratios.pivot_table("value", ["covariates", "baseline", "k"], "component")
store.answer("nowak_table1", grid)
figure, axes = plt.subplots(2, 2, figsize=(8, 5.6), sharex=True, sharey=True)
for row, baseline in zip(axes, POWERS, strict=True):
    for ax, name in zip(row, means, strict=True):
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
# For each coefficient it prints the standard deviation (SD) of the estimates, and a ratio that
# [we read](../docs/scorecard.md#misprints-and-other-readings) as one over the factor.

# %% tags=["hide-input"]
for guess in nowak.CORRELATED, nowak.ROUNDED_LIMIT:
    store.simulated(guess)  # the verdicts need these runs, which the appendix discusses
table1 = verdicts(store, "nowak_table1")
assert (table1.query("statistic == 'ratio'").printed.astype(float) > 1).all()
index = ["covariates", "baseline", "k", "component"]
show.Folded("Table 1, the paper's values and ours", show.side_by_side(table1, index, ["statistic"]))

# %% tags=["hide-input"]
store.claim(
    table1.query("covariates == 'exponential' and statistic == 'ratio'").verdict == "reproduced"
)
missed = table1[table1.verdict != "reproduced"].covariates.value_counts()
store.claim(missed.to_dict() == {"normal": 45, "exponential": 8})
column = table1.covariates + " covariates, " + table1.statistic.map(show.words)
store.figure(
    show.z_plot(table1.assign(column=column), "column").figure,
    "05_table1_z",
    alt="Our values less the printed ones, in standard errors. Most of those for normal "
    "covariates are far outside the band of 4, and most for exponential covariates are inside.",
)

# %% [markdown]
# **Where we differ.** Each dot is one printed number, and those in the grey band count as
# reproduced. Nearly everything for normal covariates is outside it, and so are eight exponential
# SDs. The paper's design must differ from ours in some way that it does not state. Correlated
# covariates and a rounded class limit would explain most of the normal numbers, but both are
# guesses that we fitted to the table. The [appendix](11_appendix.ipynb) tests them, under "Nowak's
# tables". None of this touches the theorem.
#
# ## Table 2: a life table
#
# The second example takes the ages at death of four groups of US residents, in seven classes, and
# treats each group as 1,000 people. The paper compares a pseudo-complete sample with a model made
# for grouped times, which is our `cloglog`. The first fit needs a row for each person, and the
# second takes the counts.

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
# the percentage of each group that a fit puts in each class. We cannot repeat its one random draw,
# so ours is the mean of many, and the [allowance](../docs/scorecard.md#the-rules) is wide.

# %% tags=["hide-input"]
assert (made_up / cloglog).between(0.75, 0.85).all()
assert "male" in made_up.index[0].replace("female", "")
assert "white" in made_up.index[1]
draws2 = store.simulated(nowak.TABLE2_DRAWS)
store.answer("nowak_table2", nowak.combined(nowak.table2_glm(), draws2))
table2 = verdicts(store, "nowak_table2")
store.claim(table2.query("source == 'cox'").verdict == "reproduced")
glm = table2.query("source == 'glm'")
assert (glm.verdict == "unexplained").sum() == 3
assert (glm.value - glm.printed.astype(float)).abs().max() < 0.2
table = show.side_by_side(table2, ["gender", "race", "interval"], ["source"])
show.Folded("Table 2, the paper's percentages and ours", table)

# %% [markdown]
# All are reproduced except three `cloglog` percentages, which are off by less than 0.2 for
# [no reason that we could find](11_appendix.ipynb). The paper sums up each fit by its
# *dissimilarity index*, the percentage of a group that it puts in the wrong class.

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
# The two fits are within one point of each other. For predicting the classes, the made-up times do
# about as well as the model made for the purpose.
#
# ## Table 3: a clinical trial
#
# The Veterans' Administration lung cancer trial recorded 137 survival times to the day. The paper
# fits these complete data, then groups the times into 20 equal classes and fits again. The theorem
# promises only the direction of $\beta$, so each vector of coefficients is *scaled*: divided by its
# length, $\sqrt{\sum_j \beta_j^2}$. A common factor then cancels.
#
# We code the covariates as the printed numbers
# [need](../docs/scorecard.md#misprints-and-other-readings), and average over 1,000 draws. The text
# describes one draw, but the printed values must be averages too, as the
# [appendix](11_appendix.ipynb) shows.

# %% tags=["hide-input"]
store.answer("nowak_table3", nowak.table3(store.simulated(nowak.TABLE3_DRAWS)))
table3 = verdicts(store, "nowak_table3")
store.claim(table3.verdict == "reproduced")
halves = table3.query("statistic == 'scaled'").pivot_table("value", "term", "sample")
store.claim((halves.pseudo - halves.complete).abs() < 0.05)
show.side_by_side(table3, ["term", "statistic"], ["sample"])

# %% [markdown]
# All 48 numbers are reproduced. As the paper says, no scaled coefficient moves by more than 0.05.
# That is an easy test for the four that are smaller than 0.05 to begin with, so let us also see how
# far each coefficient moves in standard errors.

# %%
on_days = pbrepro.fit(nowak.veteran(), ties="efron")
on_classes = table3.query("sample == 'pseudo' and statistic == 'coef'").set_index("term").value
moves = (on_classes - on_days.coef) / on_days.se
show.worded(moves.to_frame("move, in standard errors"))

# %% tags=["hide-input"]
store.claim((halves.complete.abs() < 0.05).sum() == 4)
store.claim(moves.abs() < 1)
store.claim(abs(on_classes.age) < abs(on_days.coef.age) / 2)
store.claim(on_classes.adeno > on_days.coef.adeno > 0)

# %% [markdown]
# No coefficient moves by a whole standard error, so these classes do little harm. But there is no
# one common factor: age loses most of its coefficient, while that of adeno cells grows. The
# theorem does not promise one here, since five of the covariates are binary and the sample is
# small.
#
# ## Table 4: rounded times
#
# Rounding is grouping too. The last example has 100 survival times in whole months, and moves each
# by a uniform amount of up to half a month either way, as `pseudo_complete(data, epsilon=0.5)`
# does. It sets one such fit beside Breslow's, Efron's and the "exact" method, which in this paper
# means the marginal likelihood.
#
# We may not redistribute the data, which are the HMO-HIV study of Hosmer and Lemeshow (1999). So
# the table shows our stored estimates, which are recomputed only if you
# [supply the file](../docs/reproducing.md#the-hmo-hiv-data).

# %% tags=["hide-input"]
nowak.check_table4(store)
table4 = verdicts(store, "nowak_table4")
store.claim(table4.verdict == "reproduced")
coefs = table4.query("statistic == 'coef'").pivot_table("value", "term", "method")
errors = table4.query("statistic == 'se' and method == 'exact'").set_index("term").value
store.claim(coefs.sub(coefs.exact, axis=0).abs().div(errors, axis=0) < 0.35)
store.claim(coefs.sub(coefs.exact, axis=0).abs().idxmax(axis=1) == "breslow")
show.side_by_side(table4, ["method", "term"], ["statistic"])

# %% [markdown]
# All 16 numbers are reproduced, the pseudo-complete ones with the wide allowance for one draw.
# Every method is within about a third of a standard error of the marginal likelihood, and Breslow's
# is the furthest from it.
#
# ## What to remember
#
# - A pseudo-complete sample needs only random numbers and ordinary Cox software.
# - It shrinks the coefficients, because the order within a class owes nothing to the covariates. A
#   larger sample does not help. Classes that each hold few of the deaths do.
# - With elliptical covariates, and censoring that does not depend on them, all the coefficients
#   shrink by one factor. Their signs and ratios can then be trusted, but not the hazard ratios.
# - With few classes, skewed covariates spoil the ratios too. So can censoring that depends on a
#   covariate.
# - If you need $\beta$ itself, use [a likelihood made for grouped times](08_which_method.ipynb).
#
# **What the paper leaves open.** It gives no way to estimate the factor from data, and does not
# study the estimator's standard errors or intervals.

# %% [markdown]
# ## Exercises
#
# **1.** `fit(..., ties="random")` makes a pseudo-complete sample without being told the class
# limits. Why does it not need them? Check it on `grouped`, the large normal sample, against the
# estimates in `large`.

# %%
grouped = pd.DataFrame(normal_x, columns=["x1", "x2", "x3"])
grouped = grouped.assign(time=np.digitize(times, class_limits(times, 5)), event=1)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# The partial likelihood sees only the order of the times, and any continuous draw puts the members
# of a class in a random order. It is enough to know who is tied with whom.
#
# </details>

# %% tags=["solution"]
# Solution
assert np.allclose(pbrepro.fit(grouped, ties="random").coef, large, atol=0.02)

# %% [markdown]
# **2.** Does averaging many draws remove the shrinkage? On the first 5,000 rows of `grouped`,
# estimate $\beta_1$ by the mean of 20 draws, by Efron's method, and by the marginal likelihood.

# %% tags=["answer"]
first_coefficients = [..., ..., ...]

# %% tags=["check"]
check.number(first_coefficients, "W/bePu2f3j4oNYM/", within=0.015)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Averaging removes only the noise of the draw, and leaves an estimate close to Efron's. The
# marginal likelihood recovers $\beta$, because it weights each order by its chance under the model.
#
# </details>

# %% tags=["solution"]
# Solution
methods = pbrepro.ties.PseudoComplete(draws=20), "efron", "marginal"
first_coefficients = [pbrepro.fit(grouped.head(5000), ties=ties).coef.x1 for ties in methods]
assert abs(first_coefficients[0] - first_coefficients[1]) < 0.02
assert first_coefficients[0] < 0.5 < 0.9 < first_coefficients[2] < 1.1

# %% [markdown]
# **3.** Simulate 100,000 subjects with two more kinds of covariates, five classes and the power
# 1/2. For the first, take three independent standard normals and rescale each subject's vector to
# length 3, so that it lies on a sphere. For the second, take three independent covariates that are
# -2 or 2 with equal chance, the corners of a cube. Neither is normal, and both are symmetric about
# zero. Find each coefficient's estimate over its truth. Is there one factor?

# %% tags=["answer"]
on_sphere = [..., ..., ...]
on_cube = [..., ..., ...]

# %% tags=["check"]
check.number(on_sphere, "t1GHPporhj6TH4U+", within=0.02)
check.number(on_cube, "x2BUPqgKfT5erYA+", within=0.02)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Only on the sphere, which no rotation changes. A rotation does change a cube, so symmetry about
# the mean is not enough.
#
# </details>


# %% tags=["solution"]
# Solution
def over_truth(x, rng):
    t = lifetimes(x, 0.5, rng)
    return estimate(t, x, class_limits(t, 5), rng) / beta


rng = np.random.default_rng(3)
z = rng.standard_normal((100_000, 3))
on_sphere = over_truth(3 * z / np.linalg.norm(z, axis=1, keepdims=True), rng)
on_cube = over_truth(2 * np.sign(z), rng)
assert on_sphere.max() / on_sphere.min() < 1.1 < on_cube.max() / on_cube.min()
