"""Risk sets, and the compiled sums over them. Only arrays come in and go out."""
