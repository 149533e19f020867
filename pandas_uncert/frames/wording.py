"""The `labels=` of figures and tables: the user's own text for a label or a word."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from pandas_uncert.frames.columns import matching


class Verbatim(str):
    """Text that is used as it is: neither escaped nor wrapped."""

    # The text that it stands in for, where that is known.
    replaces: str | None = None


def standing_for(text: Verbatim, plain: str) -> Verbatim:
    text = Verbatim(text)
    text.replaces = plain
    return text


def original(text: str) -> str:
    """How the text would read without `labels=`."""
    return getattr(text, "replaces", None) or text


class Wording:
    """Keys that name nothing are no error, so that one mapping serves a whole report."""

    def __init__(self, labels: Mapping[Any, str] | None = None) -> None:
        if labels is not None and not isinstance(labels, Mapping):
            raise TypeError(
                'labels maps each label or word to its text, as in labels={"L (m)": "length (m)"}; '
                f"got a {type(labels).__name__}."
            )
        self._texts = dict(labels or {})
        for key, text in self._texts.items():
            if not isinstance(text, str):
                raise TypeError(f"labels[{key!r}] must be text, not a {type(text).__name__}.")

    def __bool__(self) -> bool:
        return bool(self._texts)

    def exact(self, key: Any) -> Verbatim | None:
        """The text given for exactly this key, if any."""
        try:
            return Verbatim(self._texts[key])
        except (KeyError, TypeError):
            return None

    def of_label(self, label: Hashable) -> Verbatim | None:
        """The text given for the label, or for the label without its unit, if any."""
        if (text := self.exact(label)) is not None or not isinstance(label, str):
            return text
        keys = [key for key in self._texts if isinstance(key, str) and matching([label], key)]
        return self.exact(max(keys, key=len)) if keys else None
