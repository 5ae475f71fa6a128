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
# > Ross L. Prentice and John D. Kalbfleisch (2003). Mixed discrete and continuous Cox regression
# > model. *Lifetime Data Analysis* 9, 195-210.
#
# In [notebook 1](01_ties_by_hand.ipynb), Breslow's method was the crudest shortcut, and the one
# that rounding hurt most. This paper asks what happens if ties are no accident of rounding, and
# failures really can fall at the same moment. Think of the exam sitting at which a student passes,
# or the round of treatment in which a couple conceives.
#
# **The claim** is that there is a natural model for such times under which Breslow's estimate is no
# approximation at all. Its usual standard error is then too large, and a simple correction puts it
# right.
#
# **You will learn** why both are so, what a sandwich variance is, and when the correction matters.
# **It takes** about 30 minutes.

# %% tags=["parameters"]
mode = "read"  # use the stored results, and write no files
scheduler = None

# %% tags=["hide-input"]
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from lifelines.statistics import multivariate_logrank_test
from scipy import stats

import pbrepro
from pbrepro import plain
from pbrepro.studies import check, controls, prentice, show
from pbrepro.studies.scoring.scorecard import verdicts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme(prentice.WORDS)
LOOKS = {
    "usual": {"color": "#B2182B", "marker": "s"},
    "plug-in": {"color": "#2166AC", "marker": "v"},
    "unbiased": {"color": "black", "marker": "o"},
}


def beside(ours, theirs):
    table = pd.DataFrame({"our code": ours, "pbrepro.fit": theirs})
    assert np.allclose(table.iloc[:, 0], table.iloc[:, 1], rtol=1e-5)
    return show.worded(table)


# %% [markdown]
# ## The mixed model
#
# Let $\Lambda_0(t)$ be the baseline hazard added up from time 0 to $t$. In Cox's model it grows
# smoothly. The paper also lets it jump, and keeps Cox's rule that the risk score
# $r_i = e^{x_i \beta}$ multiplies every bit of its growth. Write $\Lambda_0(dt)$ for the growth
# during a moment $dt$, and $\Lambda_i(dt)$ for the same in subject $i$'s own hazard. Then the
# paper's equation (2) is
#
# $$\Lambda_i(dt) = r_i \, \Lambda_0(dt).$$
#
# Where $\Lambda_0$ grows smoothly, this is Cox's model, and there are no ties. Where it jumps by
# $\lambda$, each subject at risk fails at that very moment with the chance
#
# $$p_i = \lambda r_i,$$
#
# so that several may fail together. The model is *mixed* because one baseline can do both: a part
# may wear out at any moment, and also break at each yearly stress test. At a jump, $e^\beta$ is a
# ratio of two chances, which is called a *relative risk*.
#
# We have now met three ways for a risk score to act on the chance of failing at a tied time:
#
# | The risk score multiplies | $p_i$ | $e^\beta$ is | Methods that estimate it |
# |---|---|---|---|
# | the chance: (2) | $\lambda r_i$ | a relative risk | Breslow |
# | the odds: (3) | $\lambda r_i / (1 + \lambda r_i)$ | an odds ratio | discrete |
# | a hazard, then rounded: (4) | $1 - e^{-\lambda r_i}$ | a hazard ratio | marginal, PB, cloglog |

# %% tags=["hide-input"]
figure, (left, ax) = plt.subplots(1, 2, figsize=(9.5, 3.6))
for year in range(4):
    start, end = 0.25 * year, 0.25 * year + 0.1
    left.plot([year, year + 1], [start, end], color="black", label="smooth growth: no ties")
    left.plot([year + 1] * 2, [end, start + 0.25], ":", color="#B2182B", label="a jump: ties")
left.legend(left.lines[:2], [line.get_label() for line in left.lines[:2]])
left.set(title="A mixed baseline", xlabel="years", ylabel="baseline hazard, added up")
left.set_xticks(range(5))
u = np.linspace(0, 1, 101)
for name, fails, label in [
    ("breslow", u, "the chance: this paper"),
    ("marginal", -np.expm1(-u), "a hazard, then rounded"),
    ("discrete", u / (1 + u), "the odds"),
]:
    ax.plot(u, fails, markevery=10, **show.look(name) | {"label": label})
ax.set(title="At one tied time", xlabel="baseline times risk score, λr", ylabel="chance of failing")
ax.legend(title="The risk score multiplies", alignment="left")
alt = """On the left, a cumulative baseline that rises steadily and jumps once a year. On the right,
    three models' chances of failing, which agree near zero and part as λr grows."""
store.figure(figure, "04_three_models", alt=alt)

# %% [markdown]
# The three agree while the chances are small. Beyond that they are different models, each with its
# own $\beta$. So this paper does not contradict notebook 1, whose ties came from rounding.
# The first model also needs $\lambda r_i \le 1$, since no chance can pass 1. We shall come back to
# that.
#
# ## Why Breslow's estimate is right here
#
# Take one time, at which three of eight subjects fail: two of the four who were exposed, and one of
# the other four.

# %%
eight = pd.DataFrame({"time": 1, "event": [1, 1, 0, 0, 1, 0, 0, 0], "x": [1, 1, 1, 1, 0, 0, 0, 0]})
x, failed, d = eight.x.to_numpy(), eight.event.to_numpy(), eight.event.sum()
eight.T

# %% [markdown]
# Let $\pi_i$ be a subject's share of the risk set's total risk score, and $W_i$ the distance of its
# covariate from the average that those shares give:
#
# $$\pi_i = \frac{r_i}{\sum_{j \in R} r_j}, \qquad W_i = x_i - \sum_{j \in R} \pi_j x_j.$$
#
# Let $N_i$ be 1 if the subject fails, and 0 if not. Differentiating the logarithm of Breslow's
# factor once gives the score, which is the paper's (9), and twice gives the information:
#
# $$U = \sum_{i \in R} N_i W_i, \qquad I = d \sum_{i \in R} \pi_i W_i^2.$$
#
# With more event times, both are summed over the times. Newton's method finds where $U$ is zero.
# After it, the helper `beside` prints our value next to the package's, and checks that they agree.


# %%
def shares_and_distances(beta):
    share = np.exp(beta * x) / np.exp(beta * x).sum()
    return share, x - share @ x


estimate = 0.0
for step in range(4):
    share, W = shares_and_distances(estimate)
    score, information = failed @ W, d * share @ W**2
    print(f"step {step}: β = {estimate:.5f}, score = {score:z.5f}, information = {information:.5f}")
    estimate += score / information

# %%
usual = pbrepro.fit(eight, ties="breslow")
beside({"exp(β)": np.exp(estimate)}, {"exp(β)": np.exp(usual.coef.x)})

# %% [markdown]
# Half of the exposed failed and a quarter of the others, and $e^{\hat\beta}$ is 2, the ratio of
# those shares.
#
# That is no accident. An estimate that sets the score to zero aims at the true $\beta$ if the score
# averages zero there. In this model $N_i$ averages $p_i = \lambda r_i$, so
#
# $$E(U) = \lambda \sum_{i \in R} r_i W_i = 0,$$
#
# because the $W_i$ are distances from the average that is weighted by $r_i$. This holds at every
# time, whatever $\lambda$ is and however many fail. It needs $p_i$ to be proportional to $r_i$, so
# it fails for rounded times.
#
# Eight subjects can fail or survive in only $2^8$ ways, so we can check by listing them all. Let
# the truth be $\beta = \log 2$ and $\lambda = \frac{1}{4}$.

# %%
r = 2.0**x
outcomes = np.array(list(product([0, 1], repeat=8)))  # a row of the eight N for each way
share, W = shares_and_distances(np.log(2))
scores = outcomes @ W


def average(values, p):
    chance_of_outcome = np.where(outcomes, p, 1 - p).prod(axis=1)
    return chance_of_outcome @ values


models = {"this paper's model": r / 4, "a rounded Cox model": 1 - np.exp(-r / 4)}
pd.DataFrame({name: average(scores, p) for name, p in models.items()}, ["average score"])

# %% tags=["hide-input"]
assert np.isclose(average(scores, r / 4), 0)
assert average(scores, 1 - np.exp(-r / 4)) < -0.01

# %% [markdown]
# Under the paper's model the average is exactly zero. Under rounding it is negative, and so the
# estimate settles below the true $\beta$. That is the shrinking which notebook 1 showed.
#
# ## Why its usual standard error is not
#
# Near the true $\beta$ the score falls with slope $I$, so the estimate's error is about $U / I$.
# If the score has the variance $V$, the estimate therefore has the variance
#
# $$I^{-1} \, V \, I^{-1}.$$
#
# This is the paper's (14). It is called a *sandwich*, with $V$ between two slices of $I^{-1}$. For
# a true likelihood $V = I$, which gives the familiar $1 / I$. But Breslow's product is not a
# probability in this model, so we must work $V$ out.
#
# Subjects fail independently, and each $N_i$ is a coin toss with the variance $p_i - p_i^2$. That
# gives the paper's (11):
#
# $$V = \sum_{i \in R} (p_i - p_i^2) \, W_i^2.$$
#
# The information estimates $\sum p_i W_i^2$. That would be right for a Poisson count, whose
# variance equals its mean, but a subject can fail only once. So $I$ overstates the score's variance
# $V$. The sandwich is then smaller than $1 / I$, and the usual standard error is too large. To
# estimate $V$, replace $p_i$ by $d \pi_i$, and $p_i^2$ by $a \pi_i^2$ for some number $a$:
#
# $$\hat V = \sum_{i \in R} (d \pi_i - a \pi_i^2) \, W_i^2.$$
#
# There are three choices of $a$. We shall keep to the names in the first column.
#
# | Variance | $a$ | The paper's equation | `variance=` |
# |---|---|---|---|
# | usual | $0$ | (6) | `"model"` |
# | plug-in | $d^2$ | (12) | `"prentice-plugin"` |
# | unbiased | $d (d - 1) / (1 - \sum_R \pi_j^2)$ | (13) | `"prentice"` |
#
# The *plug-in* choice just squares the estimate of $p_i$. The square of a noisy estimate is too
# large on average, so this corrects too much. It even corrects a time with a single failure. The
# *unbiased* choice counts the $d (d - 1)$ ordered pairs of different subjects who fail together,
# and so is zero when there is no tie. On average that count is $(\sum p_j)^2 (1 - \sum \pi_j^2)$,
# which makes $a \pi_i^2$ average exactly $p_i^2$. Let us average each $\hat V$ over the $2^8$
# outcomes.


# %%
def score_variances(d):
    choices = {"usual": 0, "plug-in": d**2, "unbiased": d * (d - 1) / (1 - share @ share)}
    return {name: (d * share - a * share**2) @ W**2 for name, a in choices.items()}


each_outcome = pd.DataFrame([score_variances(failures) for failures in outcomes.sum(axis=1)])
each_outcome["the true V"] = scores**2
averages = each_outcome.apply(average, p=r / 4)
averages.to_frame("average").T

# %% tags=["hide-input"]
assert averages["plug-in"] < averages["the true V"] < averages["usual"]
assert np.isclose(averages["unbiased"], averages["the true V"])

# %% [markdown]
# The usual choice is too large, the plug-in is too small, and the unbiased one is exactly right on
# average. Now return to the outcome that we saw, with $d = 3$, whose estimate was also $\log 2$.
# The square root of each sandwich is a standard error.

# %%
VARIANCES = {"usual": "model", "plug-in": "prentice-plugin", "unbiased": "prentice"}
beside(
    {name: np.sqrt(v / information**2) for name, v in score_variances(d).items()},
    {name: pbrepro.fit(eight, ties="breslow", variance=v).se.x for name, v in VARIANCES.items()},
)

# %% [markdown]
# ## What the theorem promises
#
# The paper's one theorem is in its appendix, with a sketch of the proof. As the number of subjects
# grows, Breslow's estimate is *consistent*, which means that it closes in on the true $\beta$. Its
# distribution becomes normal, with the sandwich for its variance. The appendix goes on to show that
# the plug-in and the unbiased variance both estimate that sandwich consistently, and that
# Breslow's estimate of the baseline is consistent too.
#
# The ties may stay as heavy as you like. What is needed is this:
#
# - The model (2) is true.
# - Follow-up ends at a fixed time, and some share of the subjects is still at risk then.
# - The averages over the risk set settle down as the sample grows, and the covariates vary enough
#   to give information.
# - No single subject's covariates dominate the sums.
# - Subjects fail independently of each other, and censoring says nothing about who would fail.
#
# ## A simulation to run
#
# A theorem about large samples does not say how large, so let us try. Half of the subjects have
# $x = -\frac{1}{2}$ and half have $x = \frac{1}{2}$. At each of the times 1, 2, 3 and so on, a
# subject fails with the chance $\lambda r$, which makes the time of failure a geometric random
# variable. Censoring times are exponential, and cut short about half of the records.


# %%
def simulate(rng, subjects, beta, chance):
    x = np.resize([-0.5, 0.5], subjects)
    failure = rng.geometric(np.minimum(chance * np.exp(beta * x), 1))
    censoring = rng.exponential(1 / chance, subjects)
    return {"time": np.minimum(failure, censoring), "event": failure <= censoring, "x": x}


# %% [markdown]
# We fit each data set by the same Newton steps as above. The arrays now have a row for each event
# time, and the sums run over all the rows. The function returns the estimate and its three standard
# errors.


# %%
def breslow(time, event, x):
    times = np.unique(time[event])[:, None]
    at_risk, N = time >= times, (time == times) & event
    d, beta = N.sum(axis=1, keepdims=True), 0.0
    for _ in range(5):
        r = at_risk * np.exp(beta * x)
        share = r / r.sum(axis=1, keepdims=True)
        W = x - share @ x[:, None]
        information = np.sum(d * share * W**2)
        beta += np.sum(N * W) / information
    pairs = 1 - np.sum(share**2, axis=1, keepdims=True)  # zero if only one subject is left
    choices = [0, d**2, d * (d - 1) / np.maximum(pairs, 1e-12)]
    V = [np.sum((d * share - a * share**2) * W**2) for a in choices]
    return [beta, *np.sqrt(V) / information]


def many_fits(chance, subjects=100, beta=0.7, data_sets=1000):
    rng = np.random.default_rng(4)
    fits = [breslow(**simulate(rng, subjects, beta, chance)) for _ in range(data_sets)]
    return pd.DataFrame(fits, columns=["estimate", *VARIANCES])


def coverage_of(fits, beta=0.7):
    return (1.96 * fits[list(VARIANCES)]).ge(abs(fits.estimate - beta), axis=0).mean()


# %% tags=["hide-input"]
def spread_and_promise(chance):
    fits, betas = many_fits(chance), np.linspace(-0.4, 1.8, 221)
    figure, ax = plt.subplots(figsize=(8, 3.6))
    ax.hist(fits.estimate, betas[::8], density=True, color="0.85", label="the estimates")
    for name, covers in coverage_of(fits).items():
        promised = stats.norm.pdf(betas, 0.7, fits[name].mean())
        ax.plot(betas, promised, markevery=20, label=f"{name}: covers {covers:.1%}", **LOOKS[name])
    ax.set(title=f"Baseline chance λ = {chance}", ylim=(0, 2.1))
    ax.set(xlabel="Breslow's estimate of β", ylabel="density")
    ax.legend(loc="upper right")
    return figure


alt = """A histogram of the simulated estimates under three normal curves. As the baseline chance
    grows, the usual variance's curve becomes too wide, and the corrected ones stay close to it."""
slider = controls.Slider("Baseline chance, λ", [0.05, 0.1, 0.3, 0.5], start=0.3)
controls.figure(spread_and_promise, slider, alt=alt)

# %% tags=["hide-input"]
example = simulate(np.random.default_rng(0), 100, 0.7, 0.3)
theirs = [
    pbrepro.fit(pd.DataFrame(example), ties="breslow", variance=v) for v in VARIANCES.values()
]
assert np.allclose(breslow(**example), [theirs[0].coef.x, *(fit.se.x for fit in theirs)], atol=1e-5)
heavy, light = many_fits(0.3), many_fits(0.05)
ratio = heavy[list(VARIANCES)].mean() / heavy.estimate.std()
store.claim(0 < heavy.estimate.mean() - 0.7 < heavy.estimate.std() / 5)
store.claim([ratio.usual > 1, coverage_of(heavy).usual > 0.95])
store.claim((1 - ratio[["plug-in", "unbiased"]]).between(0, ratio.usual - 1))
store.claim(light.usual.mean() < 1.05 * light["plug-in"].mean())

# %% [markdown]
# Each curve is a normal distribution around the true $\beta$ of 0.7, with one variance's mean
# standard error. At $\lambda = 0.3$ the estimates are centred only a little above the truth,
# although the ties are heavy. The usual curve is too wide, so its 95% intervals cover too often.
# That sounds safe, but it means that real effects are missed.
#
# The two corrected curves fit better, though in this run they are a little too narrow. At
# $\lambda = 0.05$ the three nearly merge.
#
# ## The paper's simulation: Table 1
#
# The paper's design is like ours. It has 50 or 100 subjects, a baseline chance of 0.1 or 0.2, and a
# $\beta$ of 0 or $\log 2$. The covariate is binary, or normal with the same standard deviation of
# 0.5. That makes 16 simulation cells, of 10,000 replicates each. The text does not say whether
# censoring times are rounded, and we keep them continuous.
#
# No chance may pass 1. So section 6 restricts the normal covariate to below 4.64 standard
# deviations, when the baseline chance is 0.2 and $\beta = \log 2$. We cap the chance at 1 instead,
# which differs for about two subjects in a million.
#
# Here is the coverage in percent, averaged over the cells.

# %%
grid = store.simulated(prentice.GRID)
cells = grid.pivot_table("value", ["hazard", "n", "beta", "covariate"], "statistic")
coverage = cells[["coverage1", "coverage2", "coverage3"]].set_axis(list(VARIANCES), axis=1)
mean_coverage = coverage.groupby("hazard").mean()
show.worded(mean_coverage.rename(str).map("{:.1f}".format))

# %% tags=["hide-input"]
store.answer("prentice2003_table1", grid)
table1 = verdicts(store, "prentice2003_table1")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4))
for k, (name, look) in enumerate(LOOKS.items()):
    places = (coverage.index.get_level_values("hazard") > 0.1) + 0.25 * (k - 1)
    spread = np.random.default_rng(k).permutation(np.linspace(-0.06, 0.06, len(places)))
    left.plot(places + spread, coverage[name], ls="", label=name, **look)
left.axhline(95, color="0.6", linewidth=0.8, zorder=0)
left.set_xticks([0, 1], ["0.1", "0.2"])
left.set(xlabel="baseline chance of failing at each time", ylabel="coverage, %")
left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
show.z_plot(table1, "statistic", right)
alt = """On the left, the usual intervals cover too often, the plug-in ones too seldom, and the
    unbiased ones about 95% of the time. On the right, all our values agree with the paper's."""
store.figure(figure, "04_table1", alt=alt)

limit = np.log(1 / 0.2) / 0.693 / 0.5  # the covariate, in SDs, at which the chance reaches 1
assert round(limit, 2) == 4.64
assert round(1e6 * stats.norm.sf(limit)) == 2
store.claim([len(table1) == 128, *(table1.verdict == "reproduced")])
store.claim((mean_coverage - 95).abs().idxmin(axis=1) == "unbiased")
store.claim([*(coverage.usual > 95), mean_coverage.usual[0.1] < mean_coverage.usual[0.2]])
store.claim(mean_coverage["plug-in"] < 95)
store.claim(coverage.unbiased.between(94, 96))
bias = (cells["mean"] - 0.693).xs(0.693, level="beta").groupby("n").mean()
store.claim(0 < bias[100] < bias[50] < 0.05)

# %% [markdown]
# On the left, each mark is one simulation cell. The usual intervals cover too often, and more so
# with heavier ties. The plug-in variance corrects too much. The unbiased one stays between 94% and
# 96%, and is the one that the authors recommend. On the right, all 128 printed numbers are
# reproduced.
#
# The full table also shows the slight upward bias that the authors note at $\beta = \log 2$, which
# shrinks as the sample grows. They left out two fits that did not converge, and we leave out ours.

# %% tags=["hide-input"]
print("Our fits that did not converge:", grid.query("statistic == 'mean'").failed.sum())
table = show.side_by_side(table1, ["n", "hazard", "beta", "covariate"], ["statistic"])
show.Folded("Table 1, the paper's beside ours", table)

# %% [markdown]
# ## Does thiotepa help? Tables 2 and 3
#
# The paper's example is a trial in 86 patients whose bladder tumours had been removed. They were
# given a placebo or the drug thiotepa, and Table 2 lists the months until a tumour came back. The
# other covariates are the number of tumours at the start, and the size of the largest.

# %%
bladder = pbrepro.datasets.load("bladder")
arms = bladder.groupby("treatment").event.agg(patients="size", recurrences="sum")
arms.set_axis(["placebo", "thiotepa"])

# %% tags=["hide-input"]
assert arms.to_numpy().tolist() == [[48, 29], [38, 18]]
assert bladder.groupby("time").event.sum().max() == 8
show.Folded("Table 2: the data", show.worded(bladder, {"time": "month", "event": "recurred"}))

# %% [markdown]
# Table 3 fits these data twice: by month, where the largest tie has 8 patients, and in groups of
# six months, where the ties are much heavier. It gives each coefficient with its three standard
# errors (SE). All 24 numbers agree with ours to one unit in the last digit, if we round the months
# down to their group.

# %% tags=["hide-input"]
store.answer("prentice2003_table3", prentice.table3().assign(failed=0))
table3 = verdicts(store, "prentice2003_table3")
assert (table3.verdict == "reproduced").sum() == len(table3) == 24
show.side_by_side(table3, ["grouping", "term"], ["statistic"])

# %% [markdown]
# The point of the example is the test of the drug. Divide its coefficient by a standard error to
# get $z$. The *p-value* is the chance of a $z$ at least that far from zero if the drug did nothing.


# %%
def p_value(width, variance):
    fit = pbrepro.fit(bladder.assign(time=bladder.time // width), ties="breslow", variance=variance)
    return 2 * stats.norm.sf(abs(fit.coef.treatment / fit.se.treatment))


p_values = pd.DataFrame(
    {name: [p_value(1, v), p_value(6, v)] for name, v in VARIANCES.items()},
    ["p, by month", "p, by six months"],
)
p_values

# %% tags=["hide-input"]
sizes = table3.query("statistic == 'coef'").pivot_table("value", "term", "grouping").abs()
assert (sizes.idxmin(axis=1) == "six_months").all()
assert p_values.round(2).to_numpy().tolist() == [[0.1, 0.09, 0.09], [0.13, 0.08, 0.09]]

# %% [markdown]
# By month, the choice of variance hardly matters. By six months, the usual variance gives
# $p = 0.13$ and the unbiased one $p = 0.09$, as the paper reports. So the correction recovers the
# hint of a benefit that the monthly data gave. Neither is below the customary 0.05.
#
# Notice, though, that these ties come from rounding. So by six months the coefficients have
# shrunk, as Table 3 shows, and are no longer log hazard ratios. The test of no effect still
# stands, because shrinking leaves a true coefficient of zero at zero.
# [Notebook 6](06_dropouts.ipynb) shows the exception, when people leave one arm faster than the
# other.
#
# ## The log-rank test is a special case
#
# The *log-rank test* is the standard test of whether two groups have the same survival. At each
# event time it takes the number of treated subjects who fail, minus the number expected if the
# groups were alike. It adds up these differences, squares the total, and divides by its variance.
#
# At $\beta = 0$ each of the $m$ subjects at risk has the share $\pi = 1 / m$. If a fraction $f$ of
# them are treated, our score and its unbiased variance become
#
# $$U = (\text{treated who fail}) - d f, \qquad \hat V = d \, f (1 - f) \, \frac{m - d}{m - 1}.$$
#
# This $\hat V$ is the *hypergeometric* variance: that of the number of treated subjects among $d$
# who are drawn from the $m$ without replacement. It is the one that the log-rank test uses. So the
# *score test*, which is $U^2 / \hat V$ at $\beta = 0$, is the log-rank test, ties and all. The
# usual variance lacks the last fraction, and so gives a smaller statistic.

# %%
grouped = pd.DataFrame({"time": bladder.time // 6, "event": bladder.event, "x": bladder.treatment})
U = V = 0
for s in plain.risk_sets(grouped):
    m, failures, f = len(s.x), s.failed.sum(), s.x.mean()
    U += s.x[s.failed].sum() - failures * f
    V += failures * f * (1 - f) * (m - failures) / max(m - 1, 1)

tests = {"our code": U**2 / V}
tests["log-rank, from the lifelines package"] = multivariate_logrank_test(
    grouped.time, grouped.x, grouped.event
).test_statistic
for name in ["unbiased", "usual"]:
    fit = pbrepro.fit(grouped, ties="breslow", variance=VARIANCES[name])
    tests[f"pbrepro's score test, {name} variance"] = fit.score_test().statistic
pd.Series(tests).to_frame("statistic")

# %% tags=["hide-input"]
*same, smaller = tests.values()
assert np.allclose(same, same[0])
assert smaller < same[0]

# %% [markdown]
# ## When to use it
#
# The authors' section 6 sets two limits.
#
# **With light ties it is not needed.** They find the usual variance adequate "unless a noteworthy
# fraction (e.g., 10% or more) of study subjects fail at specific failure times". Our formula gives
# a similar rule, in terms of those still at risk. If each has a chance of about $p$, then $V$ is
# about $(1 - p) I$, and the usual standard error is too large by the factor $1 / \sqrt{1 - p}$. At
# $p = 0.1$ that is only 5%, and the stored simulation agrees.

# %%
excess = np.sqrt(cells.v1 / cells.v3).groupby("hazard").mean()  # v1 is usual, and v3 unbiased
formula = 1 / np.sqrt(1 - excess.index.to_series())
show.worded(pd.DataFrame({"usual SE / unbiased SE": excess, "1 / √(1 - p)": formula}).rename(str))

# %% tags=["hide-input"]
store.claim(abs(excess - formula) < 0.02)

# %% [markdown]
# **Very heavy ties suit the model less.** A chance $\lambda r$ cannot pass 1, so a large
# $\lambda$ leaves little room for covariates to act. An estimated chance can pass 1, and that
# subject's term in $\hat V$ is then negative. The authors suggest raising such terms to zero, which
# is `variance="prentice-floor"`. Their method held up in their simulation, but they recommend it
# only where the chances are much less than 1 at most event times.
#
# We add a third limit. If the ties come from rounding and you want the hazard ratio, Breslow's
# estimate is biased, and no variance can correct that.
#
# ## Where we differ
#
# Every number in the tables is reproduced, and no conclusion changes. The scorecard lists
# [a few slips in the text](../docs/scorecard.md#misprints-and-other-readings). One of them suggests
# that the months were rounded up to their group, and the folded table shows that this does not give
# Table 3.

# %% tags=["hide-input"]
assert ((bladder.time <= 6) & (bladder.event == 1)).sum() == 28
store.claim(grid.query("statistic == 'coverage3'").mcse.round(1) == 0.2)
rounded_up = prentice.table3(np.ceil).query("grouping == 'six_months'")
rounded_down = table3.query("grouping == 'six_months'")
assert len(both := rounded_up.merge(rounded_down, on=["term", "statistic"])) == 12
assert (both.value_x - both.printed.astype(float)).abs().max() > 0.01
show.Folded("By six months, rounded up", show.pivot(rounded_up, ["term"], ["statistic"]))

# %% [markdown]
# ## What to remember
#
# - If the risk score multiplies the *chance* of failing, Breslow's score averages zero however
#   heavy the ties are, and $e^\beta$ is a relative risk.
# - The usual standard error is then too large. The sandwich with the unbiased variance corrects it:
#   `ties="breslow", variance="prentice"`.
# - The correction matters once about a tenth of those at risk fail at one time. The model suits
#   chances that stay well below 1, and does not describe rounded times.
#
# **Left open.** The proof is for a fixed length of follow-up and one event for each subject. The
# authors think that both limits can probably be lifted.

# %% [markdown]
# ## Exercises
#
# **1.** Work out the log-rank statistic for the eight subjects by hand.

# %% tags=["answer"]
log_rank = ...

# %% tags=["check"]
check.number(log_rank, "7+7uPg", mistakes={1 / 3: "That is with the usual variance."})

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Here $m = 8$, $d = 3$ and $f = \frac{1}{2}$. So $U = 2 - \frac{3}{2}$, and
# $\hat V = \frac{3}{4} \cdot \frac{5}{7}$.
#
# </details>

# %% tags=["solution"]
# Solution
log_rank = 0.5**2 / (3 / 4 * 5 / 7)
corrected = pbrepro.fit(eight, ties="breslow", variance="prentice")
assert np.isclose(log_rank, corrected.score_test().statistic)

# %% [markdown]
# **2.** Break the ties in the bladder data at random, with `plain.random_order`. Which of the two
# corrections now changes the usual standard errors?

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Only the plug-in. With $d = 1$ it has $a = 1$, where the unbiased variance has $a = 0$.
#
# </details>

# %% tags=["solution"]
# Solution
untied = plain.random_order(bladder)
se = {name: plain.fit(untied, "breslow", variance=v).se for name, v in VARIANCES.items()}
assert np.allclose(se["unbiased"], se["usual"], rtol=1e-4)
assert (se["plug-in"] < 0.995 * se["usual"]).all()

# %% [markdown]
# **3.** The paper's simulation has jumps only. Simulate the *mixed* model of its title: take
# 100,000 subjects from `simulate` with $\beta = 0.7$ and a chance of 0.3, and add a steady baseline
# hazard of 0.2. What are Breslow's and Efron's estimates?

# %% tags=["answer"]
by_breslow, by_efron = ..., ...

# %% tags=["check"]
check.number([by_breslow, by_efron], "MzMzP90kRj8", within=0.03)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# A subject fails at the earlier of two times, one from the jumps and one from the steady hazard.
# Breslow's estimate is right. Efron's treats the ties as rounding, and so is too large.
#
# </details>

# %% tags=["solution"]
# Solution
rng = np.random.default_rng(0)
mixed = pd.DataFrame(simulate(rng, 100_000, beta=0.7, chance=0.3))
steady = rng.exponential(1 / (0.2 * np.exp(0.7 * mixed.x)))
mixed["event"] |= steady < mixed.time
mixed["time"] = np.minimum(mixed.time, steady)
by_breslow, by_efron = (pbrepro.fit(mixed, ties=ties).coef.x for ties in ["breslow", "efron"])

# %% [markdown]
# **4.** Does the correction rescue Breslow's intervals when the ties come from rounding? Make 400
# data sets as in notebook 1's simulation, with 200 subjects, $\beta = 1$ and four visits. Find the
# coverage with the usual variance, and with `"prentice-floor"`.

# %% tags=["answer"]
usual_covers, floor_covers = ..., ...

# %% tags=["check"]
check.number([usual_covers, floor_covers], "BoG1Ptv5Pj4", within=0.08)

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# No. The estimate is too small for the hazard ratio, and a shorter interval misses the truth even
# more often. Some estimated chances pass 1 here, so we use the floor.
#
# </details>

# %% tags=["solution"]
# Solution
rng, hits = np.random.default_rng(0), {"model": 0, "prentice-floor": 0}
for _ in range(400):
    z = rng.normal(size=200)
    failure = rng.exponential(np.exp(-z))
    time = np.ceil(4 * np.minimum(failure, 1))
    data = pd.DataFrame({"time": time, "event": failure <= 1, "x": z})
    for variance in hits:
        fit = pbrepro.fit(data, ties="breslow", variance=variance)
        hits[variance] += abs(fit.coef.x - 1) < 1.96 * fit.se.x
usual_covers, floor_covers = hits["model"] / 400, hits["prentice-floor"] / 400
assert floor_covers < usual_covers
