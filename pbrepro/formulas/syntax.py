"""Take a formula's text apart: the columns that it names, its expressions, and how they combine.

Expressions are evaluated as Python, which must never see a column's name. So each name is swapped
for a key first, and swapped back in the names of the terms. Each expression gets a key too:

    "sex * log(age)"  has the outline  "_pbrepro0_ * _pbreproE0_",
    where _pbrepro0_ is the column sex, and _pbreproE0_ is the expression "log(_pbrepro1_)".
"""

import ast
import keyword
import re
from collections.abc import Hashable, Sequence

from pbrepro.dataframes import columns
from pbrepro.errors import InputError
from pbrepro.formulas.design import Variable, all_others
from pbrepro.formulas.functions import CONSTANTS, CONTRASTS, FUNCTIONS, instead

KEY = re.compile(r"_pbrepro[CE]?\d+_")
TEXT = r"""(?P<text>"[^"]*"|'[^']*')"""
_QUOTED = r"""`(?P<quoted>[^`]*)`|\bQ\(\s*(?P<mark>["'])(?P<patsy>.*?)(?P=mark)\s*\)"""
_WORD, _DOT = r"(?<![\w.])(?P<word>[^\W\d][\w.]*)", r"(?<![\w.)\]])(?P<dot>\.)(?![\w.])"
_CATEGORY = re.compile(rf"(\b(?:C|factor|relevel)\(\s*)({KEY.pattern})(?=\s*[,)])")
_OPENING = re.compile(rf"{TEXT}|(?<![\w.%])[^\W\d][\w.]*\s*[(\[]|\{{")
_BRACKET = re.compile(rf"{TEXT}|[(\[{{]|[)\]}}](?P<more>(\.\w+)*[(\[])?")
_PACKAGE = r"(?P<package>\b(?:base|stats|splines|survival|rms)::)"
_NUMBER = r"(?<![\w.])\.?\d[\w.]*"
_ARITHMETIC = re.compile(
    rf"""[<>=!&|~%^'"]
    | [*/][\s(-]*{_NUMBER} | {_NUMBER}[\s)]*[*/]
    | \(\s*1\s*-
    | [-+]\s*(?![01](?![\w.])){_NUMBER}(?![\w.]|\s*:)  # 0 and 1 speak of the intercept""",
    re.VERBOSE,
)
_STATA = re.compile(r"(?<![\w.])(?:[ic]|i?b\d+|\d+)\.([^\W\d][\w.]*+)(?![(\[])")
_FROM_STATA = {  # applied in this order
    r"(?<=[\w)])\s+(?=\w)": " + ",
    r"\bc\.([\w.]+)##c\.\1(?![\w.])": r"(\1 + I(\1**2))",
    r"\bc\.([\w.]+)#c\.\1(?![\w.])": r"I(\1**2)",
    r"(?<![\w.])\w+(?=#)|(?<=#)\w+(?![\w.(])": r"C(\g<0>)",  # beside #, a name is a category
    r"\bi?b(\d+)\.([\w.]+)": r"C(\2, Treatment(\1))",
    r"\b(\d+)\.([^\W\d][\w.]*)": r"I(\2 == \1)",
    r"\bi\.([\w.]+)": r"C(\1)",
    r"\bc\.": "",
    "##": " * ",
    "#": ":",
}


class Syntax:
    """A formula in parts. `variables` and `expressions` say what each key in `outline` is."""

    def __init__(self, formula: str, names: Sequence[Hashable], spare: Sequence[Hashable]) -> None:
        self.variables: dict[str, Variable] = {}
        self.expressions: dict[str, str] = {}
        self._names, self._spare = names, spare
        self._keys: dict[Hashable, str] = {}
        pattern = "|".join([_QUOTED, _PACKAGE, _bare(names), TEXT, _WORD, _DOT])
        right = formula.strip().removeprefix("~")
        masked = re.sub(pattern, lambda match: match["word"] or "x", right)
        if re.search(r"[^\s(\[{,&|!~=<>+*/-]\s*~", masked):
            raise InputError("Give the formula's right-hand side only, and name time= and event=.")
        if "#" in masked or set(_STATA.findall(masked)) & set(names):
            for theirs, ours in _FROM_STATA.items():
                right = re.sub(theirs, ours, right)
            raise InputError(f"That is Stata's spelling of a formula. Write {right!r}.")
        code = _CATEGORY.sub(self._declare, re.sub(pattern, self._swap, right))
        self.outline = self._lift_expressions(code)

    def restore(self, text: str, tidy: bool = True) -> str:
        """`text` with the user's words for its keys. Tidy expressions have Python's spacing."""

        def word(match: re.Match[str]) -> str:
            if code := self.expressions.get(match[0]):
                return self.restore(_tidy(code) if tidy else code)
            return self.variables[match[0]].name if match[0] in self.variables else match[0]

        return KEY.sub(word, text)

    def read_as_r(self) -> None:
        """Refuse an outline that formulaic would read otherwise than its writer meant.

        Outside an expression, signs combine terms, so `1 / age` would not divide.
        """
        # To formulaic, "a %in% b" has b as a term too.
        self.outline = re.sub(r"%in%(?!\s*\()", ":", self.outline)
        outline = re.sub(r"(\*\*|\^)\s*[1-9]\d*(?![\w.])", " ", self.outline)
        if re.search(r"\(\s*1\s*\|", outline):
            raise InputError(instead("frailty"))
        if _ARITHMETIC.search(outline):
            raise InputError(
                "Outside I(), a formula only combines terms. Put arithmetic and conditions inside "
                "it, as in I(age / 10), I(age**0.5) or I((age > 60) & (sex == 'M'))."
            )

    def doubts(self) -> list[str]:
        """A doubt for each sign that looks like arithmetic, and leaves the model as it was."""
        key, outline = KEY.pattern, self.outline
        power = rf"(?:({key})|\(\s*({key})\s*\))\s*(?:\*\*|\^)\s*([2-9]|[1-9]\d+)"
        powers = [(a or b, n) for a, b, n in re.findall(power, outline)]
        powers += [(a, 2) for a in re.findall(rf"({key})\s*[:*]\s*\1", outline)]
        doubts = [
            f"The formula crosses '{a}' with itself, which adds nothing to the model. "
            f"For a power, write I({a}**{n})."
            for a, n in dict.fromkeys(powers)
        ]
        doubts += [
            f"The formula takes out '{b}', which was not in the model. "
            f"For a difference, write I({a} - {b})."
            for a, b in re.findall(rf"({key})\s*-\s*({key})", outline)
            if outline.count(a) == outline.count(b) == 1
        ]
        return list(map(self.restore, doubts))

    def _key(self, name: Hashable) -> str:
        column = columns.locate(self._names, name)
        key = self._keys.setdefault(column, f"_pbrepro{len(self._keys)}_")
        self.variables.setdefault(key, Variable(str(name), column, False))
        return key

    def _declare(self, match: re.Match[str]) -> str:
        key = match[2].replace("_pbrepro", "_pbreproC")
        self.variables[key] = self.variables[match[2]]._replace(declared=True)
        return match[1] + key

    def _swap(self, match: re.Match[str]) -> str:
        """What takes the place of one name, word or piece of text."""
        before = match.string[: match.start()].rstrip()
        after = match.string[match.end() :].lstrip()
        if match["package"]:
            return ""
        if match["dot"]:
            return f"({' + '.join(map(self._key, all_others(self._spare)))})"
        is_contrast = match[0] in CONTRASTS and before.endswith((",", "contrasts="))
        is_type = match[0] in ("int", "float", "bool", "str") and before.endswith("astype(")
        if match["text"] or is_contrast or is_type or (match[0] == "in" and before.endswith("%")):
            return match[0]
        if match["word"]:
            return self._word(match["word"], after)
        parts = set(map(columns.fold, re.split(r"[-+*:/]", match["bare"] or "")))
        if len(parts) > 1 and parts <= set(map(columns.fold, self._names)):
            raise InputError(
                f"{match[0]!r} is both a column and a formula. Put backticks round the "
                "column's name, or round each name in the formula."
            )
        return self._key(match["bare"] or match["quoted"] or match["patsy"] or "")

    def _word(self, word: str, after: str) -> str:
        """A word that names no column: part of the language, a column's method, or a mistake."""
        called, known = after.startswith("("), word.partition(".")[0] in FUNCTIONS
        if keyword.iskeyword(word) or word in CONSTANTS or re.match("=(?!=)", after):
            return word
        if (called and word in FUNCTIONS) or word in CONTRASTS:
            return word
        if known and word.startswith(("np.", "contr.")):
            return word
        if not after.startswith(("(", "[")):
            return self._key(word)
        if called and (remedy := instead(word)):
            raise InputError(f"A formula cannot use {word}(). {remedy}")
        names = set(map(columns.fold, self._names))
        for dot in reversed(list(re.finditer(r"\.", word))):
            if columns.fold(word[: dot.start()]) in names:
                return self._key(word[: dot.start()]) + word[dot.start() :]
        if not called:
            return self._key(word)
        raise InputError(
            f"A formula has no function {word!r}. Use one of NumPy's, such as np.log, or make the "
            f"column beforehand. The others are {', '.join(sorted(FUNCTIONS, key=str.lower))}."
        )

    def _lift_expressions(self, code: str) -> str:
        """Swap each outermost call, or pair of braces, for a key."""
        keys: dict[str, str] = {}
        position = 0
        while opening := _OPENING.search(code, position):
            position = opening.end()
            if opening["text"]:
                continue
            end = _closing(code, opening.end())
            expression = code[opening.start() : end]
            expression = expression[1:-1].strip() if opening[0] == "{" else expression
            key = keys.setdefault(_tidy(expression), f"_pbreproE{len(keys)}_")
            self.expressions.setdefault(key, expression)
            code, position = code[: opening.start()] + key + code[end:], opening.start() + len(key)
        return code


def _bare(names: Sequence[Hashable]) -> str:
    """A pattern for a column's name as it is, unless it is called, or is an argument's keyword."""
    labels = {str(name).strip() for name in names if re.search(r"[^\W\d]", str(name))}
    spelt = [r"\s+".join(map(re.escape, c.split())) for c in sorted(labels, key=len)[::-1]]
    return rf"(?<![\w.])(?P<bare>(?i:{'|'.join(spelt) or '(?!)'}))(?![\w.]|\s*(\(|=(?!=)))"


def _closing(code: str, start: int) -> int:
    """Where the bracket that opens just before `start` closes, with any calls chained to it."""
    depth = 1
    for bracket in _BRACKET.finditer(code, start):
        if not (bracket["text"] or bracket["more"]):
            depth += 1 if bracket[0] in "([{" else -1
        if depth == 0:
            return bracket.end()
    raise InputError("The formula cannot be used. It opens a bracket that it does not close.")


def _tidy(code: str) -> str:
    try:
        return ast.unparse(ast.parse(code, mode="eval"))
    except SyntaxError:  # R's spelling
        return code
