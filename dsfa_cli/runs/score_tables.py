"""A comparison's scores as tables of text, for the terminal, a page, Markdown and LaTeX."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsfa_cli.evaluation.base import ALL
from dsfa_cli.runs.tables import write_csv, write_frame

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
} | {character: "\\" + character for character in "&%$#_{}"}


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def _cell(row: pd.Series) -> str:
    if row["failed"]:
        return "failed"
    if np.isnan(row["value"]):
        return ""
    small = row["metric"].endswith(("rmse", "crps")) and 0 < row["value"] < 0.01
    digits = 2 - int(np.floor(np.log10(row["value"]))) if small else 3
    return f"{row['value']:.{digits}f}" + (
        "" if np.isnan(row["se"]) else f" ({row['se']:.{digits}f})"
    )


def _pivot(title: str, scores: pd.DataFrame, across: str) -> TextTable:
    columns = list(scores[across].unique())
    rows = []
    for model, own in scores.groupby("model", sort=False):
        cells = {row[across]: _cell(row) for _, row in own.iterrows()}
        rows.append([str(model), *(cells.get(column, "") for column in columns)])
    return TextTable(title, ["model", *columns], rows)


def _remark(facts: pd.Series) -> str:
    counts = {"failed": facts["failed"], "did not converge": facts["unconverged"]}
    return "; ".join(f"{n} of {facts['replications']} {what}" for what, n in counts.items() if n)


def score_tables(scores: pd.DataFrame) -> list[TextTable]:
    """The overall scores, and then a table for each metric that has segments."""
    overall = _pivot("Scores, with standard errors", scores[scores["segment"] == ALL], "metric")
    facts = scores.drop_duplicates("model").set_index("model")
    remarks = {model: _remark(row) for model, row in facts.iterrows()}
    overall.header.extend(["seconds", "remark"][: 1 + any(remarks.values())])
    for row in overall.rows:
        row.extend(
            [f"{facts['seconds'][row[0]]:.2f}", remarks[row[0]]][: len(overall.header) - len(row)]
        )
    parts = scores[scores["segment"] != ALL].groupby("metric", sort=False)
    return [
        overall,
        *(_upright(_pivot(f"{metric} by segment", own, "segment")) for metric, own in parts),
    ]


def _upright(table: TextTable) -> TextTable:
    """Models go across if there are more segments than models."""
    if len(table.header) - 1 <= max(len(table.rows), 4):
        return table
    header, *rows = map(list, zip(["segment", *table.header[1:]], *table.rows, strict=True))
    return TextTable(table.title, header, rows)


def markdown(tables: list[TextTable]) -> str:
    def line(cells: list[str]) -> str:
        escaped = (
            re.sub(r"([\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(c.split()))
            for c in cells
        )
        return f"| {' | '.join(escaped)} |\n"

    return "\n".join(
        f"{table.title}\n\n{line(table.header)}|---|{'---:|' * (len(table.header) - 1)}\n"
        + "".join(map(line, table.rows))
        for table in tables
    )


def latex(tables: list[TextTable]) -> str:
    def line(cells: list[str]) -> str:
        return (
            " & ".join(" ".join(c.split()).translate(str.maketrans(_LATEX)) for c in cells)
            + " \\\\\n"
        )

    return "\n".join(
        f"% {table.title}\n\\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\n\\hline\n{line(table.header)}"
        f"\\hline\n{''.join(map(line, table.rows))}\\hline\n\\end{{tabular}}\n"
        for table in tables
    )


def write_scores(folder: Path, scores: pd.DataFrame) -> None:
    write_frame(folder / "rmse.parquet", scores)
    write_csv(folder / "rmse.csv", scores)
    tables = score_tables(scores)
    (folder / "rmse.md").write_text(markdown(tables), "utf-8")
    (folder / "rmse.tex").write_text(latex(tables), "utf-8")
