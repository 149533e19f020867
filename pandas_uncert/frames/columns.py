"""Finding a column by its label, with or without the unit."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable
from typing import Any
from unicodedata import normalize

import pandas as pd

from pandas_uncert.units.labels import parse_label, split_unit

# In characters. Comparing for likeness takes quadratic time, and longer text is no label.
_LONGEST_NAME = 200
# Up to this many columns, going through them all is quicker than making a table of their names.
_FEW_COLUMNS = 50
# The columns of the latest wide frame, and the labels that each name could mean.
_latest_lookup: tuple[pd.Index | None, dict[Hashable, list[Hashable]]] = (None, {})


def matching(labels: Iterable[Hashable], name: Any) -> list[Hashable]:
    """The labels that a name could mean: itself, or else those that only add a unit."""
    labels = list(labels)
    exact = [label for label in labels if label == name]
    if exact or not isinstance(name, str):
        return exact
    found = [label for label in labels if name in _shorter_names(label)]
    if not found and not name.isascii():
        # Python turns the micro sign in a keyword or a parameter into the Greek letter.
        return [label for label in labels if name in _shorter_names(normalize("NFKC", str(label)))]
    # u(x) is another quantity than u, so a bracket with no space before it is the last resort.
    plain = [label for label in found if not str(label).startswith(f"{name}(")]
    return plain or found


def _shorter_names(label: Hashable) -> list[Any]:
    """The label without its unit, and without a remark too: "m (dry) (g)" is also "m"."""
    parsed = parse_label(label)
    remark = parse_label(parsed.name)
    if remark.spaced or remark.suffix.startswith("["):
        return [parsed.name, remark.name]
    return [parsed.name]


def _candidates(columns: pd.Index, name: Hashable) -> Iterable[Hashable]:
    """Labels among which are all that match, so that finding every column takes linear time."""
    global _latest_lookup
    if len(columns) <= _FEW_COLUMNS or not isinstance(name, str):
        return columns
    known_columns, by_name = _latest_lookup
    if known_columns is not columns:
        by_name = {}
        for label in columns:
            for key in dict.fromkeys([label, *_shorter_names(label)]):
                by_name.setdefault(key, []).append(label)
        _latest_lookup = columns, by_name
    return by_name.get(name, columns)


class UnknownColumn(KeyError):
    """A KeyError whose message prints as a sentence, without quotes and escapes."""

    def __str__(self) -> str:
        return str(self.args[0])


def find_label(df: pd.DataFrame, name: Any) -> Hashable:
    """The one column that the name means."""
    if not isinstance(name, Hashable) or isinstance(name, pd.Series):
        raise TypeError(f"Expected a column's label, not a {type(name).__name__}.")
    found = matching(_candidates(df.columns, name), name)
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
    is_multiindex_label = isinstance(names, tuple) and matching(df.columns, names)
    if is_multiindex_label or not pd.api.types.is_list_like(names):
        names = [names]
    labels = [find_label(df, name) for name in names]
    return list(dict.fromkeys(labels))


def suggestion(name: Any, labels: Iterable[Hashable]) -> str:
    """A sentence that names the label most like a misspelt name; empty if none is close."""
    known = {str(split_unit(label)[0]).lower(): label for label in labels}
    close = difflib.get_close_matches(str(name).lower()[:_LONGEST_NAME], known, n=1)
    return f" Did you mean {known[close[0]]!r}?" if close else ""


def listing(labels: Iterable[Hashable], most: int = 20) -> str:
    """The first labels as a message lists them."""
    labels = list(labels)
    if not labels:
        return "none"
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more
