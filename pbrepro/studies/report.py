"""Write the scorecard, and the parts of the README and docs that are generated from it."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pbrepro.studies.runner import write
from pbrepro.studies.scorecard import counts, scorecard
from pbrepro.studies.store import Store


def markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(f'{c:,}' if isinstance(c, int) else str(c) for c in cells)} |"

    rules = ["--:" if kind.kind in "if" else "---" for kind in table.dtypes]
    return "\n".join(map(line, [table.columns, rules, *table.itertuples(index=False)]))


def filled(page: Path, **parts: str) -> str:
    """A page with new text between each `<!-- name -->` and its `<!-- /name -->`."""
    text = page.read_text("utf-8")
    for name, part in parts.items():
        before, _, after = re.split(rf"(?s)(?<=<!-- {name} -->)(.*)(?=<!-- /{name} -->)", text)
        text = f"{before}\n\n{part}\n\n{after}"
    return text


def pages(root: Path, card: pd.DataFrame) -> dict[str, str]:
    def tally(*by: str) -> str:
        return markdown(counts(card, *by).reset_index().rename(columns=str.capitalize))

    folds, misses = [], card[card.verdict != "reproduced"].fillna({"cause": ""})
    for (paper, number), rows in misses.groupby(["paper", "table"], sort=False):
        digits = rows.printed.str.partition(".")[2].str.len() + 1
        ours = [f"{value:z.{d}f}" for value, d in zip(rows.value, digits, strict=True)]
        rows = rows.assign(ours=ours, z=rows.z.map("{:z.1f}".format).replace("nan", ""))
        table = markdown(rows[["cell", "printed", "ours", "z", "verdict", "cause"]])
        title = f"{paper}, Table {number}: {len(rows)} numbers"
        folds.append(f"<details><summary>{title}</summary>\n\n{table}\n\n</details>")
    parts = {
        "README.md": {"scorecard": tally("paper")},
        "docs/scorecard.md": {"counts": tally("paper", "table"), "misses": "\n\n".join(folds)},
    }
    return {page: filled(root / page, **texts) for page, texts in parts.items()}


def publish(store: Store) -> pd.DataFrame:
    card = scorecard(store)
    store.keep("scorecard", card)
    for page, text in pages(store.root, card).items():
        write(store.output / page, text)
    return counts(card, "paper")
