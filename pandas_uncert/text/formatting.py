"""Write quantities as text: rounded for people, or exact for files."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real

import numpy as np

from pandas_uncert.text.latex import latex_unit, siunitx_unit
from pandas_uncert.text.options import Settings, settings
from pandas_uncert.text.rounding import round_quantities, round_quantity, significant

# For each style: what stands before the value, between it and u, and after u. The second triple
# serves where there is a power of ten, whose exponent takes the place of the #.
_LAYOUTS = {
    "plain": (("", " ± ", ""), ("(", " ± ", ")e#")),
    "concise": (("", "(", ")"), ("", "(", ")e#")),
    "latex": (("$", r" \pm ", "$"), ("$(", r" \pm ", r") \times 10^{#}$")),
    "siunitx": ((r"\num{", r" \pm ", "}"), (r"\num{", r" \pm ", " e#}")),
}
LATEX_STYLES = ("latex", "siunitx")
_LATEX_WORDS = {"NaN": r"\mathrm{NaN}", "inf": r"\infty", "-inf": r"-\infty"}
# With no u to round to: every digit of an exact value bar float noise, fewer of a doubtful one.
_EXACT_DIGITS, _UNKNOWN_DIGITS = 15, 8
_FLOAT_DIGITS = 17  # no float has more
_FEW_ROWS = 200  # up to here, a loop is faster than setting Arrow to work

_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<group>[,_]?)"
    r"(?:\.(?P<precision>\d+))?(?P<u>u?)(?P<kind>[eEfFgG%]?)(?P<style>[SLP]?)",
    re.DOTALL,
)
# Four digits or more that follow no decimal mark, and are not the u of the concise style.
_WHOLE_PART = re.compile(r"(?<![\d.,}])(?<!\d\()\d{4,}")


def format_quantity(
    value: float,
    u: float,
    *,
    digits: int | None = None,
    rounding: str | None = None,
    style: str = "plain",
    decimal: str | None = None,
    k: float = 1,
) -> str:
    """The value and k·u, rounded to `digits` significant digits of k·u.

    >>> format_quantity(9.560887, 0.471856, style="concise")
    '9.56(47)'
    """
    check_format(style, k)
    return _format(float(value), float(u) * float(k), settings(digits, rounding, decimal), style)


def format_quantities(
    value: np.ndarray,
    u: np.ndarray,
    *,
    digits: int | None = None,
    rounding: str | None = None,
    style: str = "plain",
    decimal: str | None = None,
    k: float = 1,
) -> np.ndarray:
    """`format_quantity` for each row, as an object array."""
    check_format(style, k)
    chosen = settings(digits, rounding, decimal)
    with np.errstate(over="ignore"):
        value, u = np.asarray(value, dtype=float), np.asarray(u, dtype=float) * float(k)
    texts = np.full(len(value), "NaN", dtype=object)
    left = ~np.isnan(value)
    if len(value) > _FEW_ROWS:
        n, m, place, sure = round_quantities(value, u, chosen.digits, chosen.rounding)
        if sure.any():
            texts[sure] = _write_rounded(n[sure], m[sure], place[sure], style, chosen.decimal)
        left &= ~sure
    # What is left goes through exact decimal arithmetic, once for each different pair.
    pairs = list(zip(value[left].tolist(), u[left].tolist(), strict=True))
    written = {pair: _format(*pair, chosen, style) for pair in set(pairs)}
    texts[left] = [written[pair] for pair in pairs]
    return texts


def format_with_spec(value: float, u: float, spec: str) -> str:
    """The text of `f"{quantity:spec}"`.

    >>> [format_with_spec(9.560887, 0.471856, spec) for spec in (".3f", ".1u", "+.1uS", "L")]
    ['9.561 ± 0.472', '9.6 ± 0.5', '+9.6(5)', '9.56 \\\\pm 0.47']
    """
    parts = _SPEC.fullmatch(spec)
    if parts is None:
        raise ValueError(
            f"invalid format {spec!r} for a quantity; the form is "
            "[[fill]align][sign][width][,][.precision][u][f|e|g|%][S|L], as in '>20.1u' or '.3f'"
        )
    value, u, kind = float(value), float(u), parts["kind"].lower()
    style = {"S": "concise", "L": "latex"}.get(parts["style"], "plain")
    precision = None if parts["precision"] is None else int(parts["precision"])
    if kind == "%":
        value, u = value * 100, u * 100
    if precision is None or parts["u"] or math.isnan(value):
        text = _format(value, u, settings(precision if parts["u"] else None), style, kind)
    else:
        text = _format_both(value, u, precision, kind, style)
    text = text.strip("$")  # an f-string brings its own math mode
    if parts["kind"] == "E":
        text = re.sub(r"(?<=[\d)])e", "E", text)
    if parts["group"]:
        text = _group_thousands(text, " " if settings().decimal == "," else parts["group"])
    if parts["sign"] in ("+", " ") and not math.isnan(value):
        text = _with_sign(text, parts["sign"])
    if kind == "%" and not math.isnan(value):
        text = text if style == "concise" else f"({text})"
        text += r" \%" if style == "latex" else " %"
    fill, align, width = parts["fill"] or " ", parts["align"] or ">", parts["width"] or ""
    return format(text, f"{fill}{align}{width}")


def _group_thousands(text: str, separator: str) -> str:
    return _WHOLE_PART.sub(lambda digits: f"{int(digits[0]):,}".replace(",", separator), text)


def _with_sign(text: str, sign: str) -> str:
    """Put the sign before a value that has none, inside any opening bracket."""
    bracket = "(" if text.startswith("(") else ""
    rest = text.removeprefix(bracket)
    return text if rest.startswith("-") else f"{bracket}{sign}{rest}"


def exact_text(value: float, u: float) -> str:
    """Text from which `parse_quantity` gets both floats back, whatever the options.

    >>> exact_text(1.2345, 0.1)
    '1.2345 ± 0.1'
    """
    if math.isnan(value):
        return "NaN"
    return f"{float(value)!r} ± {'NaN' if math.isnan(u) else repr(float(u))}"


def align_on_sign(texts: Sequence[str]) -> list[str]:
    """Pad on the right so that the ± signs line up once the texts are right-justified.

    >>> align_on_sign(["1.00 ± 0.25", "30 ± 12", "NaN"])
    ['1.00 ± 0.25', '30 ± 12  ', 'NaN       ']
    """
    tails = [len(text) - text.find(" ±") if " ±" in text else 0 for text in texts]
    longest = max(tails, default=0)
    return [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]


def with_unit(text: str, unit: str, style: str) -> str:
    r"""A formatted quantity and its unit, with brackets where a ± needs them (GUM 7.2.2).

    >>> print(with_unit("9.56 ± 0.47", "m/s²", "plain"), with_unit("9.56(47)", "m/s²", "concise"))
    (9.56 ± 0.47) m/s² 9.56(47) m/s²
    """
    if not unit or text == "NaN":
        return text
    # The SI puts a space before every unit but those of plane angle.
    is_angle = unit in ("°", "′", "″")
    if text.startswith(r"\num"):
        options = "[quantity-product={}]" if is_angle else ""
        number = text.removeprefix(r"\num")
        return rf"\qty{options}{number}{{{siunitx_unit(unit)}}}"
    if style in LATEX_STYLES:
        bracketed = text if text.startswith("$(") else f"$({text[1:-1]})$"
        return bracketed + ("" if is_angle else r"\,") + latex_unit(unit)
    bracketed = f"({text})" if " ± " in text and not text.startswith("(") else text
    return bracketed + ("" if is_angle else " ") + unit


def common_exponent(leading: int, place: int) -> int:
    """The power of ten to factor out, given the places of the first and last digits shown."""
    is_moderate = -3 <= leading < 6
    # 1234567 ± 12 is large, but has no zeros that only pad it.
    is_unpadded = leading > 0 and place <= 0
    return 0 if is_moderate or is_unpadded else leading


def check_format(style: str, k: float) -> None:
    if style not in _LAYOUTS:
        raise ValueError(f"style must be one of {', '.join(map(repr, _LAYOUTS))}, not {style!r}")
    if k != 1 and not (isinstance(k, Real) and 0 < k < math.inf):
        raise ValueError(f"the coverage factor k must be a positive number, not {k!r}")


def _format(value: float, u: float, chosen: Settings, style: str, kind: str = "") -> str:
    """`kind` is the letter of a format: "e" always takes a power of ten, "f" and "%" never."""
    if math.isnan(value):
        return "NaN"
    if math.isinf(value) or not 0 < u < math.inf:
        return _format_unrounded(value, u, chosen, style, kind)
    n, m, place = round_quantity(value, u, chosen.digits, chosen.rounding)
    length = len(str(max(abs(n), m)))
    if length > _FLOAT_DIGITS:
        # u lies beyond the value's last digit: padding with zeros would invent digits.
        u_text = f"{fixed_point(m, 1 - chosen.digits)}e{place + chosen.digits - 1}"
        return _join_apart(repr(value), u_text, style, chosen.decimal)
    leading = place + length - 1
    exponent = _exponent(kind, leading, usual=common_exponent(leading, place))
    shift = place - exponent
    u_text = fixed_point(m, max(shift, 0) if style == "concise" else shift)
    return _join(fixed_point(n, shift), u_text, exponent, style, chosen.decimal, kind == "e")


def _exponent(kind: str, leading: int, usual: int) -> int:
    if kind == "e":
        return leading
    return 0 if kind in ("f", "%") else usual


def _format_unrounded(value: float, u: float, chosen: Settings, style: str, kind: str) -> str:
    """An exact quantity, or one whose value or u is not finite."""
    u_text = "0" if u == 0 else f"{u:.{chosen.digits}g}".replace("nan", "NaN")
    if math.isinf(value):
        return _join_apart(repr(value), u_text, style, chosen.decimal)
    digits = _EXACT_DIGITS if u == 0 else _UNKNOWN_DIGITS
    n, place = significant(value, digits)
    leading = place + len(str(abs(n))) - 1
    usual = 0 if -4 <= leading < digits else leading
    exponent = _exponent(kind, leading, usual)
    if u != 0 and style in LATEX_STYLES:  # siunitx reads digits only
        style, u_text = "latex", _LATEX_WORDS.get(u_text, u_text)
    return _join(
        fixed_point(n, place - exponent), u_text, exponent, style, chosen.decimal, kind == "e"
    )


def _format_both(value: float, u: float, precision: int, kind: str, style: str) -> str:
    """Apply a float format, such as `.3f`, to the value and to u."""
    spec = f"z.{precision}{'f' if kind == '%' else kind or 'g'}"
    decimal = settings().decimal
    value_text, u_text = format(value, spec), format(u, spec).replace("nan", "NaN")
    if style != "concise" or not math.isfinite(value + u):
        return _join_apart(value_text, u_text, style, decimal)
    mantissa, marker, exponent = value_text.partition("e")
    in_last_digits = Decimal(repr(u)).scaleb(len(mantissa.partition(".")[2]) - int(exponent or 0))
    return _join(
        mantissa, f"{in_last_digits:.0f}", int(exponent or 0), style, decimal, marker != ""
    )


def fixed_point(n: int, place: int) -> str:
    """n × 10**place, written without an exponent."""
    if place >= 0:
        return str(n * 10**place)
    digits = str(abs(n)).zfill(1 - place)
    sign = "-" if n < 0 else ""
    return f"{sign}{digits[:place]}.{digits[place:]}"


def styled_mark(style: str, decimal: str) -> str:
    # TeX would space a bare comma as punctuation.
    return "{,}" if style == "latex" and decimal == "," else decimal


def _join(
    value: str, u: str, exponent: int, style: str, decimal: str, scientific: bool = False
) -> str:
    before, between, after = _LAYOUTS[style][scientific or exponent != 0]
    text = f"{before}{value}{between}{u}{after.replace('#', str(exponent))}"
    return text.replace(".", styled_mark(style, decimal))


def _join_apart(value: str, u: str, style: str, decimal: str) -> str:
    """Join two numbers that each keep their own exponent."""
    if style in ("plain", "concise"):
        return _join(value, u, 0, "plain", decimal)
    if "e" in u and "e" not in value and value not in _LATEX_WORDS:
        value += "e0"  # or u's power of ten would seem to apply to both
    return _join(latex_number(value), latex_number(u), 0, "latex", decimal)


def latex_number(text: str) -> str:
    """A float as Python writes it, for math mode."""
    if text in _LATEX_WORDS:
        return _LATEX_WORDS[text]
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


def _write_rounded(
    n: np.ndarray, m: np.ndarray, place: np.ndarray, style: str, decimal: str
) -> np.ndarray:
    """Write (n ± m) × 10**place, in one pass for each layout that occurs."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def fixed(integers: np.ndarray, shift: int) -> pa.Array:
        if shift >= 0:
            return pa.array(integers * 10**shift).cast(pa.string())
        digits = pc.ascii_lpad(pa.array(np.abs(integers)).cast(pa.string()), 1 - shift, "0")
        digits = pc.binary_replace_slice(digits, shift, shift, styled_mark(style, decimal))
        return pc.binary_join_element_wise(pc.if_else(pa.array(integers < 0), "-", ""), digits, "")

    powers = 10 ** np.arange(16, dtype=np.int64)
    length = np.searchsorted(powers, np.maximum(abs(n), m), "right")
    # Rows with the same last place and number of digits are written alike. One small key holds
    # both, because NumPy sorts 16-bit integers in linear time.
    layout = (place * 32 + length).astype(np.int16)
    order = np.argsort(layout, kind="stable")
    texts = np.empty(len(n), dtype=object)
    for rows in np.split(order, np.flatnonzero(np.diff(layout[order])) + 1):
        last = int(place[rows[0]])
        exponent = common_exponent(last + int(length[rows[0]]) - 1, last)
        shift = last - exponent
        before, between, after = _LAYOUTS[style][exponent != 0]
        texts[rows] = pc.binary_join_element_wise(
            before,
            fixed(n[rows], shift),
            between,
            fixed(m[rows], max(shift, 0) if style == "concise" else shift),
            after.replace("#", str(exponent)),
            "",
        ).to_numpy(zero_copy_only=False)
    return texts
