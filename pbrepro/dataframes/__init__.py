"""A table in memory: take it from another library, read its columns, and save it."""
