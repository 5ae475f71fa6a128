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
# # 7. Your own data
#
# A template. Copy it, change the next cell, and run it all. As it stands it uses the bundled
# Veterans Administration lung cancer trial.
#
# **You will learn** whether the ties matter in your data, and what to report. **It takes** about 10
# minutes.
#
# To run it without opening it:
#
# ```sh
# papermill notebooks/09_your_own_data.ipynb mine.ipynb \
#   -p file trial.xlsx -p time months -p event died -p formula "age + C(arm)"
# ```

# %% tags=["parameters"]
file = None  # CSV, TSV, xlsx, Stata or SAS
time = "time"
event = "status"
formula = "karno + celltype + C(trt)"
event_value = None  # what marks an event, if not 1, true or yes
strata = None
entry = None
counts = None
ties = "marginal"  # the method to report

# %%
import matplotlib.pyplot as plt

import pbrepro

data = pbrepro.datasets.load("veteran") if file is None else pbrepro.read_table(file)
data.head()

# %% [markdown]
# ## Do the ties matter?
#
# `compare` fits the model by every method. Read its last paragraph first. A row with a missing
# value is dropped, with a warning; anything worse stops here, with a message that names the cell.

# %%
model = {"time": time, "event": event, "formula": formula, "event_value": event_value}
model |= {"strata": strata, "entry": entry, "counts": counts}
comparison = pbrepro.compare(data, **model)
comparison

# %% [markdown]
# Each panel is one term. Where its markers line up, the choice of method makes no difference to it.
# [Notebook 6](07_which_method.ipynb) has the evidence behind the advice.

# %%
comparison.plot()
plt.show()

# %% [markdown]
# ## The fit to report
#
# Name the tie method in your report, since "exact" means [different things in different
# software](../docs/other-software.md).

# %%
fit = pbrepro.fit(data, ties=ties, **model)
fit

# %% [markdown]
# These are the predicted survival curves of the first and last rows that have no missing value. To
# predict for new subjects, pass a table with the same columns.

# %%
subjects = data[list(fit.columns)].dropna().iloc[[0, -1]]
curves = fit.predict_survival(subjects).rename_axis(columns="row")
curves.plot(drawstyle="steps-post", style=["-", "--"], ylabel="survival", ylim=(0, 1))
plt.show()

# %% [markdown]
# ## Exercises
#
# These use the bundled data.
#
# **1.** Would the choice have mattered if the trial had recorded quarters of a year?
#
# <details><summary>Solution</summary>
#
# Yes: the advice changes.
#
# ```python
# quarters = pbrepro.compare(data.assign(time=data.time // 91), **model)
# assert "hardly matters" in comparison.advice
# assert "The choice matters" in quarters.advice
# ```
#
# </details>
#
# **2.** Give each cell type its own baseline in place of a coefficient. Does the effect of the
# Karnofsky score change by as much as a standard error?
#
# <details><summary>Solution</summary>
#
# No.
#
# ```python
# stratified = pbrepro.fit(data, time, event, "karno + C(trt)", strata="celltype", ties=ties)
# assert abs(stratified.coef.karno - fit.coef.karno) < fit.se.karno
# ```
#
# </details>
