"""Just enough about units to recognise them in a heading and to convert an SI prefix."""

from __future__ import annotations

import re
import unicodedata

_PREFIXES = {
    **{"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "d": -1, "": 0},
    **{"h": 2, "k": 3, "M": 6, "G": 9, "T": 12},
}
_PREFIXED = re.compile(
    "[mgsAKNJWCVFΩSTHLlM]|mol|cd|Hz|Pa|[oO]hm|Wb|lm|lx|Bq|Gy|Sv|rad|sr|eV|bar|Wh|Ah|cal|Da"
)
_OTHERS = re.compile(
    r"[%‰°hdÅ]|°[CF]|deg[CF]?|pp[mb]|min|hr|yr|m?sec|dB[mV]?|rpm|atm|psi|m?Torr|mmHg|in|ft|lb"
    r"|cp[sm]|a\.u\.|au|m?AU|arb\.|px|[NF]TU|PSU|k?Oe|emu|Imp|cts|% ?(?:RH|rH|T)|(?:wt|vol)\.? ?%"
    r"|[dD]eg\.? [CF]|arb\. units?|(?:hh:)?mm:ss|hh:mm|u\.a\.|tr|ppt|amu|[mμ]?Ci"
    r"|[VA](?:DC|AC|pp|rms)"
)
_WORDS = re.compile(
    r"(?:nano|micro|milli|centi|kilo|mega)?(?:sec(?:ond|onde|unde)?|minute|hour|day|volt|amp(?:ere|ère)?"
    r"|met(?:er|re)|gram(?:me)?|kelvin|celsius|degree|radian|newton|pascal|joule|watt|ohm|hertz"
    r"|tesla|lit(?:er|re)|count|pixel|percent|gauss|grad|degré|mètre|sekunden?|minuten"
    r"|stunden|heure|segundo|grado|metro|secondi|gradi|metri)s?",
    re.IGNORECASE,
)
# Differentials far more often than deci-units.
_UNLIKELY = re.compile("d[A-KM-Zgsl]")
_FACTOR = re.compile(r"(?P<symbol>[^\d^+-]+?)\^?(?P<power>[+-]?\d)?")
_SCALE = re.compile(r"[×x*]? ?(?:10(?:\^|(?=[-+]))|1[eE])\(?([-+]?\d{1,2})\)?[ ·*]*")
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]", re.DOTALL)


def unbracket(text: str) -> str | None:
    """What stands between the brackets, if they enclose the whole text."""
    found = _BRACKETED.fullmatch(text)
    return None if found is None else (found[1] or found[2] or "").strip()


def is_unit(text: str) -> bool:
    factors = _factors(_unscaled(text)[1].removeprefix("1/"))
    return bool(factors) and all(
        (symbol == "dB" or not _UNLIKELY.fullmatch(symbol))
        and (
            _OTHERS.fullmatch(symbol)
            or _WORDS.fullmatch(symbol)
            or _PREFIXED.fullmatch(_split_prefix(symbol)[1])
        )
        for symbol, _ in factors
    )


def trailing_unit(cell: str) -> str:
    """The V of `1.5 V` or of `1.5 ± 0.1 V`; empty if the cell is not of that form."""
    found = re.fullmatch(r"[-+−(.,]*\d(?:[-+\d.,±/()\s]|[eE](?=[-+\d]))*+(.+)", cell[:80])
    return found[1] if found and is_unit(found[1]) else ""


def power_between(unit: str, target: str) -> int | None:
    """The n for which a step of 1 `unit` is 10**n `target`, if only prefixes set them apart."""
    (scale, unit), (target_scale, target) = _unscaled(unit), _unscaled(target)
    total = scale - target_scale
    if unit.replace(" ", "") == target.replace(" ", ""):
        return total
    ours, theirs = _factors(unit.replace("1/", "/")), _factors(target.replace("1/", "/"))
    if not ours or len(ours) != len(theirs):
        return None
    for (symbol, power), (other, other_power) in zip(ours, theirs, strict=True):
        (prefix, base), (other_prefix, other_base) = _split_prefix(symbol), _split_prefix(other)
        if power != other_power or _same(base) != _same(other_base):
            return None
        total += (prefix - other_prefix) * power
    return total


def _unscaled(unit: str) -> tuple[int, str]:
    """`10⁻³ m` as (-3, "m")."""
    text = unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", unit[:50]))
    found = _SCALE.match(text.replace("−", "-"))
    return (int(found[1]), text[found.end() :]) if found else (0, unit)


def _same(base: str) -> str:
    return {"l": "L", "ohm": "Ω", "Ohm": "Ω", "°C": "K", "degC": "K", "sec": "s"}.get(base, base)


def _split_prefix(symbol: str) -> tuple[int, str]:
    if symbol[:1] in _PREFIXES and _PREFIXED.fullmatch(symbol[1:]):
        return _PREFIXES[symbol[0]], symbol[1:]
    return 0, symbol


def _factors(unit: str) -> list[tuple[str, int]]:
    """`kg/m³` as [("kg", 1), ("m", -3)]; empty if the text is not of that form."""
    if len(unit) > 40 or re.search(r"\w \(", unit):  # m (g) is a label
        return []
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-")
    unit = re.sub("^[ei]n (?=.)", "", unit)  # U (en V)
    factors = []
    for below, part in enumerate(unit.split("/")):
        for factor in [part] if _OTHERS.fullmatch(part) else re.findall(r"[^\s·⋅*.()]+", part):
            found = _FACTOR.fullmatch(factor)
            # V1 and T2 are channels, but cm2 and s-1 are units.
            if found is None or (
                factor[-1].isdigit() and re.fullmatch(r"[A-Z]\d|.*[^-^]1", factor)
            ):
                return []
            factors.append((found["symbol"], int(found["power"] or 1) * (-1 if below else 1)))
    return factors
