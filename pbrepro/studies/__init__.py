"""The machinery behind the notebooks. Nothing else in the package imports this folder.

A notebook imports the files at this level, and the folders hold what those rest on.
"""
