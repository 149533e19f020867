"""Finding a column by its label, with or without the unit."""

from __future__ import annotations

import difflib
import re
from collections.abc import Hashable, Iterable
from typing import Any
from unicodedata import normalize

import pandas as pd

_UNIT = re.compile(r"(.*?\S)(?:\s+\((.*)\)|\s*\[(.*)\]|\(([^()]*)\))\s*", re.DOTALL)


def split_unit(label: Hashable) -> tuple[Any, str | None]:
    """`"T (s)"` and `"T [s]"` give `("T", "s")`; any other label comes back with None."""
    match = _UNIT.fullmatch(label) if isinstance(label, str) and len(label) < 1000 else None
    if match is None:
        return label, None
    return match[1], match[2] or match[3] or match[4]


def matching(labels: Iterable[Hashable], name: Any) -> list[Hashable]:
    """The labels that a name could mean: itself, or else those that only add a unit."""
    labels = list(labels)
    exact = [label for label in labels if label == name]
    if exact or not isinstance(name, str):
        return exact
    # u(x) is another quantity than u, so a unit with no space before it is the last resort.
    found = [label for label in labels if split_unit(label)[0] == name]
    if not found and not name.isascii():
        # Python turns the micro sign in a keyword or a parameter into the Greek letter.
        return [label for label in labels if normalize("NFKC", str(split_unit(label)[0])) == name]
    return [label for label in found if str(label)[len(name)] != "("] or found


class UnknownColumn(KeyError):
    """KeyError would print its message in quotes, escapes and all."""

    def __str__(self) -> str:
        return str(self.args[0])


def find_label(df: pd.DataFrame, name: Any) -> Hashable:
    """The one column that the name means."""
    if not isinstance(name, Hashable) or isinstance(name, pd.Series):
        raise TypeError(f"Expected a column's label, not a {type(name).__name__}.")
    found = matching(df.columns, name)
    if len(found) == 1:
        return found[0]
    if len(set(found)) == 1:
        raise ValueError(f"{len(found)} columns are labelled {found[0]!r}. Rename or drop some.")
    if found:
        raise ValueError(f"{name!r} could be any of {listing(found)}. Give the whole label.")
    if name is not None and name in df.index.names:
        raise UnknownColumn(f"{name!r} is in the index, not a column. Call reset_index() first.")
    raise UnknownColumn(
        f"There is no column {name!r}.{suggestion(name, df.columns)} "
        f"The columns are {listing(df.columns)}."
    )


def find_labels(df: pd.DataFrame, names: Any) -> list[Hashable]:
    """`find_label` for one name or a list of them."""
    several = pd.api.types.is_list_like(names) and not (
        isinstance(names, tuple) and matching(df.columns, names)
    )
    return list(dict.fromkeys(find_label(df, name) for name in (names if several else [names])))


def suggestion(name: Any, labels: Iterable[Hashable]) -> str:
    known = {str(split_unit(label)[0]).lower(): label for label in labels}
    close = difflib.get_close_matches(str(name).lower()[:200], known, n=1)
    return f" Did you mean {known[close[0]]!r}?" if close else ""


def listing(labels: Iterable[Hashable], most: int = 20) -> str:
    labels = list(labels)
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more if labels else "none"
