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
# # 1. Ties by hand
#
# Cox's partial likelihood asks one question at each failure: of everyone at risk, why this one?
# When two fail at the same time, that question has no single answer. This notebook works through
# eight answers on six people.
#
# **You will learn** what each tie method computes, why they agree when ties are light, and how they
# part when ties are heavy. You need only have met the Cox model once. **It takes** about 20
# minutes.
#
# **Play with** the `widths` by which the real data are grouped.

# %% tags=["parameters"]
mode = "read"  # notebooks/README.md explains the modes
widths = [1, 7, 14, 30, 60, 90, 180]  # days; the checks use 1 and 90

# %%
from itertools import combinations, permutations
from math import prod

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

import pbrepro
from pbrepro.simulate import group_times
from pbrepro.studies import show
from pbrepro.studies.store import Store

store = Store(mode)
show.theme()

# %% [markdown]
# ## Six subjects, one tie
#
# Two subjects are exposed ($x = 1$) and four are not. A and B both fail in the first month.

# %%
six = pd.DataFrame(
    {"time": [1, 1, 2, 3, 4, 5], "event": [1, 1, 1, 0, 1, 0], "x": [1, 0, 1, 0, 0, 0]},
    index=list("ABCDEF"),
)
six.T

# %% [markdown]
# Subject $i$ has the *risk score* $r_i = e^{x_i \beta}$. At an event time, $R$ is the set at risk,
# $D$ is the set of the $d$ who fail, and $S$ is the survivors' total risk score. With one failure
# $i$, Cox's factor is its share of the risk, $r_i / (r_i + S)$. The partial likelihood is the
# product of the factors over the event times.
#
# To work by hand, try $\beta = \log(2)$. The exposed then score 2 and the others 1. In the first
# month $r_A = 2$, $r_B = 1$ and $S = 5$, so the whole risk set scores 8.

# %%
r = 2.0 ** six.x.to_numpy()
failed = (six.time == 1).to_numpy()

# %% [markdown]
# ## If only we knew the order
#
# Had A failed first, the two factors would be $\frac{2}{8} \cdot \frac{1}{6} = \frac{1}{24}$. Had
# B, they would be $\frac{1}{8} \cdot \frac{2}{7} = \frac{1}{28}$. The **random** method tosses a
# coin and uses one of the two. The **marginal** method adds them, which gives the chance that A and
# B both fail before anyone else:
#
# $$\frac{1}{24} + \frac{1}{28} = \frac{13}{168}.$$


# %%
def in_order(order, survivors):
    return prod(score / (survivors + sum(order[k:])) for k, score in enumerate(order))


def marginal(r, failed):
    return sum(in_order(order, r[~failed].sum()) for order in permutations(r[failed]))


assert np.isclose(marginal(r, failed), 13 / 168)

# %% [markdown]
# ## Two shortcuts
#
# A tie of 20 has over $10^{18}$ orders, so software takes shortcuts. The two orders differ only in
# their second denominator, 6 or 7. **Breslow** leaves it at 8, as if the first to fail were still
# at risk. **Efron** takes the middle, 6.5.
#
# $$\text{Breslow: } \frac{2}{8} \cdot \frac{1}{8} = \frac{1}{32},$$
#
# $$\text{Efron: } \frac{2}{8} \cdot \frac{1}{6.5} = \frac{1}{26}.$$
#
# Each stands for one order, so it is about half the marginal factor. A constant multiple does not
# move the maximum.


# %%
def breslow(r, failed):
    return r[failed].prod() / r.sum() ** failed.sum()


def efron(r, failed):
    still_there = np.arange(failed.sum(), 0, -1) / failed.sum()
    return r[failed].prod() / prod(r[~failed].sum() + still_there * r[failed].sum())


assert np.allclose([breslow(r, failed), efron(r, failed)], [1 / 32, 1 / 26])

# %% [markdown]
# **EM** improves on Efron's middle. A has twice B's risk, so it gives A two chances in three of
# having gone first. The second denominator is then
# $\frac{2}{3} \cdot 6 + \frac{1}{3} \cdot 7 = \frac{19}{3}$. EM puts such averages into the score
# equation, and has no likelihood of its own. [Notebook 3](03_em_algorithm.ipynb) follows it
# through.

# %%
chance_first = r[failed] / r[failed].sum()
assert np.isclose(chance_first @ (r.sum() - r[failed]), 19 / 3)

# %% [markdown]
# ## Why these two?
#
# The other methods drop the order and ask a new question: given that two failed, why this pair?
# Cox's **discrete** method weighs each of the 15 pairs by the product of its scores. One pair is
# both exposed, eight are mixed, and six are both unexposed:
#
# $$\frac{2 \cdot 1}{1 \cdot 4 + 8 \cdot 2 + 6 \cdot 1} = \frac{1}{13}.$$


# %%
def discrete(r, failed):
    return r[failed].prod() / sum(map(prod, combinations(r, failed.sum())))


assert np.isclose(discrete(r, failed), 1 / 13)

# %% [markdown]
# That is exact if $r$ multiplies the *odds* of failing in the month, so `discrete` estimates an
# odds ratio. In Cox's continuous model $r$ multiplies the *hazard*. If the baseline hazard over the
# month is $\lambda$, the chance of failing is $p_i = 1 - e^{-\lambda r_i}$, and the odds are
# $e^{\lambda r_i} - 1$.
#
# The **Poisson-binomial** (PB) method puts those odds in place of the scores. With
# $\lambda = \log(1.5)$ they are $\frac{5}{4}$ and $\frac{1}{2}$, and the same sum over pairs gives
# $\frac{10}{129}$. The price is that we need a value for $\lambda$. PB borrows it from Efron's fit.


# %%
def pb(r, failed, hazard):
    return discrete(np.expm1(hazard * r), failed)


assert np.isclose(pb(r, failed, np.log(1.5)), 10 / 129)

# %% [markdown]
# Last, **cloglog** does not condition on the number of failures. It takes the plain probability of
# what happened, $p_A \, p_B \, e^{-\lambda S}$, at the best $\lambda$. With $q = e^{-\lambda}$ that
# is $(1 - q^2)(1 - q) \, q^5$, which is largest where $8q^2 + q - 5 = 0$.


# %%
def cloglog(r, failed):
    def chance(hazard):
        return prod(-np.expm1(-hazard * r[failed])) * np.exp(-hazard * r[~failed].sum())

    return -optimize.minimize_scalar(lambda h: -chance(h), bounds=(0, 3)).fun


q = (np.sqrt(161) - 1) / 16
assert np.isclose(cloglog(r, failed), (1 - q**2) * (1 - q) * q**5)

# %% [markdown]
# ## The whole likelihood
#
# Now multiply over the three event times, at any $\beta$. The package gives the same numbers as our
# few lines. It centres the covariate, so we do too; only PB notices.


# %%
def loglik(factor, beta):
    total, scores = 0, np.exp(beta * (six.x - six.x.mean()).to_numpy())
    for time, hazard in baseline.items():
        at_risk, fails = six.time >= time, ((six.time == time) & (six.event == 1)).to_numpy()
        extra = [hazard] if factor is pb else []
        total += np.log(factor(scores[at_risk], fails[at_risk], *extra))
    return total


baseline = pbrepro.fit(six, ties="efron").baseline.hazard
factors = [pb, breslow, efron, discrete, marginal, cloglog]
fits = {factor: pbrepro.fit(six, ties=factor.__name__) for factor in factors}
for factor, fit in fits.items():
    assert np.isclose(loglik(factor, np.log(2)), fit.loglik_at([np.log(2)]))

# %%
figure, ax = plt.subplots()
betas = np.linspace(0, 3.5, 71)
for factor, fit in fits.items():
    look = show.look(factor.__name__)
    ax.plot(betas, [loglik(factor, b) - loglik(factor, 0) for b in betas], markevery=10, **look)
    ax.plot(fit.coef, fit.loglik - loglik(factor, 0), "|", ms=14, mew=2, color=look["color"])
ax.set(xlabel="β", ylabel="log-likelihood, less its value at 0")
show.legend(figure)
store.figure(figure, "01_likelihood_curves")

# %% [markdown]
# A tick marks each maximum. With six subjects the curves are broad, and the differences between the
# estimates are small beside their standard errors.

# %%
pbrepro.compare(six).table.loc["x", ["coef", "se"]].T

# %% [markdown]
# ## Watching the methods part
#
# The Veterans Administration lung cancer trial timed 128 deaths to the day. Suppose it had recorded
# only the week, or the month, or the half year. We estimate the effect of ten points on the
# Karnofsky performance score each time. A good method should stay near the answer that the days
# give.

# %%
veteran = pbrepro.datasets.load("veteran").eval("tens = karno / 10")
comparisons = {
    width: pbrepro.compare(
        veteran.assign(time=group_times(veteran.time, width)), "time", "status", "tens"
    )
    for width in widths
}
coef = pd.DataFrame({width: c.coef.loc["tens"] for width, c in comparisons.items()}).T

# %%
figure, ax = plt.subplots(figsize=(7.5, 4.2))
for method in coef:
    ax.plot(coef[method], **show.look(method))
ax.axhline(coef.marginal.iloc[0], color="0.6", linewidth=0.8, zorder=0)
ax.set(
    xlabel="width of the groups, in days", ylabel="estimate of β", xticks=widths[:1] + widths[2:]
)
figure.legend(loc="outside right center")
store.figure(figure, "01_methods_part")

# %% [markdown]
# By the day, all eight agree to a fraction of a standard error. As the groups widen, Breslow's
# estimate shrinks toward zero, and Efron's and the random one follow it more slowly. The discrete
# estimate goes the other way, because an odds ratio lies further from 1 than a hazard ratio, and EM
# leans that way too. PB, marginal and cloglog keep together, and hold their place up to groups of
# three months. Beyond that, few groups are left and every line moves.

# %%
se = comparisons[1].fits["efron"].se.item()
assert np.ptp(coef.loc[1]) < se / 2
drift = coef.loc[90] - coef.loc[1]
assert drift.breslow > drift.efron > drift.marginal > drift.em > drift.discrete
assert drift[["pb", "marginal", "cloglog"]].abs().max() < se / 2

# %% [markdown]
# One data set cannot show which method is right, since grouping also adds noise. For that we need
# simulations, in which the truth is known. The next five notebooks run them.

# %% [markdown]
# ## Exercises
#
# **1.** Suppose that C had also failed in the first month. Work out the discrete factor at
# $\beta = \log(2)$ by hand.
#
# <details><summary>Solution</summary>
#
# The three who fail weigh $2 \cdot 1 \cdot 2 = 4$. Of the 20 triples, four have two exposed
# members, twelve have one, and four have none. They weigh $16 + 24 + 4 = 44$.
#
# ```python
# assert np.isclose(discrete(r, (six.time <= 2).to_numpy()), 4 / 44)
# ```
#
# </details>
#
# **2.** Show that PB turns into the discrete method as the baseline hazard goes to zero.
#
# <details><summary>Solution</summary>
#
# For small $\lambda$ the odds are nearly $\lambda r$, and $\lambda^d$ cancels.
#
# ```python
# assert np.isclose(pb(r, failed, 1e-8), discrete(r, failed))
# ```
#
# </details>
#
# **3.** When is Efron's shortcut exact, apart from the constant $d!$ ?
#
# <details><summary>Solution</summary>
#
# When the tied subjects have equal scores, since every order then has the same denominators. So
# Efron's method suffers when a strong covariate varies among those who tie.
#
# ```python
# exposed = (six.x == 1).to_numpy()
# assert np.isclose(2 * efron(r, exposed), marginal(r, exposed))
# ```
#
# </details>
