"""The grammar of a written quantity, as patterns that both `re` and Arrow's RE2 understand."""

from __future__ import annotations

from functools import cache

MAX_LENGTH = 1000

# Lower case. What people, spreadsheets and other programs put where there is no reading.
MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "-", "--", "---", "–", "—"),
    *("−", "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"),
    *("#wert!", "#zahl!", "#bezug!", "#valeur!", "#nombre!", "#nom?", "#n/d", "#¡div/0!"),
    *("#¡valor!", "#¡num!", "#¡ref!", "#valore!", "#rif!", "#spill!", "#calc!"),
    *("nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "-1.#ind"),
)

SPACES = " \t\r\n\u00a0\u2007\u2009\u202f"

# Applied in order to lower-case text, these leave one spelling of each symbol, with # for × 10^.
REWRITES = (
    ("#", "?"),
    (r"\\[,;! ]", " "),
    (f"[{SPACES}]+", " "),
    ("[−–‐‑﹣－]", "-"),
    (r"\+ ?/ ?-|\+-|\\pm", "±"),
    (r"^ ?\\num\{([^{}e]*±[^{}e]*)(e[^{}]*)\} ?$", r"(\1)\2"),
    (r"\\infty|infinity|∞", "inf"),
    (r"\\times|\\cdot", "×"),
    (r"\\num|\\mathrm|\\left|\\right|[${}]", ""),
    (r"\\%", "%"),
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

_THOUSAND = "[1-9][0-9]{0,2}"
_GAP = "[ '’\u00a0\u2009\u202f]"


def doubtful(mark: str) -> str:
    """Matches text such as `1,234 ± 5`, where the mark may be decimal or may group thousands."""
    grouped = f"{_THOUSAND}[{mark}][0-9]{{3}}"
    return f"^[+-]? ?{grouped}(?: ?± ?(?:{grouped}|{_THOUSAND}) ?%?)?$"


def number(decimal: str, certain: bool = True) -> str:
    """Matches an unsigned number without exponent.

    Unless the decimal mark is `certain`, the other mark groups thousands only where it cannot
    be a decimal mark.
    """
    mark, other = ("[.]", ",") if decimal == "." else (",", "[.]")
    fraction = f"{mark}(?:(?:[0-9]{{3}} )+[0-9]{{1,4}}|[0-9]*)"
    whole = f"[0-9]+|{_THOUSAND}(?:{_GAP}[0-9]{{3}})+|{_THOUSAND}(?:{other}[0-9]{{3}}){{2,}}"
    once = f"{_THOUSAND}{other}[0-9]{{3}}(?:{fraction}){'?' * certain}"
    return f"(?:(?:{whole})(?:{fraction})?|{once}|{mark}[0-9]+)"


@cache
def quantity(decimal: str, certain: bool) -> str:
    """Matches rewritten text. The parser checks that brackets and exponents fit together."""
    size = f"{number(decimal, certain)}|inf|nan"
    power = "[+-]?[0-9]{1,4}"
    return (
        rf"^(?P<open>\(?) ?(?P<sign>[+-]?) ?(?P<value>{size})(?:[e#](?P<value_power>{power}))?"
        rf"(?: ?± ?(?P<u_sign>[+-]?)(?P<u>{size})(?:(?P<times>[e#])(?P<u_power>{power}))?"
        rf" ?(?P<percent>%?)| ?\((?P<last_digits>{size})\))?"
        rf" ?(?P<close>\)?)(?: ?[e#](?P<power>{power}))?(?P<all_percent>(?: ?%)?)$"
    )
