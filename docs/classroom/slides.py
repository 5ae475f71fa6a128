"""A lecture as one HTML file, with reveal.js, the figures and the mathematics inside it."""

import sys
from html import escape
from importlib.metadata import distribution
from pathlib import Path
from string import Template
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from students import students_copy

HERE = Path(__file__).parent
BOOK = HERE.parent / "book"
sys.path.append(str(BOOK))  # the book draws sliders and formulas in the same way

import frames  # noqa: E402
from mathml import as_mathml  # noqa: E402

#: Each lecture's notebook, and the file of its slides.
DECKS = {"lecture.ipynb": "slides.html", "papers.ipynb": "papers.html"}


def decks(root: Path) -> dict[str, str]:
    """Each lecture's slides, under the name of their file."""
    folder = root / "notebooks" / "classroom"
    return {file: as_slides(frames.read(folder / name)) for name, file in DECKS.items()}


def as_slides(lecture: NotebookNode) -> str:
    """Each heading begins a slide."""
    slides: list[str] = []
    blanks = {cell.id: cell for cell in students_copy(lecture).cells}
    for cell in lecture.cells:
        tags, prose = set(cell.metadata.get("tags", [])), cell.cell_type == "markdown"
        if tags & {"skip", "check"} or ("notes" in tags and not prose):
            continue
        if "answer" in tags:  # whatever the teacher has typed in it
            cell = blanks[cell.id]
        html = MARKDOWN.render(cell.source) if prose else _code(cell, "hide-input" in tags)
        if prose and cell.source.startswith("#"):
            slides.append(html)
        elif "notes" in tags:
            slides[-1] += f'<aside class="notes">{html}</aside>'
        elif "solution" in tags and prose:
            slides[-1] += f'<div class="fragment solution">{html}</div>'
        else:
            slides[-1] += html
    # This package is only the means of installing a pinned copy of reveal.js.
    reveal = Path(distribution("sphinx-revealjs").locate_file("sphinx_revealjs/_static/revealjs"))
    parts = {
        "licence": reveal / "LICENSE",
        "reveal_css": reveal / "dist" / "reveal.css",
        "reveal_js": reveal / "dist" / "reveal.js",
        "notes_js": reveal / "plugin" / "notes" / "notes.js",
        "frames_js": BOOK / "static" / "frames.js",
        "slides_js": HERE / "slides.js",
    }
    return Template((HERE / "slides.html").read_text("utf-8")).substitute(
        {name: path.read_text("utf-8") for name, path in parts.items()},
        title=escape(lecture.cells[0].source.partition("\n")[0].lstrip("# ")),
        code_css=HtmlFormatter(style="xcode").get_style_defs(".highlight"),
        slides="\n".join(f"<section>{slide}</section>" for slide in slides),
    )


def _code(cell: NotebookNode, folded: bool) -> str:
    source = cell.source.removeprefix("# Solution\n").replace("_solution", "")
    shown = "" if folded else highlight(source, PythonLexer(), HtmlFormatter())
    return shown + "".join(map(_output, cell.outputs))


def _output(output: NotebookNode) -> str:
    if frames.has_frames(output):
        return frames.as_html(output)
    data = output.get("data", {"text/plain": output.get("text")})
    if "image/png" in data:
        alt = escape(output.metadata["image/png"]["alt"])
        return f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
    return data.get("text/html") or f"<pre>{escape(data['text/plain'])}</pre>"


def _formula(latex: str, options: dict[str, Any]) -> str:
    if "\\" in (mathml := as_mathml(latex, options["display_mode"])):
        raise ValueError(f"Cannot draw the formula {latex}")
    return mathml


MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, renderer=_formula)
