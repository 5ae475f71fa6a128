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
# # 11. Appendix: guesses and calibrations
#
# This notebook is for a reader who wants to audit the course. A student can skip it.
#
# The first two sections test our guesses at why some printed numbers differ from ours. No author
# has confirmed a guess. The last two measure how often the package's own advice and warnings are
# right. Each section can be read alone, and all four take about 30 minutes.

# %% tags=["parameters"]
mode = "read"  # these two concern the stored simulations: see notebooks/README.md
scheduler = None

# %% tags=["hide-input"]
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pbrepro
from pbrepro import plain
from pbrepro.advice import LARGE_GAP, SMALL_GAP
from pbrepro.simulate import Cho, Nowak, Scheike
from pbrepro.studies import nowak, scheike, show
from pbrepro.studies.designs import dropouts, reliability
from pbrepro.studies.scoring.paired import against_print
from pbrepro.studies.scoring.scorecard import GATE, judge, verdicts
from pbrepro.studies.store import Store

store = Store(mode, scheduler)
show.theme(words={"full": "Full", "k": "classes"})

# %% [markdown]
# ## Scheike and Sun's random break
#
# [Notebook 3](03_em_algorithm.ipynb) reproduces every column of their tables but the random break.
# Before we guess at that one, we check that the rest of our simulation really is theirs.
#
# ### A sharper test
#
# Their six columns share their data sets, as ours do. So we can subtract the printed Full from each
# printed column, and compare those paired differences with our own. The luck of the data sets
# cancels, which makes the test about ten times narrower. The
# [scorecard](../docs/scorecard.md#paired-differences) gives its rule and its counts.

# %% tags=["hide-input"]
runs, differences = store.read(scheike.RUNS.name), store.read("scheike2007_paired")
errors = runs.pivot_table("mcse", [*scheike.CELLS[0].key, "tie_size"], ["statistic", "method"])
narrowing = (errors.bias / errors.bias_minus_full).drop(columns="full").median()
store.figure(
    show.z_plot(differences, "method").figure,
    "11_paired_z",
    alt="Our paired differences minus the printed ones, in standard errors. Most of the dots "
    "outside the band are the random break's.",
)

# %% [markdown]
# Outside the random break, only 17 differences disagree. All are in the bias, and none is off by as
# much as 0.016. Two are the probable
# [slips of sign](../docs/scorecard.md#misprints-and-other-readings). Eight are EM's, for the
# exponential covariate at $\beta = 2$ and $n \ge 300$, where the printed bias is higher than ours.
# We know no cause for those, or for the other seven.

# %% tags=["hide-input"]
strays = differences.query("method != 'random_break' and not agrees")
store.claim([len(strays) == 17, *(strays.statistic == "bias_minus_full")])
store.claim((strays.value - strays.printed).abs() < 0.016)
store.claim(narrowing.between(7, 12))
wild = strays.query("method == 'em' and covariate == 'exponential' and beta == 2 and n >= 300")
store.claim(len(wild) == 8 and (wild.printed > wild.value).all())
slips = store.published("scheike2007_tables").query("covariate == 'uniform' and n == 200")
slips = slips.query("beta == 0.1 and statistic == 'bias'").astype({"value": float})
slipped = slips.eval("(table == 2 and method == 'exact') or (table == 4 and method == 'efron')")
for sign, misses in (1, 2), (-1, 0):
    signed = slips.assign(value=slips.value.mask(slipped, sign * slips.value))
    judged = against_print(signed, scheike.numbered(runs), scheike.REPLICATES, GATE)
    store.claim((~judged.agrees).sum() == misses)

strays = strays.set_index(["table", "covariate", "n", "beta", "method", "statistic"])
strays = strays[["printed", "value"]].map("{:.4f}".format).assign(z=strays.z.map("{:.1f}".format))
strays = show.worded(strays.droplevel("statistic"), {"value": "ours"})
show.Folded("The 17 differences from Full's bias that do not agree", strays)

# %% [markdown]
# ### Seven recipes
#
# A usual way to break ties is to add a tiny amount to the times, such as 0.00001. That is harmless
# while the gaps between the times are larger. But here some risk scores are huge, and their
# subjects fail almost at once. `Scheike` is the package's own generator for the paper's design.

# %%
times = Scheike(100_000, beta=2, covariate="exponential", tie_size=1).sample().time
print(f"Share of times below 0.00001: {(times < 0.00001).mean():.0%}")

# %% [markdown]
# An amount of fixed size would shuffle all of those subjects, whether they were tied or not, and
# they are the ones who say most about $\beta$.
#
# We ran seven recipes. Four add uniform or normal noise to every time. Three more were drawn up
# after studying the printed differences from Full, and written down before they were run. One adds
# noise only to a time that repeats an earlier one. One puts each tie in a random order, and spaces
# its members by steps of 0.00001. The last tosses a coin for each pair in a tie, and moves the
# loser one such step. Each recipe met the same eight hard cells, at both tie sizes. The table
# counts how many of the 16 printed differences from Full it misses at each size.

# %% tags=["hide-input"]
screen = store.simulated(scheike.SCREEN).assign(method="random_break")
tried = {name: scheike.differences(store, run, GATE) for name, run in screen.groupby("noise")}
misses = pd.DataFrame({name: (~t.agrees).groupby(t.tie_size).sum() for name, t in tried.items()}).T
misses = misses.loc[screen.noise.unique()]
assert len(misses) == 7
assert {len(t) for t in tried.values()} == {32}
store.claim(misses.sum(axis=1).drop(scheike.NOISE) > misses.sum(axis=1)[scheike.NOISE])
misses.rename(columns="misses, ties of {}".format).rename_axis(columns=None)

# %% [markdown]
# The steps in a random order miss the fewest, so we ran that recipe on the whole design. It gives
# both the size of the printed bias and its growth with $n$.

# %% tags=["hide-input"]
stepped = scheike.numbered(store.read(scheike.NOISY.name)).assign(method="random_break")
tables = verdicts(store, "scheike2007_tables")
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True)
for ax, size in zip(axes, scheike.TIE_SIZES, strict=True):
    where = f"tie_size == {size} and censoring == 0 and covariate == 'exponential' and beta == 2"
    where += " and statistic == 'bias' and method == 'random_break'"
    printed = tables.query(where)
    show.lines(ax, printed, "n", label="true random order")
    show.lines(ax, stepped.query(where), "n", label="steps of 0.00001", color="C3", marker="s")
    ax.plot(printed.n, printed.printed.astype(float), "k*", markersize=10, label="printed")
    ax.set(title=f"exponential covariate, β = 2, ties of {size}", xlabel="subjects, n")
axes[0].set_ylabel("bias")
show.legend(figure, columns=3)
store.figure(
    figure,
    "11_random_break",
    alt="A true random order's bias shrinks with n. The printed bias grows, as the steps' does.",
)

# %% [markdown]
# The paper offers one more test. It remarks, without numbers, that its random break has very large
# biases at $\beta = 6$, even for the uniform covariate. A large $\beta$ makes the early times tiny,
# so fixed steps predict just that. Here is the bias, from 200 uncensored data sets for each $n$.

# %% tags=["hide-input"]
large = store.simulated(scheike.BETA_SIX).query("statistic == 'bias'")
store.claim((large.failed == 0) & (large.mcse < 0.06))
large = show.pivot(large, ["n", "tie_size"], ["method"])
store.claim((large[scheike.NOISE] < -1) & (large.random_break.abs() < large.efron.abs()))
columns = {"random_break": "true random order", scheike.NOISE: "steps of 0.00001"}
show.worded(large[["full", "efron", "em", *columns]], columns)

# %% [markdown]
# No Monte Carlo error here exceeds 0.06. The steps break down as the authors describe, and a true
# random order does not. Now the strict test: how many of the printed differences from Full does
# each version give, over the whole design?

# %% tags=["hide-input"]
versions = {
    "true random order": differences.query("method == 'random_break'"),
    "steps of 0.00001": scheike.differences(store, stepped, GATE),
}
hits = pd.DataFrame({name: t.groupby("tie_size").agrees.sum() for name, t in versions.items()})
hits.insert(0, "printed", versions["true random order"].groupby("tie_size").size())
store.claim(hits.to_numpy() == [[144, 99, 139], [144, 95, 113]])
hits.rename(index="ties of {}".format).rename_axis(None)

# %% [markdown]
# With ties of 2 the steps give nearly every printed difference, most of them in cells that played
# no part in choosing the recipe. With ties of 5 something else is going on as well. To see it, take
# a cell whose times are too large for the steps to matter: the normal covariate, with $\beta = 1$,
# $n = 100$ and no censoring. Here is each break's bias minus Full's.

# %% tags=["hide-input"]
calm = "covariate == 'normal' and beta == 1 and n == 100 and censoring == 0 and tie_size == 5"
calm += " and statistic == 'bias_minus_full'"
recipes = screen.query(calm).set_index("noise").value
plain_break = versions["true random order"].query(calm).squeeze()
shortfalls = {"printed": plain_break.printed, "true random order": plain_break.value}
shortfalls = pd.concat([pd.Series(shortfalls), recipes.iloc[-3:]])
store.claim(shortfalls.iloc[[2, 0, 1, 4]].diff().dropna() < -0.01)
store.claim(abs(shortfalls[scheike.NOISE] - plain_break.value) < 0.005)
store.claim(tables.query("tie_size == 5").verdict != "explained")
shortfalls.to_frame("bias minus Full's")

# %% [markdown]
# The printed break is *closer* to Full than a true random order is, so it seems to keep a part of
# the true order. That can happen by accident, if the rows are still sorted by their true times when
# the ties are broken. The noise on repeated times works that way, but keeps too much. The coin for
# each pair goes the other way, and falls further short than a true random order. So every miss with
# ties of 5 stays unexplained.
#
# ## Nowak's tables
#
# [Notebook 5](05_pseudo_complete.ipynb) has the tables themselves.
#
# ### Table 1: the normal covariates
#
# With two classes the printed SDs are about $\sqrt 2$ times ours. Correlated covariates would do
# that, and would still be elliptical. We gave every pair of covariates the same correlation, first
# 1/2 and then 2/3. **The second is a guess, fitted to those SDs.** Its test is whether it also
# gives the ratios and the other rows.

# %% tags=["hide-input"]
printed = store.published("nowak_table1").query("covariates == 'normal'")
by_correlation = [run for _, run in store.read(nowak.CORRELATED.name).groupby("correlation")]
runs = dict(zip(["0", "1/2", "2/3"], [store.read(nowak.GRID.name), *by_correlation], strict=True))
tested = {name: judge(printed, run, nowak.RUNS) for name, run in runs.items()}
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
matches.rename_axis("correlation")

# %% [markdown]
# A correlation of 2/3 gives every SD, and every ratio for the baseline $\sqrt t$. It misses six
# ratios for $t^2$, and no correlation could mend them all. With two classes, the first holds the
# shortest 90% of the lifetimes under either baseline, so the two cells should agree. Yet the
# paper's ratios are about 3.2 for one and 3.1 for the other.
#
# So perhaps the last class did not hold exactly a tenth. These are the limits at which it does.

# %%
for baseline in "sqrt", "square":
    print(f"{baseline}: {Nowak(baseline=baseline, correlation=2 / 3).breaks[-2]:.3f}")

# %% [markdown]
# Rounding them to 18 and 2 would hardly change the first, but would change the second. **A limit of
# 2 is a second guess, fitted to the ratios with two classes.** Its test is the other three rows.
# Here is $z$ for each ratio with the baseline $t^2$, before and after.

# %% tags=["hide-input"]
square = printed.query("baseline == 'square'")
limits = {"last limit 2.059": runs["2/3"], "last limit 2": store.read(nowak.ROUNDED_LIMIT.name)}
limits = pd.concat({name: judge(square, run, nowak.RUNS) for name, run in limits.items()})
limits = limits.reset_index(0, names="limit")
after = limits.query("limit == 'last limit 2'")
store.claim(after.query("not passes")[["k", "component", "statistic"]] == [20, 2, "ratio"])
store.claim([after.passes.sum() == 23, *(after.query("k >= 15 and statistic == 'ratio'").z < 0)])
store.claim(after.query("k == 5").z.iloc[0] < tested["2/3"].query("k == 5").z.min())
table1 = verdicts(store, "nowak_table1")
left = table1.query("covariates == 'normal' and verdict == 'unexplained'")
store.claim([len(left) == 5, *(left.k == 20), *(left.baseline == "square")])
z = show.pivot(limits.query("statistic == 'ratio'"), ["k"], ["limit", "component"], "z")
show.worded(z.map("{:z.1f}".format), {"limit": "", "component": "coefficient"})

# %% [markdown]
# With the limit of 2, 23 of the 24 numbers pass, SDs included, so the cells with 2, 5 and 15
# classes count as explained. One ratio with 20 classes misses narrowly, which leaves that cell's
# five differences unexplained. The cells with 15 and 20 classes lie so near the edge of the rule
# that other random numbers could turn either verdict.
#
# The guess may not be the whole story. In those two cells all our ratios are still too low. It does
# not improve the row with 5 classes, and the exponential ratios match without any such rounding.
#
# ### Table 1: the exponential covariates
#
# In all eight cells, the printed SD of the second coefficient is about a tenth below ours. We tried
# one guess: that the covariates were drawn once and kept for all the replicates, which would remove
# one source of variation. We cannot know the author's draw, so we made 20 of our own, and ran the
# eight cells 200 times with each. If the guess is right, the printed values should look like one
# more such draw, for every coefficient.

# %% tags=["hide-input"]
COEFFICIENTS = ["β₁ = 1", "β₂ = -0.5", "β₃ = 0.5"]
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
    "11_fixed_covariates",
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
# ### Table 2: three percentages
#
# Every printed row of `cloglog` percentages adds up to exactly 100, so the three that differ from
# ours may have been adjusted after rounding. We tried one such adjustment, rounding the cumulative
# percentages, and it does not give the printed rows.

# %% tags=["hide-input"]
glm = verdicts(store, "nowak_table2").query("source == 'glm'")
ours, theirs = glm.value.to_numpy().reshape(4, 7), glm.printed.to_numpy(float).reshape(4, 7)
assert np.allclose(theirs.sum(axis=1), 100)
assert np.abs(np.diff(ours.cumsum(axis=1).round(1), prepend=0) - theirs).max() > 0.15

# %% [markdown]
# ### Table 3: two readings
#
# The verdicts on the pseudo-complete half depend on two readings.
#
# **It holds averages over many draws.** The text describes a single pseudo-complete sample. The
# figure shows the coefficient of age with its p-value, in 40 such samples.

# %% tags=["hide-input"]
veterans = nowak.veteran()
samples = [pbrepro.pseudo_complete(veterans, breaks=nowak.DAYS, seed=k) for k in range(40)]
age = pd.DataFrame([pbrepro.fit(sample, ties="efron").summary.loc["age"] for sample in samples])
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
    "11_averages",
    alt="The p-values of single draws lie on a tent-shaped curve of their coefficients. The "
    "printed pair lies well under the curve, beside the mean of our draws.",
)
assert printed_age[["coef", "p"]].tolist() == [-0.0015, 0.7807]
assert (2 * stats.norm.sf(0.0015 / age.se)).min() > 0.86
assert (2 * stats.norm.sf(0.0015 / age.se)).max() < 0.89
as_far_as_999 = np.digitize(veterans.time, np.linspace(0, 999.001, 21))
assert (as_far_as_999 == np.digitize(veterans.time, nowak.DAYS)).all()
store.claim(1.6 < np.sqrt(np.mean(pseudo.z**2)) < 2)

# %% [markdown]
# The standard error hardly changes from draw to draw, so single draws lie on one curve. The printed
# pair is not on it: a coefficient of -0.0015 would have a p-value between 0.86 and 0.89, and the
# paper prints 0.7807. An *average* of points on the curve does lie under it. So we judge these
# values as we judge a simulation, which is far stricter than the rule for one draw. We assume 5,000
# draws, the only number of runs that the paper states. The averages differ from ours by nearly two
# standard errors in a typical row, as they would if it used only a few hundred.
#
# **Its classes start at 0.** The example says that the lifetimes run from 1 to 999 days, but gives
# no limits. Section 2 starts the first class at 0, so we take 0, 50, ..., 1,000. Starting at 1 day
# puts four patients one class lower, and fits the printed coefficients less well.

# %% tags=["hide-input"]
from_one = store.simulated(nowak.TABLE3_FROM_ONE)
draws3 = store.read(nowak.TABLE3_DRAWS.name)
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
# ## When compare asks about dropouts
#
# `compare` measures the *dropout gap*: the distance between the dropout fit and cloglog, in the
# dropout fit's standard errors. If the gap is 0.25 or more, it asks how the times were recorded. To
# test that threshold, we pool the single data sets of [notebook 6](06_dropouts.ipynb)'s study, sort
# them by their gap, and count how often each fit's 95% interval covers the truth. Two other
# thresholds are there for comparison.

# %% tags=["hide-input"]
main = store.read(dropouts.MAIN.name)
main["at_end"] = main.design.str.startswith("at the end")
counts = main.assign(sets=main.value * (main.replicates - main.failed))
fitted = main.query("statistic == 'coverage' and method == 'dropout'")
total = (fitted.replicates - fitted.failed).groupby(fitted.at_end).sum()
counts = counts.pivot_table("sets", "at_end", ["statistic", "method"], aggfunc="sum")
sides = {}
for limit in dropouts.THRESHOLDS:
    below, covered = counts[f"below_{limit}"].dropout, counts[f"below_{limit}_and_covers"]
    above = (total - below, counts.coverage - covered)
    for side, (sets, hits) in {"below": (below, covered), "at least": above}.items():
        sides[f"{side} {limit}"] = (100 * hits.div(sets, axis=0)).assign(sets=sets.round())
by_gap = pd.concat(sides, names=["gap"]).swaplevel().sort_index(level=0, sort_remaining=False)
table = by_gap[["sets", "marginal", "cloglog", "dropout"]].astype({"sets": int})
table = table.rename(index={False: "dropouts", True: "censored at the end"}, level=0)
table = show.worded(table, {"at_end": "truth", "sets": "data sets", "method": "coverage (%)"})
table.map(lambda v: f"{v:.1f}" if isinstance(v, float) else v)

# %% tags=["hide-input"]
store.claim([SMALL_GAP == 0.25])
store.claim(sides["below 0.25"][["marginal", "cloglog", "dropout"]].to_numpy() >= 94)
ahead = sides["at least 0.25"].eval("dropout - marginal")
store.claim([ahead.loc[False] > 25, ahead.loc[True] < -25])
between = counts["below_0.5"] - counts["below_0.25"]
hits = counts["below_0.5_and_covers"] - counts["below_0.25_and_covers"]
store.claim((hits / between).marginal.round(2).loc[False] == 0.92)

# %% [markdown]
# Below 0.25 it is safe to ignore the question: all three fits cover at least 94% of the time,
# whichever answer is true. From 0.25 on, the fit that makes the wrong assumption covers far less
# often than the one that makes the right one. A threshold of 0.5 would be a little too lax:
# with dropouts, the marginal covers 92% of the data sets whose gap is between 0.25 and 0.5. The gap
# cannot say *which* fit is right, though, since large gaps arise under both answers.
#
# The advice also says that "the choice hardly matters" among some methods, or to "avoid" some. To
# test those words we run `compare` itself, on 1,050 more data sets: 50 from each design with 5, 20
# and 80 intervals, 300 subjects, and the exponential baseline. The *right fit* is the dropout fit
# if there are dropouts, and the marginal if there are none. The table counts data sets, and *near*
# in it means within a quarter of a standard error.

# %% tags=["hide-input"]
advice = store.simulated(dropouts.ADVICE)
said = advice.assign(sets=advice.value * (advice.replicates - advice.failed))
said = (
    said.pivot_table("sets", "method", "statistic", aggfunc="sum", sort=False).round().astype(int)
)
headings = {
    "hardly": ("“hardly matters”", "times advised"),
    "hardly_and_covers": ("“hardly matters”", "of those, it covered"),
    "avoid": ("“avoid”", "times advised"),
    "avoid_and_covers": ("“avoid”", "of those, it covered"),
    "avoid_and_right": ("“avoid”", "of those, it was near the right fit"),
}
show.worded(said[list(headings)].set_axis(pd.MultiIndex.from_tuples(headings.values()), axis=1))

# %% tags=["hide-input"]
store.claim(advice.failed == 0)
store.claim((said.hardly_and_covers / said.hardly).between(0.935, 0.955))
store.claim(said.avoid[["marginal", "cloglog", "dropout"]] == 0)
store.claim(said.avoid_and_right == 0)
wrongly = said.avoid_and_covers / said.avoid
store.claim(wrongly[["breslow", "efron", "random"]] < 0.105)
store.claim(wrongly.pb > 0.75)

# %% [markdown]
# Where the choice was said hardly to matter, every method covered 94% or 95% of the time. "Avoid"
# never named the right fit, or one within a quarter of a standard error of it. When it named
# Breslow, Efron or the random break, that interval missed the truth at least nine times in ten.
# It is harsher on PB: a PB estimate that is named is a standard error or more from the right fit,
# but its interval usually still covered.
#

# %% [markdown]
# ## When a fit warns
#
# ### The thresholds for a gap
#
# A method's *gap* is its distance from the marginal estimate, in standard errors. `compare` calls a
# gap small if it is under 0.25, and large if it is 1 or more. To test those thresholds, we draw
# 1,000 data sets in each of [notebook 2](02_poisson_binomial.ipynb)'s 60 cells, and sort them by
# their gap. The table gives the coverage within each class, and in brackets its share of the data
# sets.

# %% tags=["hide-input"]
single = store.simulated(reliability.GRID)
pooled = single.pivot_table("value", "method", "statistic").drop(["marginal", "firth"])
classes = {"small": "gap under 0.25", "middling": "between", "large": "gap of 1 or more"}
share = pooled[list(classes)]
by_gap = pd.DataFrame({c: 1 - pooled[f"{c}_and_misses"] / share[c] for c in classes})
text = by_gap.map("{:.0%}".format) + share.map(" ({:.0%})".format)
show.worded(text.mask(share < 0.001, "hardly ever"), classes)

# %% tags=["hide-input"]
store.claim([SMALL_GAP == 0.25, LARGE_GAP == 1])
store.claim(by_gap.small.between(0.935, 0.955) & by_gap.middling.between(0.86, 0.92))
store.claim(by_gap.large.drop("cloglog") < 0.52)
gain = single.query("statistic == 'gain'")
store.claim(len(gain) > 20 and (gain.value > 3 * gain.mcse).all())

# %% [markdown]
# With a small gap, each of these methods covers 94% or 95% of the time. In between, coverage slips
# to about 90%. With a large gap, about half or more of the intervals miss.
#
# The same run tests the advice on Firth's penalty. Among the data sets with fewer than 50 events,
# it lowered the marginal's mean squared error in every cell, by more than three Monte Carlo
# standard errors.
#
# ### The warning
#
# A user who calls `fit` sees only one method, so a PB or cloglog fit estimates its own gap. It
# evaluates the marginal likelihood once, at its own estimate, and takes one step of Newton's method
# from there. Here is that step on a heavily rounded data set.

# %%
data = Cho(n=300, beta=1.5, sigma_x=2, tau=0.2).sample(seed=0)
with warnings.catch_warnings(action="ignore", category=pbrepro.PbreproWarning):
    pb, marginal = pbrepro.fit(data, ties="pb"), pbrepro.fit(data, ties="marginal")

score = plain.derivative(marginal.loglik_at, pb.coef.x).item()
information = plain.information(marginal.loglik_at, pb.coef.x).item()
step, gap = abs(score) / information**0.5, abs(pb.coef.x - marginal.coef.x) / marginal.se.x
print(f"The step is {step:.2f} standard errors, and the gap is {gap:.2f}.")

# %% [markdown]
# The fit gives a `MethodWarning` if that step is over half a standard error, if PB's standard error
# is under 0.85 of the marginal's, or if half of the events are in risk sets of five or fewer.
#
# A warning can be wrong in two ways. It can stay silent when the interval misses the truth. Even a
# perfect method misses 5% of the time, so we ask that at most 9% of fits both miss and are silent.
# It can also warn for nothing, so we ask that at most 5% warn when ties are light ($\tau = 0.01$).
#
# We measure both in all the designs of [notebook 8](08_which_method.ipynb), in four cells of
# notebook 6, and in matched sets of 2 to 30 subjects. Each dot is a cell, and the table after the
# figure gives the highest shares in each family of designs.

# %% tags=["hide-input"]
elsewhere = store.simulated(reliability.OTHERS)
family = elsewhere.design.str.extract("^(Prentice|Matched|Dropouts)")[0].fillna("Others")
rates = pd.concat(
    [
        single.assign(family=np.where(single.tau == 0.01, "Light", "Heavy")),
        elsewhere.assign(family=family),
    ]
)
rates["cell"] = rates.groupby(["design", "beta", "sigma_x", "tau", "n"], dropna=False).ngroup()
rates = rates.pivot_table("value", ["method", "family", "cell"], "statistic")
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharex=True, sharey=True)
for ax, method in zip(axes, ["pb", "cloglog"], strict=True):
    own = rates.loc[method].drop(["Prentice", "Dropouts"])
    shared = rates.loc[method].loc[["Prentice", "Dropouts"]]
    label = "designs in which the marginal is wrong too"
    ax.plot(shared.misses, shared.misses_unwarned, "x", color="black", label=label)
    ax.plot(own.misses, own.misses_unwarned, ls="", ms=4, **show.look(method))
    ax.axhline(0.09, color="0.5", linewidth=0.8, label="the limit of 9%")
    ax.set(title=show.words(method), xlabel="share of fits that miss the truth")
axes[0].set_ylabel("share that miss and do not warn")
show.legend(figure)
alt = """However often PB and cloglog miss the truth, they seldom miss without a warning. The
    exceptions are designs in which the marginal is wrong too."""
store.figure(figure, "11_warnings", alt=alt)

# %% tags=["hide-input"]
highest = rates.loc[["pb", "cloglog"]].groupby(["family", "method"]).max()
names = {
    "Light": "notebook 2, light ties",
    "Heavy": "notebook 2, heavier ties",
    "Others": "Scheike, Nowak, four covariates",
    "Matched": "matched sets",
    "misses": "miss",
    "misses_unwarned": "miss and do not warn",
    "warns": "warn",
    "family": "highest share in any cell",
}
table = highest[["misses", "misses_unwarned", "warns"]].rename_axis(columns=None)
show.worded(
    table.loc[["Light", "Heavy", "Others", "Matched", "Prentice", "Dropouts"]].map("{:.1%}".format),
    names,
)

# %% [markdown]
# **Wherever the marginal likelihood is right, few fits give a wrong interval without a warning.**
# PB misses the truth in up to 97% of a cell's data sets, and cloglog in up to 95% of those with
# matched pairs. Yet in no such cell do more than about 7% of the fits miss without a warning. In
# matched sets the marginal is the same as `discrete`, and it covers 94% to 97%.
#
# **With light ties, warnings stay under 5% in all cells but one.** PB warns in under 3% of those
# fits. Cloglog warns in 7% in the cell with the strongest covariate and only 50 subjects. With
# heavier ties, PB can warn in 40% of a cell's fits although nearly all its intervals cover, so a
# warning is no proof of a miss.
#
# **The warning cannot see a fault that the marginal shares.** With dropouts, up to 29% of PB's fits
# and 56% of cloglog's miss without a warning, and in Prentice and Kalbfleisch's larger design 18%
# do. So even without a warning, you must still ask how the times were recorded.

# %% tags=["hide-input"]
fair = highest.drop(["Prentice", "Dropouts"])
store.claim(fair.misses_unwarned < 0.075)
store.claim(fair.misses.groupby("method").max().round(2)[["pb", "cloglog"]] == [0.97, 0.95])
store.claim(rates.misses["marginal", "Matched"].between(0.03, 0.06))
light = single.query("tau == 0.01 and statistic == 'warns'")
light = light.set_index(["beta", "sigma_x", "tau", "n", "method"])
store.claim(
    light.value[light.value > 0.03].round(2).to_dict() == {(1.5, 2, 0.01, 50, "cloglog"): 0.07}
)
store.claim(rates.loc["pb", "Heavy"].eval("warns > 0.4 and misses < 0.06").any())
silent = highest.misses_unwarned.round(2)
store.claim(silent["Dropouts"][["pb", "cloglog"]] == [0.29, 0.56])
store.claim(silent["Prentice"] == 0.18)
