"""Units as they are written with stray capitals, or in the Cyrillic alphabet."""

from __future__ import annotations

import re

from pandas_uncert.units.symbols import is_unit

_PREFIXES = {
    "": "",
    "п": "p",
    "н": "n",
    "мк": "µ",
    "м": "m",
    "с": "c",
    "к": "k",
    "М": "M",
    "Г": "G",
}
_SYMBOLS = {
    **{"м": "m", "г": "g", "с": "s", "А": "A", "К": "K", "Н": "N", "Дж": "J", "Вт": "W", "В": "V"},
    **{"Кл": "C", "Ф": "F", "Ом": "Ω", "Тл": "T", "Гн": "H", "Гц": "Hz", "Па": "Pa", "эВ": "eV"},
    **{"л": "L", "моль": "mol", "рад": "rad", "сек": "s", "мин": "min", "град": "°", "градус": "°"},
}
_CYRILLIC = {
    prefix + symbol: latin_prefix + latin
    for prefix, latin_prefix in _PREFIXES.items()
    for symbol, latin in _SYMBOLS.items()
}


def usual_spelling(text: str) -> str:
    """`мВ` as `mV` and `mBar` as `mbar`. Empty if the text is no unit."""
    latin = re.sub("[А-я]+", lambda word: _CYRILLIC.get(word[0], word[0]), text)
    if is_unit(latin):
        return latin
    # Only a longer word is safe to spell in lower case: mS is not ms.
    word = len(text) > 2 and not text.isupper() and is_unit(text.lower())
    return text.lower() if word else ""
