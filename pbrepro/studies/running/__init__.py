"""Run a study, and rebuild the notebooks."""
