"""From a formula and a table to the matrix of covariates.

formulaic evaluates a formula as Python, so it never sees a column's name: each is swapped for a
placeholder first, and swapped back in the names of the terms.
"""

import keyword
import re
import warnings
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from math import prod
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS, C

from pbrepro.errors import InputError
from pbrepro.kernels.risksets import Array
from pbrepro.tables import columns

MAX_TERMS = 1_000
MAX_CELLS = 500_000_000
PLACEHOLDER = re.compile(r"_pbreproC?\d+_")
_CATEGORY = re.compile(rf"\bC\(\s*({PLACEHOLDER.pattern})\s*[,)]")
_CONTRASTS = {name for name in TRANSFORMS if name.istitle() and len(name) > 1}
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
            before, after = (
                match.string[: match.start()].rstrip(),
                match.string[match.end() :].lstrip(),
            )
            if match["dot"]:
                if not spare:
                    raise InputError("There are no covariates: every column has another role.")
                return f"({' + '.join(map(placeholder, spare))})"
            is_contrast = match[0] in _CONTRASTS and before.endswith((",", "contrasts="))
            if match["text"] or is_contrast or (match["word"] and _is_python(match["word"], after)):
                return match[0]
            if match["word"] in ("strata", "cluster") and after.startswith("("):
                raise InputError(f"Pass {match['word']}= as an argument, not in the formula.")
            parts = set(map(columns.fold, re.split(r"[-+*:/]", match["bare"] or "")))
            if match["bare"] and len(parts) > 1 and parts <= set(map(columns.fold, data)):
                raise InputError(
                    f"{match[0]!r} is both a column and a formula. Put backticks round the "
                    "column's name, or round each name in the formula."
                )
            return placeholder(match["bare"] or match["word"] or match["quoted"])

        def as_category(match: re.Match[str]) -> str:
            # C(x) gets its own placeholder, so that x is still a number elsewhere.
            self.names[key := match[1].replace("_pbrepro", "_pbreproC")] = self.names[match[1]]
            return match[0].replace(match[1], key)

        pattern = "|".join([_QUOTED, bare, _TEXT, _WORD, _DOT])
        if "~" in re.sub(pattern, "", right := self.formula.strip().removeprefix("~")):
            raise InputError("Give the formula's right-hand side only, and name time= and event=.")
        code = _CATEGORY.sub(as_category, re.sub(pattern, swap, right))
        with self._evaluating():
            # The intercept is always there, so that each category loses its reference level.
            self._parsed: Any = formulaic.Formula(f"({code}) + 1")
            if not isinstance(self._parsed, formulaic.SimpleFormula) or len(self._parsed) == 1:
                raise InputError("It needs one list of terms, with at least one covariate.")
        self._factors = {factor.expr for term in self._parsed for factor in term.factors}
        used = set(PLACEHOLDER.findall(" ".join(self._factors)))  # not those taken out by "-"
        self.names = {key: name for key, name in self.names.items() if key in used}
        self.columns = [columns.locate(data, name) for name in self.names.values()]

    def learn(self, data: pd.DataFrame, subjects: float) -> Array:
        self._levels: dict[str, pd.Index] = {}
        self.categorical = []
        for key, name in zip(self.names, self.columns, strict=True):
            declared = key.startswith("_pbreproC")
            if columns.is_categorical(data[name], declared) or declared:
                self._levels[key] = levels = columns.categories(data[name]).categories
                _check_levels(repr(name), len(levels), subjects)
                self.categorical.append(name)

        def width(factor: Any) -> int:
            key = match[1] if (match := _CATEGORY.match(factor.expr)) else factor.expr
            return len(self._levels[key]) - 1 if key in self._levels else 1

        _check_size(len(data), sum(prod(map(width, term.factors)) for term in self._parsed) - 1)
        self._spec: Any = formulaic.ModelSpec(self._parsed, na_action="ignore")
        return self.matrix(data)

    def matrix(self, data: pd.DataFrame) -> Array:
        return self._build(self._frame(data), data.index)

    def matrix_of_new(self, data: pd.DataFrame, learnt: pd.DataFrame) -> Array:
        """The rows of new data, provided that the formula treats each row on its own."""
        for name in self.names.values():
            column = data[columns.locate(data, name)]
            columns.require(~columns.is_missing(column), column, "is missing", "Fill it in.")
        x = self._build(frame := self._frame(data), data.index)
        if any(re.search(r"\w\(", _CATEGORY.sub("", factor)) for factor in self._factors):
            both = pd.concat([self._frame(learnt), frame], ignore_index=True)
            if not np.allclose(self._build(both, both.index)[len(learnt) :], x, 1e-10, 1e-12):
                raise InputError(
                    f"The formula {self.formula!r} sums up a whole column, as np.mean does, so it "
                    "would code new rows differently. Use center(), or make the column beforehand."
                )
        return x

    def _frame(self, data: pd.DataFrame) -> pd.DataFrame:
        read = {
            key: self._read(key, data[columns.locate(data, n)]) for key, n in self.names.items()
        }
        return pd.DataFrame(read, copy=False)

    def _build(self, frame: pd.DataFrame, rows: pd.Index) -> Array:
        with self._evaluating():
            built = self._spec.get_model_matrix(frame, context={"C": _categorical})
            x = built.to_numpy(float)[:, 1:]  # a Cox model has no intercept
        self._spec = built.model_spec
        self.terms = [self._restore(name) for name in built.columns[1:]]
        self.groups = {
            self._restore(str(term)): [k - 1 for k in positions]
            for term, positions in self._spec.term_indices.items()
            if term.degree and positions
        }
        _check_size(len(rows), len(self.terms))
        for term, values in zip(self.terms, x.T, strict=True):
            if not (finite := np.isfinite(values)).all():
                shown = pd.Series(values, rows, name=term)
                columns.require(finite, shown, "is not finite", "Change the formula or the rows.")
        return x

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                yield
            except Exception as error:  # a formula is the user's code, and can raise anything
                reason = self._restore(str(error.__cause__ or error)).partition("\n")[0]
                raise InputError(f"The formula {self.formula!r} cannot be used. {reason}") from None

    def _read(self, key: str, column: pd.Series) -> Any:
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
    if pd.isna(values).any():
        raise InputError("An expression in C() has missing values. Make the column beforehand.")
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
