"""What follows from an estimate: variances, residuals, tests, intervals, curves and advice."""
