"""The grammar of a written quantity, as patterns that both `re` and Arrow's RE2 understand."""

from __future__ import annotations

from functools import cache

# No quantity is longer, and the limit bounds the time that the patterns take.
MAX_LENGTH = 1000

# Lower case. What people, spreadsheets and other programs put where there is no reading.
MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "-", "--", "---", "–", "—"),
    *("−", "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"),
    *("#wert!", "#zahl!", "#bezug!", "#valeur!", "#nombre!", "#nom?", "#n/d", "#¡div/0!"),
    *("#¡valor!", "#¡num!", "#¡ref!", "#valore!", "#rif!", "#spill!", "#calc!"),
    *("..", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "-1.#ind"),
)

SPACES = " \t\r\n\u00a0\u2007\u2009\u202f"

# Applied in order to lower-case text, these leave one spelling of each symbol, with # for × 10^.
REWRITES = (
    # A # in the text itself must stay unreadable.
    ("#", "?"),
    # Spaces, LaTeX's among them; then the minus and plus-minus signs.
    (r"\\[,;! ]", " "),
    (f"[{SPACES}]+", " "),
    ("[−–‐‑﹣－]", "-"),
    (r"\+ ?/ ?-|\+-|\\pm", "±"),
    # LaTeX. In siunitx's \num{1.2 ± 0.3 e5}, the power applies to both numbers.
    (r"^ ?\\num\{([^{}e]*±[^{}e]*)(e[^{}]*)\} ?$", r"(\1)\2"),
    (r"\\infty|infinity|∞", "inf"),
    (r"\\times|\\cdot", "×"),
    (r"\\num|\\mathrm|\\left|\\right|[${}]", ""),
    (r"\\%", "%"),
    # Powers of ten: × 10^(-3), × 10^-3, and × 10⁻³ at the end or before the ±.
    (r" ?[×x*·⋅] ?10(?: ?\^ ?| ?\*\* ?)\(([+-]?[0-9]+)\)", r"#\1"),
    (r" ?[×x*·⋅] ?10(?: ?\^ ?| ?\*\* ?)", "#"),
    (r" ?[×x*·⋅] ?10([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+) ?$", r"#\1"),
    (r" ?[×x*·⋅] ?10([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+) ?±", r"#\1±"),
    # A superscript elsewhere, as in 10², must not turn into an ordinary digit.
    (r"(^|[^#⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹])[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]|#[+-]?[0-9]+[⁰¹²³⁴⁵⁶⁷⁸⁹]", "?"),
    *zip("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789", strict=True),
    (r"^ | $", ""),
)
REWRITTEN = r"[^0-9.,e()%± +-]|\+-|  "  # text without any of these needs no rewriting

# The digits before the first mark that groups thousands, and the marks that can mean nothing else.
_FIRST_GROUP = "[1-9][0-9]{0,2}"
_GAP = "[ '’\u00a0\u2009\u202f]"


def doubtful(mark: str) -> str:
    """Matches text such as `1,234 ± 5`, where the mark may be decimal or may group thousands."""
    grouped = f"{_FIRST_GROUP}[{mark}][0-9]{{3}}"
    return f"^[+-]? ?{grouped}(?: ?± ?(?:{grouped}|{_FIRST_GROUP}) ?%?)?$"


def number(decimal: str, certain: bool = True) -> str:
    """Matches an unsigned number without exponent.

    Unless the decimal mark is `certain`, the other mark groups thousands only where it cannot
    be a decimal mark.
    """
    mark, other = ("[.]", ",") if decimal == "." else (",", "[.]")
    fraction = f"{mark}(?:(?:[0-9]{{3}} )+[0-9]{{1,4}}|[0-9]*)"
    # 1234567, 1 234 567 or 1,234,567.
    spaced = f"{_FIRST_GROUP}(?:{_GAP}[0-9]{{3}})+"
    grouped_often = f"{_FIRST_GROUP}(?:{other}[0-9]{{3}}){{2,}}"
    whole = f"[0-9]+|{spaced}|{grouped_often}"
    # 1,234.5 always, and 1,234 only if the comma is known not to be decimal.
    grouped_once = f"{_FIRST_GROUP}{other}[0-9]{{3}}(?:{fraction}){'?' if certain else ''}"
    return f"(?:(?:{whole})(?:{fraction})?|{grouped_once}|{mark}[0-9]+)"


@cache
def quantity(decimal: str, certain: bool) -> str:
    """Matches rewritten text. The parser checks that brackets and exponents fit together."""
    size = f"{number(decimal, certain)}|inf|nan"
    power = "[+-]?[0-9]{1,4}"
    value = rf"(?P<sign>[+-]?) ?(?P<value>{size})(?:[e#](?P<value_power>{power}))?"
    # The uncertainty is written as in 1.23 ± 0.04 and 200 ± 5 %, or as in 1.23(4).
    plus_minus = (
        rf" ?± ?(?P<u_sign>[+-]?)(?P<u>{size})(?:(?P<times>[e#])(?P<u_power>{power}))?"
        r" ?(?P<percent>%?)"
    )
    concise = rf" ?\((?P<last_digits>{size})\)"
    for_both = rf"(?: ?[e#](?P<power>{power}))?(?P<all_percent>(?: ?%)?)"
    return rf"^(?P<open>\(?) ?{value}(?:{plus_minus}|{concise})? ?(?P<close>\)?){for_both}$"
