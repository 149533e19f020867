"""Labels that look like those of uncertainties, though not enough to merge them unasked.

These are found loosely: in LaTeX, with the unit after a comma, in other languages, or with the
quantity's name cut short. They only ever lead to a warning.
"""

from __future__ import annotations

import re

from pandas_uncert.io.tables.foreign_units import usual_spelling
from pandas_uncert.units.labels import parse_label

# Words that stand for an uncertainty even alone. They are matched in lower case.
_ALONE = (
    r"niepewno\w*|nejistot\w*|neistot\w*|negotovost|incerteza\w*|incertesa|incertitudine"
    r"|onzekerheid|osäkerhet|usikkerhe[dt]|epävarmuus|bizonytalanság|belirsizli\w*|ketidakpastian"
    r"|погрешн\w*|погр|неопредел[её]нност\w*|похибк\w*|невизначеніст\w*|αβεβαιότητα"
    r"|不确定度|不確定度|不確かさ|불확도"
)
# Words that do so only beside the name of a quantity.
_BESIDE = (
    r"uncertaint(?:y|ies)|uncert|unc|incertitude|incert|inc|unsicherheit|incertidumbre|incertezza"
    r"|errore?|erreur|erro|err|fehler|fout|błąd|blad|chyba|hiba|hata|virhe|fel|feil|ошибк\w*"
    r"|σφάλμα|误差|誤差|오차|sigma|sig|std|stdev|sd|sem|delta"
)
_LINK = "(?:in|of|on|sur|de|da|do|di|von|van|op|na|pomiaru)"
_WORD = f"(?i:{_ALONE}|{_BESIDE})"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        rf"{_WORD}\.?[ _.-]+{_LINK}[ _](?P<of>.+)",
        rf"(?:{_WORD}|[uΔδσ])\.? ?\((?P<of>.+)\)",
        rf"{_WORD}[ _.-]*(?P<of>.+)",
        rf"(?P<of>.+?)[ _.的の-]*{_WORD}\.?",
        r"(?:[Δδσd][ _]?|u[ _])(?P<of>.+)",
    )
]
_GREEK = {"Delta": "Δ", "varDelta": "Δ", "triangle": "Δ", "delta": "δ", "sigma": "σ"}
_LONGEST_LABEL = 100
# The start of a name that is shorter than this could be that of many.
_SHORTEST_START = 3


def unit_after_comma(label: str) -> str:
    """The `mV` of `A, mV` or `A, мВ`; empty if there is none."""
    _, comma, unit = label.rpartition(",")
    return usual_spelling(unit.strip()) if comma else ""


def _plain_name(label: str) -> str:
    """The label without its unit and without LaTeX: `$\\Delta R_{x}$, kΩ` gives `ΔR_x`."""
    text = re.sub(r"\\(?:mathrm|text|rm)\b|[${}]", "", label[:_LONGEST_LABEL]).replace("∆", "Δ")
    text = re.sub(
        r"\\([A-Za-z]+) ?", lambda command: _GREEK.get(command[1], command[1] + " "), text
    )
    parsed = parse_label(text)
    if parsed.unit and (parsed.spaced or text.endswith("]") or usual_spelling(parsed.unit)):
        text = parsed.name
    elif unit_after_comma(text) or re.search(r", ?\S*[^\x00-\x7f]\S*$", text):
        text = text.rpartition(",")[0]
    return text.strip()


class Suspects:
    def __init__(self, labels: list[str], is_numeric: list[bool]) -> None:
        self._names = [_plain_name(label) for label in labels]
        self._is_numeric = is_numeric
        self._places: dict[str, list[int]] = {}
        for at, name in enumerate(self._names):
            self._places.setdefault(name, []).append(at)

    def quantity_of(self, at: int) -> int | None:
        """The column whose uncertainty column `at` may be."""
        name = self._names[at]
        follows_numbers = at > 0 and self._is_numeric[at - 1] and self._names[at - 1] != name
        for pattern in _PATTERNS:
            if found := pattern.fullmatch(name):
                of = found["of"].strip()
                places = [other for other in self._places.get(of, []) if other != at]
                if places:
                    return max((other for other in places if other < at), default=places[0])
                has_word = re.search(_WORD, name.replace(of, "", 1))
                if has_word and (other := self._abbreviated(of, at)) is not None:
                    return other
        # Such languages inflect the quantity's name, so its place has to do.
        return at - 1 if follows_numbers and re.search(f"(?i){_ALONE}", name) else None

    def _abbreviated(self, start: str, at: int) -> int | None:
        """The nearest column before `at` whose name starts so, as Distance does with Dist."""
        start = start.casefold().rstrip(".")
        for other in range(at - 1, max(at - 30, 0) - 1, -1):
            name = self._names[other].casefold()
            fits = name == start or (len(start) >= _SHORTEST_START and name.startswith(start))
            if fits and self._is_numeric[other] and not re.search(f"[ _]{_WORD}$", name):
                return other
        return None
