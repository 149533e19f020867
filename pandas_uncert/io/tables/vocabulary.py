"""What the words around a table mean: settings, totals, failed readings and the like."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from pandas_uncert.io.tables.foreign_units import usual_spelling
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.symbols import is_unit

# The names of settings that programs write above a table without a colon.
_SETTING = re.compile(
    "(?:operator|opérateur|author|auteur|user|title|titre|instrument|device|model|file ?name"
    "|software|version|comments?|description|experiment|project|exported|created)",
    re.IGNORECASE,
)
# What people and instruments write in place of a reading.
_FAILURE = re.compile(
    r"\S{0,3}[.,]\d+|err(?:or|eur)?|ovld|over(?:load|flow|range)|broken|fail(?:ed)?|invalid|lost"
    r"|time ?out|missing|n\.? ?d\.?|fehler|defekt|raté|[?*]+"
    r"|[<>] ?(?:LO[DQ]|[MI]?DL)|b\.?d\.?l\.?|BLQ|trace|saturated",
    re.IGNORECASE,
)
# Labels of a row that sums up those above it.
_TOTAL = (
    "(?:grand )?totale?s?|sum(?:me|a)?|somm[ea]|gesamt|mean|average|avg|moyenne|mittel(?:wert)?"
    "|durchschnitt|media|promedio|média|médi[oa]|średnia|průměr|gemiddelde|medel"
    "|(?:mean|average) values?|valeur moyenne|valore? m[eé]dio|mittelwerte|wartość średnia"
    "|среднее(?: значение)?|сред|ср|сумма|итого|平均值?|均值|合计|合計"
)
# Labels of a row that gives their spread.
_SPREAD = (
    r"std\.? ?(?:dev|err)?|stdev|standard (?:deviation|error)|[ée]cart[- ]type|variance"
    "|standardabweichung|desviaci[oó]n.*|desvio.*|deviazione.*|odchylenie.*|标准偏?差|標準偏?差"
)
# Labels that sum up only beside a total or a mean: alone, "n" or "max" may name a sample.
_STATISTIC = rf"{_SPREAD}|s\.?d|sem|median|min(?:imum)?|max(?:imum)?|count|n|uncertainty"
# What instruments list above their data.
_PARAMETER = re.compile(
    r"(?i)rate|gain|offset|interval|length|scale|range|date|points|version|serial|frequency"
    r"|attenuation|position|delay|resolution|channels?|units?\b|average|speed|^[xy]0$|delta_"
)
# The first label of a sideways table that numbers its readings.
_COUNTER = r"[ni#№]|no|nr|n[°º]|№ .*|(?:trial|run|reading|measurement|mesure|messung)(?: [^0-9]*)?"
# The first label of a table with one sample in each row.
_CATEGORY = (
    "(?:sample|name|team|group|student|subject|id|item|material|species|well|site|country|label"
    "|category|type|échantillon|nom|probe|muestra|campione)s?(?:[ _].*)?"
)
# The unit of "I, mA", "I/mA" or "I in mA".
_UNIT_AFTER = re.compile(r".+?(?:, ?| ?/ ?| in )(.+)")


def is_setting(cells: Sequence[str]) -> bool:
    """Whether the row is like "Operator, Kim" or "Gain:, 10"."""
    filled = [cell for cell in cells if cell]
    if not filled or "=" in filled:
        return bool(filled)
    if len(filled) > 1 and filled[0].endswith((":", "=")):
        return not all(cell.endswith((":", "=")) for cell in filled)
    return (
        len(filled) == 2 and _SETTING.fullmatch(filled[0]) is not None and filled[1][-1] not in ")]"
    )


def is_failure(cells: Sequence[str]) -> bool:
    """Whether these words stand where readings failed or were mistyped, and so name nothing."""
    alike = len(cells) > 1 and len(set(cells)) == 1 and cells[0].isalpha() and len(cells[0]) > 2
    return (alike and not is_unit(cells[0]) and cells[0].islower()) or all(
        map(_FAILURE.fullmatch, cells)
    )


def is_parameter(label: str) -> bool:
    """Whether an instrument might list this among its settings."""
    return bool(label.endswith((":", "=")) or _SETTING.match(label) or _PARAMETER.search(label))


def is_preamble(cells: Sequence[str]) -> bool:
    """Whether the one cell is like "0 1023", the first and last channel of a spectrum."""
    return len(cells) == 1 and re.fullmatch(r"[0-9]+(?: +[0-9]+)+", cells[0]) is not None


def is_total(label: str) -> bool:
    return _is_label(_TOTAL, label)


def is_statistic(label: str) -> bool:
    return _is_label(_STATISTIC, label)


def is_total_or_spread(label: str) -> bool:
    """Whether the label sums up rows wherever it stands."""
    return _is_label(f"{_TOTAL}|{_SPREAD}", label)


def is_summary(label: str) -> bool:
    return is_total(label) or is_statistic(label)


def is_note(label: str) -> bool:
    return _is_label("notes?|remar(?:k|que)s?|source", label)


def is_counter(label: str) -> bool:
    return _is_label(_COUNTER, label)


def is_category(label: str) -> bool:
    return _is_label(_CATEGORY, label)


def only_count(labels: list[str]) -> bool:
    """Whether the labels only count, as do "run 1, run 2" and "A, B, C"."""
    stems = {re.sub(r"[0-9]+|\b[A-Z]$", "", label) for label in labels}
    letters = [ord(label) for label in labels if len(label) == 1]
    if len(letters) == len(labels):
        return letters[0] in (ord("A"), ord("a")) and all(b - a == 1 for a, b in pairwise(letters))
    return len(stems) == 1


def has_unit(label: str) -> bool:
    """Whether the label ends in a unit. One in another alphabet is known by its shortness."""
    after = _UNIT_AFTER.fullmatch(label[:100])
    unit = parse_label(label).unit or (after[1] if after else "")
    return bool(usual_spelling(unit)) or (not unit.isascii() and len(unit) <= 5)


def as_floats(cells: Sequence[str]) -> list[float]:
    """The cells that are plain numbers, with either decimal mark."""
    plain = r"[-+]?[0-9]+(?:[.,][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    return [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(plain, cell)]


def decimals(cell: str) -> int:
    """How many digits follow the decimal mark."""
    return len(found[1]) if (found := re.search(r"[.,](\d+)$", cell)) else 0


def count_from_one(cells: Sequence[str]) -> bool:
    """Whether the cells are 1, 2, 3 and so on."""
    return all(cell == str(count) for count, cell in enumerate(cells, 1))


def rises(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that go steadily up, as the settings of an experiment do."""
    numbers = as_floats(cells)
    return len(numbers) == len(cells) > 2 and all(a < b for a, b in pairwise(numbers))


def is_monotonic(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that go steadily up or down, or dates in their order."""
    are_dates = all(re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}", cell) for cell in cells)
    in_order = are_dates and len(cells) > 2 and all(a < b for a, b in pairwise(cells))
    return in_order or rises(cells) or rises(cells[::-1])


def steps_evenly(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that go up or down in equal steps."""
    steps = [b - a for a, b in pairwise(as_floats(cells))]
    are_numbers = len(steps) + 1 == len(cells) > 2
    return are_numbers and all(step and math.isclose(step, steps[0]) for step in steps)


def _is_label(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(rf"(?:{pattern})\.?(?: ?\(.*\))? ?[:=]?", text, re.IGNORECASE))
