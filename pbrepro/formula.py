"""From a formula and a table to the matrix of covariates.

formulaic evaluates a formula as Python, so it never sees a column's name: each is swapped for a
placeholder first, and swapped back in the names of the terms.
"""

import keyword
import re
import warnings
from collections.abc import Hashable, Sequence
from math import prod
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS, C

from pbrepro import columns
from pbrepro.errors import InputError
from pbrepro.risksets import Array

MAX_TERMS = 1_000
MAX_CELLS = 500_000_000
PLACEHOLDER = re.compile(r"_pbrepro\d+_")
_CATEGORY = re.compile(rf"\bC\(\s*({PLACEHOLDER.pattern})\s*[,)]")
_TEXT, _QUOTED = r"""(?P<text>"[^"]*"|'[^']*')""", r"`(?P<quoted>[^`]*)`"
_WORD, _DOT = r"(?<![\w.])(?P<word>[^\W\d][\w.]*)", r"(?<![\w.)])(?P<dot>\.)(?![\w.])"


class Design:
    """A formula bound to a table's columns. `learn` fixes the coding, which `matrix` repeats."""

    def __init__(self, data: pd.DataFrame, formula: str | None, spare: Sequence[Hashable]) -> None:
        self.names: dict[str, Hashable] = {}  # placeholder: the name as the formula spells it
        self.formula = "." if formula is None else formula
        if not isinstance(self.formula, str) or not self.formula.strip():
            raise InputError(f'formula must be text such as "age + C(sex)", not {formula!r}.')
        labels = {str(c).strip() for c in data if re.search(r"[^\W\d]", str(c))}
        spelt = [r"\s+".join(map(re.escape, c.split())) for c in sorted(labels, key=len)[::-1]]
        # A column's name may be written bare, unless it is called, or is an argument's keyword.
        bare = rf"(?<![\w.])(?P<bare>(?i:{'|'.join(spelt) or '(?!)'}))(?![\w.]|\s*(\(|=(?!=)))"

        def placeholder(name: Hashable) -> str:
            column = columns.locate(data, name)
            for key, known in self.names.items():
                if columns.locate(data, known) == column:
                    return key
            if len(self.names) == MAX_TERMS:
                raise InputError(f"A model may use {MAX_TERMS:,} columns at most. Choose some.")
            self.names[key := f"_pbrepro{len(self.names)}_"] = name
            return key

        def swap(match: re.Match[str]) -> str:
            after = match.string[match.end() :].lstrip()
            if match["dot"]:
                if not spare:
                    raise InputError("There are no covariates: every column has another role.")
                return f"({' + '.join(map(placeholder, spare))})"
            if match["text"] or (match["word"] and _is_python(match["word"], after)):
                return match[0]
            if match["word"] in ("strata", "cluster") and after.startswith("("):
                raise InputError(f"Pass {match['word']}= as an argument, not in the formula.")
            return placeholder(match["bare"] or match["word"] or match["quoted"])

        pattern = "|".join([_QUOTED, bare, _TEXT, _WORD, _DOT])
        if "~" in re.sub(pattern, "", right := self.formula.strip().removeprefix("~")):
            raise InputError("Give the formula's right-hand side only, and name time= and event=.")
        self._code = re.sub(pattern, swap, right)
        self.columns = [columns.locate(data, name) for name in self.names.values()]

    def learn(self, data: pd.DataFrame, subjects: float) -> Array:
        declared = set(_CATEGORY.findall(self._code))
        self._levels: dict[str, pd.Index] = {}
        for key, name in zip(self.names, self.columns, strict=True):
            if columns.is_categorical(data[name], key in declared) or key in declared:
                self._levels[key] = levels = columns.categories(data[name]).categories
                _check_levels(repr(name), len(levels), subjects)
                columns.check_spelling(data[name])
        self._spec: Any = None
        return self.matrix(data)

    def matrix(self, data: pd.DataFrame) -> Array:
        frame = pd.DataFrame(
            {key: self._read(key, data[columns.locate(data, n)]) for key, n in self.names.items()},
            copy=False,
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                spec = self._parse(len(data)) if self._spec is None else self._spec
                built = spec.get_model_matrix(frame, context={"C": _categorical})
                x = built.to_numpy(float)[:, 1:]  # a Cox model has no intercept
            except (FormulaicError, DataMismatchWarning, SyntaxError, TypeError, ValueError) as e:
                reason = self._restore(str(e.__cause__ or e)).partition("\n")[0]
                raise InputError(f"The formula {self.formula!r} cannot be used. {reason}") from None
        self._spec = built.model_spec
        self.terms = [self._restore(name) for name in built.columns[1:]]
        _check_size(len(data), len(self.terms))
        for term, values in zip(self.terms, x.T, strict=True):
            if not (finite := np.isfinite(values)).all():
                shown = pd.Series(values, data.index, name=term)
                columns.require(finite, shown, "is not finite", "Change the formula or the rows.")
        return x

    def _parse(self, rows: int) -> formulaic.ModelSpec:
        # The intercept is always there, so that each category loses its reference level.
        formula: Any = formulaic.Formula(f"({self._code}) + 1")
        if not isinstance(formula, formulaic.SimpleFormula) or len(formula) == 1:
            raise InputError("It needs one list of terms, with at least one covariate.")

        def width(factor: Any) -> int:
            key = match[1] if (match := _CATEGORY.match(factor.expr)) else factor.expr
            return len(self._levels[key]) - 1 if key in self._levels else 1

        _check_size(rows, sum(prod(map(width, term.factors)) for term in formula) - 1)
        return formulaic.ModelSpec(formula, na_action="ignore")

    def _read(self, key: str, column: pd.Series) -> Any:
        if self._spec is not None:
            columns.require(~columns.is_missing(column), column, "is missing", "Fill it in.")
        if key not in self._levels:
            return columns.numbers(column)
        if pd.api.types.is_numeric_dtype(column):
            columns.numbers(column)
        return known_categories(column, self._levels[key])

    def _restore(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda match: str(self.names.get(match[0], match[0])), text)


def known_categories(column: pd.Series, levels: pd.Index) -> pd.Categorical:
    read = columns.categories(column)
    codes = levels.get_indexer(read.categories)
    codes = np.where(codes < 0, levels.astype(str).get_indexer(read.categories.astype(str)), codes)
    remedy = f"The fit knows {columns.some(levels)}."
    columns.require(codes[read.codes] >= 0, column, "has an unseen category", remedy)
    return pd.Categorical.from_codes(codes[read.codes], levels)


def _is_python(word: str, after: str) -> bool:
    """Whether a word that names no column is part of the formula's own language."""
    if keyword.iskeyword(word) or re.match("=(?!=)", after):
        return True
    known = word.partition(".")[0] in (*TRANSFORMS, "abs", "round")
    return known and (after.startswith("(") or "." in word or word[0].isupper())


def _categorical(values: Any, *args: Any, **options: Any) -> Any:
    if (levels := pd.Series(values).nunique()) > MAX_TERMS:
        _check_levels("An expression in C()", levels, np.inf)
    return C(values, *args, **options)


def _check_levels(name: str, levels: int, subjects: float) -> None:
    if levels == 1:
        raise InputError(f"{name} is constant, so it has no effect to estimate. Leave it out.")
    if levels > min(MAX_TERMS, max(10, subjects / 2)):
        raise InputError(
            f"{name} has {levels:,} categories, so it looks like an ID. Leave it out of the "
            "formula, or pass it as strata or cluster."
        )


def _check_size(rows: int, terms: int) -> None:
    if terms > MAX_TERMS or rows * terms > MAX_CELLS:
        raise InputError(
            f"The model has {terms:,} terms on {rows:,} rows. The limits are {MAX_TERMS:,} terms, "
            f"and {MAX_CELLS:,} for rows times terms."
        )
