"""A booktabs table whose numbers line up in siunitx's `S` columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_uncert.core.warning import warn
from pandas_uncert.frames.columns import listing
from pandas_uncert.report.tables import TableFormat
from pandas_uncert.text.formatting import check_format
from pandas_uncert.text.latex import escape_for_pdflatex, escape_latex
from pandas_uncert.text.options import Settings

# A cell in the "siunitx" style.
_NUMBER = re.compile(
    r"\\num\{(?P<all>(?P<sign>-?)(?P<whole>\d+)(?:[.,](?P<decimals>\d+))?"
    r"(?: \\pm (?P<u>[\d.,]+))? ?(?:e(?P<power_sign>-?)(?P<power>\d+))?)\}"
)
_HEADING_WITH_COMMA = r"\\num[output-decimal-marker={,}]{\g<all>}"
_MISSING = "--"
# What would end the argument of \label, or be run as a command inside it.
_UNSAFE_IN_KEY = re.compile(r"[\\{}%#~\n]")


class Placement(NamedTuple):
    """With any of these, the table floats in a `table` environment."""

    caption: str | None
    label: str | None
    position: str | None


class _Column(NamedTuple):
    spec: str
    heading: tuple[str, ...]  # one text for each level of the labels
    cells: list[str]


def to_latex(
    df: pd.DataFrame,
    buf: Any,
    chosen: Settings,
    style: str,
    k: float,
    *,
    labels: Mapping[Any, str] | None,
    index: bool | None,
    placement: Placement,
    unicode: bool,
) -> str | None:
    check_format(style, k)
    unknown: list[str] = []

    def escape(text: str) -> str:
        if unicode:
            return escape_latex(text)
        escaped, characters = escape_for_pdflatex(text)
        unknown.extend(characters)
        return escaped

    if index is None:
        index = not _only_counts_rows(df.index)
    table = TableFormat(chosen, "siunitx", k, numbers=True, labels=labels, escape=escape)
    written = table.frame(df if index else df.reset_index(drop=True))
    columns = [
        _column(heading, cells, chosen.decimal, separate=style != "concise")
        for heading, cells in _headed_cells(written, index)
    ]
    if not columns:
        raise ValueError("The frame has no columns to write.")
    placement = placement._replace(caption=table.label(placement.caption))
    text = "".join(f"{line}\n" for line in _placed(_tabular(columns), placement))
    if unknown:
        warn(
            f"pdfLaTeX cannot set {listing(dict.fromkeys(unknown), 8)}, so the table has their "
            "code points. Pass unicode=True if your document is set up for them, or other text "
            "with labels=."
        )
    if buf is None:
        return text
    if hasattr(buf, "write"):
        buf.write(text)
    else:
        Path(buf).expanduser().write_text(text, encoding="utf-8")
    return None


def _only_counts_rows(index: pd.Index) -> bool:
    """Whether the index has no name, and holds 0, 1, 2… in some order."""
    if index.name is not None or index.dtype.kind not in "iu":
        return False
    return np.array_equal(index.sort_values(), np.arange(len(index)))


def _headed_cells(df: pd.DataFrame, index: bool) -> list[tuple[tuple[str, ...], list[Any]]]:
    """The levels of the index and then the columns, each under its lines of heading."""
    depth = df.columns.nlevels
    headed = []
    if index:
        for level, name in enumerate(df.index.names):
            heading = ("",) * (depth - 1) + (_text(name, ""),)
            headed.append((heading, _items(df.index.get_level_values(level))))
    levels = [_items(df.columns.get_level_values(level)) for level in range(depth)]
    for (_, cells), *parts in zip(df.items(), *levels, strict=True):
        headed.append((tuple(_text(part, "") for part in parts), _items(cells)))
    return headed


def _items(cells: pd.Series | pd.Index) -> list[Any]:
    """Dates lose their time of day if it is midnight in all."""
    if cells.dtype.kind != "M":
        return cells.tolist()
    dates = pd.DatetimeIndex(cells)
    return list(dates.date if dates.equals(dates.normalize()) else dates)


def _text(item: Any, missing: str = _MISSING) -> str:
    if isinstance(item, tuple):
        return ", ".join(_text(part) for part in item)
    if item is None or (pd.api.types.is_scalar(item) and pd.isna(item)) or item == "NaN":
        return missing
    return str(item)


def _column(heading: tuple[str, ...], items: list[Any], decimal: str, separate: bool) -> _Column:
    if decimal == ",":
        # A column's options do not reach the numbers in its heading.
        heading = tuple(_NUMBER.sub(_HEADING_WITH_COMMA, text) for text in heading)
    is_whole = [pd.api.types.is_integer(item) for item in items]
    texts = [
        rf"\num{{{item}}}" if whole else _text(item)
        for item, whole in zip(items, is_whole, strict=True)
    ]
    matches = [_NUMBER.fullmatch(text) for text in texts]
    numbers = [match for match in matches if match]
    if not numbers:
        return _Column("l", heading, texts)
    options = [f"table-format={_table_format(numbers)}"]
    # A u or a power of ten stays close to its value, even where rows differ in their digits.
    if any(number["u"] for number in numbers):
        options.append("table-align-uncertainty=false")
        if separate:
            options.append("separate-uncertainty=true")
    if any(number["power"] for number in numbers):
        options.append("table-align-exponent=false")
    if decimal == ",":
        options.append("output-decimal-marker={,}")
    if any(is_whole):
        # Integers are often years or serial numbers.
        options.append("group-digits=false")
    # In an S column, braces mark what is not a number.
    cells = [
        match["all"] if match else f"{{{text}}}" for match, text in zip(matches, texts, strict=True)
    ]
    return _Column(f"S[{', '.join(options)}]", heading, cells)


def _table_format(numbers: list[re.Match[str]]) -> str:
    """The room that siunitx keeps for each part, such as `-2.3(2)e-1`."""

    def most(part: str) -> int:
        return max(len(number[part] or "") for number in numbers)

    room = f"{'-' * most('sign')}{most('whole')}.{most('decimals')}"
    if most("u"):
        digits = (re.sub("[.,]", "", number["u"] or "").lstrip("0") for number in numbers)
        room += f"({max(1, *map(len, digits))})"
    if most("power"):
        room += f"e{'-' * most('power_sign')}{most('power')}"
    return room


def _tabular(columns: list[_Column]) -> list[str]:
    depth = len(columns[0].heading)
    last_heading = [
        column.heading[-1] if column.spec == "l" else f"{{{column.heading[-1]}}}"
        for column in columns
    ]
    return [
        r"\begin{tabular}{",
        *(f"  {column.spec}" for column in columns),
        "}",
        r"\toprule",
        *(line for level in range(depth - 1) for line in _spanning_heading(columns, level)),
        _row(last_heading),
        r"\midrule",
        *(_row(cells) for cells in zip(*(column.cells for column in columns), strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _spanning_heading(columns: list[_Column], level: int) -> list[str]:
    """An upper level of the labels, each over its columns, and the rules under them."""
    cells, rules, first = [], [], 1
    for heading, group in groupby(column.heading[: level + 1] for column in columns):
        count = len(list(group))
        cells.append(rf"\multicolumn{{{count}}}{{c}}{{{heading[-1]}}}")
        if heading[-1]:
            rules.append(rf"\cmidrule(lr){{{first}-{first + count - 1}}}")
        first += count
    return [_row(cells), " ".join(rules)] if rules else []


def _row(cells: Any) -> str:
    line = " & ".join(cells)
    # Text from labels= is not escaped, and the rule or \\ above would read its [ or * as their own.
    guard = "{}" if line.lstrip().startswith(("[", "*")) else ""
    return rf"{guard}{line} \\"


def _placed(tabular: list[str], placement: Placement) -> list[str]:
    caption, label, position = placement
    if caption is None and label is None and position is None:
        return tabular
    if label is not None and _UNSAFE_IN_KEY.search(label):
        raise ValueError(f'label is a key for \\ref, such as "tab:results"; got {label!r}.')
    if position is not None and not re.fullmatch("[htbpH!]+", position):
        raise ValueError(f'position is where LaTeX may put the table, as "htb"; got {position!r}.')
    lines = [r"\begin{table}" + (f"[{position}]" if position else ""), r"\centering"]
    if caption is not None:
        lines.append(rf"\caption{{{caption}}}")
    if label is not None:
        lines.append(rf"\label{{{label}}}")
    return [*lines, *tabular, r"\end{table}"]
