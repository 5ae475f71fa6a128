"""The commands `pbrepro fit FILE` and `pbrepro compare FILE`."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from math import isfinite
from typing import Any

import pandas as pd

import pbrepro
from pbrepro.files import read_numbered
from pbrepro.ties import METHODS

_MODEL = {
    "time": "column of times (default: time)",
    "event": "column that marks events (default: event)",
    "formula": 'such as "age + C(sex)" (default: every column with no other role)',
    "event_value": "the value that marks an event, if not 1, true or yes",
    "variance": "model (default), observed, robust, prentice or prentice-plugin",
    "entry": "column of entry times",
    "counts": "column of frequencies",
    "weights": "column of case weights",
    "cluster": "column of clusters",
}
_FILE = {
    "sheet": "sheet of a workbook",
    "encoding": "such as cp1251",
    "separator": 'such as ";" or tab',
    "decimal": '"." or ","',
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pbrepro", description="Cox regression with tied times.")
    parser.add_argument("--version", action="version", version=pbrepro.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, default in [
        ("fit", "fit a Cox model by one method", "pb"),
        ("compare", "fit it by several methods, and say whether the choice matters", "all"),
    ]:
        command = commands.add_parser(
            name, help=summary, description=summary, argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )  # fmt: skip
        add = command.add_argument
        add("file", help="a CSV, TSV, xlsx, Stata or SAS file")
        ties: dict[str, Any] = {"nargs": "+", "action": "extend"} if name == "compare" else {}
        add("--ties", help=f"{', '.join(METHODS)} (default: {default})", **ties)
        for option, text in _MODEL.items():
            add(f"--{option.replace('_', '-')}", help=text)
        add("--strata", nargs="+", action="extend", help="columns whose groups have own baselines")
        add("--firth", action="store_true", help="use Firth's penalty")
        add("--time-tolerance", type=float, help="relative gap below which two times are one")
        add("--format", choices=["text", "csv", "json"], default="text")
        reading = command.add_argument_group("only where the file leaves a doubt")
        for option, text in _FILE.items():
            reading.add_argument(f"--{option}", help=text)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(_parser().parse_args(arguments))
    command, path, form = options.pop("command"), options.pop("file"), options.pop("format")
    reading = {name: options.pop(name) for name in _FILE if name in options}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pbrepro.PbreproWarning)
            result = getattr(pbrepro, command)(read_numbered(path, **reading), **options)
    except pbrepro.InputError as error:
        print(f"pbrepro: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    messages = [str(warning.message) for warning in caught]
    for message in dict.fromkeys(messages + (_remarks(result) if form == "csv" else [])):
        print(f"pbrepro: warning: {message}", file=sys.stderr)
    _print({"text": repr, "csv": _as_csv, "json": _as_json}[form](result))
    return int(isinstance(result, pbrepro.Comparison) and not result.fits)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as after `| head`; without this, Python complains again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _table(result: pbrepro.Fit | pbrepro.Comparison) -> pd.DataFrame:
    return (result.summary if isinstance(result, pbrepro.Fit) else result.table).reset_index()


def _remarks(result: pbrepro.Fit | pbrepro.Comparison) -> list[str]:
    """What the other formats say, and CSV has no place for."""
    if isinstance(result, pbrepro.Fit):
        return list(result.notes)
    skipped = [f"No estimate from {name}. {reason}" for name, reason in result.skipped.items()]
    return skipped + [note for fit in result.fits.values() for note in fit.notes]


def _as_csv(result: pbrepro.Fit | pbrepro.Comparison) -> str:
    table = _table(result)
    if isinstance(result, pbrepro.Fit):
        table["converged"] = result.converged
    # An apostrophe keeps a spreadsheet from running a name as a formula, also where another
    # locale would start a new cell in the middle of the name.
    table["term"] = table.term.astype(str).str.replace(
        r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", regex=True
    )
    return table.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def _as_json(result: pbrepro.Fit | pbrepro.Comparison) -> str:
    if isinstance(result, pbrepro.Fit):
        names = ["variance", "firth", "converged", "n", "events", "loglik", "notes"]
        report = {"ties": result.method.name} | {name: getattr(result, name) for name in names}
    else:
        report = {"ties": result.ties.to_dict(), "discrepancy": result.discrepancy.to_dict()}
        report |= {"skipped": result.skipped, "advice": result.advice}
    report["estimates"] = _table(result).to_dict("records")
    return json.dumps(_finite(report), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not isfinite(value) else value
