"""The text of a figure: a user's labels stay text, and only what `labels=` gives is used as it is.

A plot method enters `worded(labels)`. Inside it, `name` gives the text for a column or a group,
`phrase` the text for the figure's own words, and `as_text` readies either for matplotlib.
"""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from pandas_uncert.frames.wording import Verbatim, Wording, standing_for
from pandas_uncert.text.formatting import common_exponent
from pandas_uncert.text.latex import escape_latex
from pandas_uncert.text.numbers import format_count, with_mark
from pandas_uncert.text.options import settings
from pandas_uncert.text.rounding import round_quantity
from pandas_uncert.units.labels import split_unit

_wording: ContextVar[Wording | None] = ContextVar("wording", default=None)
_SLOT = re.compile(r"(\[[^\]]+\]|\{\})")


@contextmanager
def worded(labels: Mapping[Any, str] | None) -> Iterator[None]:
    """Use these labels for all that is drawn inside the block."""
    token = _wording.set(Wording(labels))
    try:
        yield
    finally:
        _wording.reset(token)


def _given() -> Wording:
    return _wording.get() or Wording()


def name(label: Any) -> str:
    """A column's label, or a group's key, in words."""
    if isinstance(label, Verbatim):
        return label
    if label is None:
        return ""
    if (given := _given().of_label(label)) is not None:
        return standing_for(given, str(label))
    if isinstance(label, tuple):
        return joined(filter(None, map(name, label)), ", ")
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    if isinstance(label, float):
        return with_mark(f"{label:.12g}")
    if isinstance(label, np.floating):
        return with_mark(str(label))
    return str(label)


def word(text: str) -> str:
    """One of the figure's own words, or what `labels` gives for it."""
    given = _given().exact(text)
    return text if given is None else standing_for(given, text)


def phrase(template: str, *values: str | int | float) -> str:
    """The template with each `[word]` looked up, and each `{}` filled with the next value.

    `labels` may also give the whole phrase, under the text that it has without them.

    >>> with worded({"outside": "hors limites", "of": "sur"}):
    ...     phrase("[outside]: {} [of] {}", 2, 1500)
    'hors limites: 2 sur 1,500'
    """
    texts = iter(map(_figure, values))
    english, parts = "", []
    for part in _SLOT.split(template):
        is_word = part.startswith("[")
        plain = next(texts) if part == "{}" else part[1:-1] if is_word else part
        english += plain
        parts.append(word(plain) if is_word else plain)
    whole = _given().exact(english)
    text = joined(parts) if whole is None else whole
    return standing_for(text, english) if isinstance(text, Verbatim) else text


def _figure(value: str | int | float) -> str:
    if isinstance(value, str):
        return value
    return format_count(value) if isinstance(value, int | np.integer) else with_mark(f"{value:g}")


def joined(parts: Iterable[str], separator: str = "") -> str:
    """The parts in one text. If one is verbatim, so is the whole, with the others escaped."""
    parts = list(parts)
    if not any(isinstance(part, Verbatim) for part in parts):
        return separator.join(parts)
    escaped = (part if isinstance(part, Verbatim) else _escaped(part, True) for part in parts)
    return Verbatim(separator.join(escaped))


def listed(items: list[str], separator: str, width: int) -> str:
    """`joined`, with line breaks between items where the whole is verbatim and so never wraps."""
    if not any(isinstance(item, Verbatim) for item in items):
        return separator.join(items)
    lines: list[list[str]] = []
    for item in items:
        if lines and len(separator.join([*lines[-1], item])) <= width:
            lines[-1].append(item)
        else:
            lines.append([item])
    return joined([joined(line, separator) for line in lines], separator.rstrip() + "\n")


def with_unit(text: str, unit: str | None) -> str:
    """One of the figure's words and a unit, unless what `labels` gives has a unit of its own."""
    if not unit or split_unit(word(text))[1]:
        return word(text)
    return phrase(f"[{text}] ({{}})", unit)


def as_text(text: Any, width: int = 60, lines: int = 3) -> str:
    """The text wrapped, and escaped so that matplotlib shows it letter for letter."""
    text = word(text) if type(text) is str else name(text)
    if isinstance(text, Verbatim):
        return str(text)
    wrapped = [
        line
        for part in text.splitlines()
        for line in textwrap.wrap(part, width, break_on_hyphens=False)
    ]
    if len(wrapped) > lines:
        # The end holds the unit, and often all that tells two labels apart.
        rest = " ".join(wrapped[lines - 1 :])
        start = width // 2 if lines == 1 else 0
        end = width - start - 1
        wrapped = [*wrapped[: lines - 1], f"{rest[:start]}…{rest[-end:]}"]
    return "\n".join(map(_escaped, wrapped))


def number(value: float, u: float, digits: int | None = None) -> str:
    """The value alone, to the place at which it would be printed with that u."""
    if math.isfinite(value) and 0 < u < math.inf:
        n, _, place = round_quantity(float(value), float(u), settings(digits).digits, "nearest")
        rounded = Decimal(n).scaleb(place)
        text = format(rounded, "e" if n and common_exponent(rounded.adjusted(), place) else "f")
    else:
        text = f"{value:.8g}"
    return with_mark(text.replace("e+", "e"))


def _escaped(line: str, beside_formulas: bool = False) -> str:
    # Turning `parse_math` off would also spoil a formula that the user sets afterwards.
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(escape_latex, line.split("\n")))
    could_be_math = beside_formulas or line.count("$") > 1 or r"\$" in line
    if mpl.rcParams["text.parse_math"] and could_be_math:
        return line.replace("$", r"\$")
    return line
