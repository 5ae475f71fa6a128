"""The machinery behind the notebooks: one file a paper, the runner, the store and the scorecard.

Nothing else in the package imports this folder. It changes with the notebooks, and is not part of
the stable interface.
"""
