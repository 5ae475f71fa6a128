"""Judge each printed number, and write the scorecard."""
