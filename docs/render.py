"""Render the README, docs and executed notebooks as linked HTML that needs no script or network."""

import re
import shutil
from html import escape
from pathlib import Path
from posixpath import relpath

import nbformat
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "notebooks/README.md", "notebooks/*.ipynb", "docs/*.md", "data/**/README.md"]
MENU = {"pbrepro": "README.md", "Notebooks": "notebooks/README.md"}
MENU |= {
    name.title(): f"docs/{name}.md" for name in ["interface", "methods", "scorecard", "performance"]
}


def coloured(code: str, language: str, attributes: str = "") -> str:
    return highlight(code, get_lexer_by_name(language or "text"), HtmlFormatter(nowrap=True))


def mathml(latex: str, options: dict) -> str:
    return convert(latex, display="block" if options["display_mode"] else "inline")


MARKDOWN = (
    MarkdownIt("commonmark", {"highlight": coloured})
    .enable("table")
    .use(anchors_plugin, max_level=3)
    .use(dollarmath_plugin, renderer=mathml, allow_digits=False, allow_space=False)
)


def output_html(output: dict) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        return f'<img alt="Figure" src="data:image/png;base64,{data["image/png"]}">'
    return data.get("text/html") or f"<pre>{escape(data['text/plain'])}</pre>"


def cell_html(cell: nbformat.NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return MARKDOWN.render(cell.source)
    outputs = "".join(f'<div class="output">{output_html(o)}</div>\n' for o in cell.outputs)
    return f"<pre><code>{coloured(cell.source, 'python')}</code></pre>\n{outputs}"


def address(source: Path) -> str:
    """Where a file of the repository lies on the site."""
    path = source.resolve().relative_to(ROOT)
    if path.suffix in (".md", ".ipynb"):
        path = path.with_name("index.html") if path.stem == "README" else path.with_suffix(".html")
    return path.as_posix()


def render(site: Path) -> None:
    sources = [path for pattern in PAGES for path in sorted(ROOT.glob(pattern))]
    course = [path for path in sources if path.suffix == ".ipynb"]
    site.mkdir(parents=True, exist_ok=True)
    colours = HtmlFormatter().get_style_defs("pre code")
    (site / "site.css").write_text(colours + (ROOT / "docs" / "site.css").read_text())
    for source in sources:
        page = site / address(source)
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(page_html(source, course, site), "utf-8")


def page_html(source: Path, course: list[Path], site: Path) -> str:
    def link(target: Path) -> str:
        if not target.is_file():
            raise FileNotFoundError(f"{source.name} links to {target}, which is not a file.")
        if target.suffix not in (".md", ".ipynb"):
            (site / address(target)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(target, site / address(target))
        return relpath(address(target), Path(address(source)).parent.as_posix())

    if source in course:
        body = "".join(map(cell_html, nbformat.read(source, 4).cells))
    else:
        body = MARKDOWN.render(source.read_text("utf-8"))
    body = re.sub(
        r'(<(?:a href|img src)=")(?!\w+:|#)([^"#]+)',
        lambda match: match[1] + link(source.parent / match[2]),
        body,
    )
    title = re.search(r"<h1.*?>(.*?)</h1>", body)[1]
    menu = " ".join(f'<a href="{link(ROOT / page)}">{name}</a>' for name, page in MENU.items())
    following = course[course.index(source) + 1 :] if source in course else []
    footer = (
        f'<p>Next: <a href="{link(following[0])}">{following[0].stem}</a></p>' if following else ""
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="stylesheet" href="{"../" * address(source).count("/")}site.css">
<nav>{menu}</nav>
<main>
{body}{footer}
</main>
</html>
"""


if __name__ == "__main__":
    shutil.rmtree(site := ROOT / "build" / "site", ignore_errors=True)
    render(site)
    print(f"Open {site / 'index.html'}")
