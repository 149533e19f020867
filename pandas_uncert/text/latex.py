"""Text that LaTeX prints as it is, with no package loaded."""

from __future__ import annotations

import re
import unicodedata

_RESERVED = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
# A line break would end a cell's paragraph, and pdfLaTeX does not know the narrow spaces.
_SPACES = (
    dict.fromkeys("\t\n\r\v\f\u2002\u2003\u2007\u2028\u2029\u3000", " ")
    | dict.fromkeys("\u2009\u200a\u202f", r"\,")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "")
    | dict.fromkeys("‐‑", "-")
)


def _pairs(text: str) -> dict[str, str]:
    """Words such as `αalpha`, as {"α": "\\alpha"}."""
    return {word[0]: "\\" + word[1:] for word in text.split()}


_GREEK = _pairs(
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa "
    "λlambda μmu νnu ξxi πpi ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi "
    "ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
# TeX has no commands for the Greek letters that look like Latin ones.
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SYMBOLS = _pairs(
    "±pm ∓mp ×times ÷div ·cdot ⋅cdot ∙cdot ≤le ≥ge ≠ne ≈approx ≃simeq ≅cong ≡equiv ∼sim ∝propto "
    "≪ll ≫gg ∞infty √surd ∂partial ∇nabla ∆Delta ∑Sigma ∏Pi ∫int ℓell ℏhbar ħhbar ∘circ ⊥perp "
    "∥parallel ∠angle ∈in ∅emptyset ⌀oslash ⊙odot ☉odot ⊕oplus ⟨langle ⟩rangle →rightarrow "
    "←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ⇔Leftrightarrow "
    "⇌rightleftharpoons ✓surd ✗times"
) | {"−": "-", "∗": "*", "∕": "/", "⁄": "/", "°": r"{}^{\circ}", "′": "{}'", "″": "{}''"}
_MATHEMATICS = _GREEK | _SYMBOLS
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0305\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~==u.\"rHvdc",
        strict=True,
    )
)
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0305": "bar"} | {
    "\u0307": "dot",
    "\u0308": "ddot",
}
# What pdfLaTeX reads from UTF-8 by itself, and what it reads only in the T1 encoding of fonts.
_READ_AS_IT_IS = frozenset(
    "\xa0¡¢£¥§©ª®µ¶º¼½¾¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĂăĆćČčĎďĚěĞğİıŁłŃńŇňŐőŒœŘřŚśŞşŠšȘșŤťȚțŮůŰűŸŹźŻżŽž–—‘’“”†‡•…‰€™"
)
_READ_IN_T1 = frozenset("«»‹›„‚ÐðÞþĐđĄąĘęĮįŲųŊŋ")
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁿⁱ"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼᵣᵤᵥ"
# A run of raised or lowered characters, or else one character with its accents.
_PIECE = re.compile(f"[{_SUPERSCRIPTS}]+|[{_SUBSCRIPTS}]+|.[\u0300-\u036f]*", re.DOTALL)
_TYPED_POWER = re.compile(r"(?:\^|\*\*)(-?[0-9]+)(?![0-9]|\.[0-9])")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN_UNIT = re.compile(r"[A-Za-z]+(?:[/.·⋅][A-Za-z]+|\^?-?\d+)*")


def escape_latex(text: str) -> str:
    r"""Escape LaTeX's own signs, and write Greek letters and symbols as mathematics.

    Letters of other scripts stay as they are, for a document that is set up for them.

    >>> print(escape_latex("yield_1 (%)"), escape_latex("ρ (Ω·m⁻¹)"))
    yield\_1 (\%) $\rho$ ($\Omega$$\cdot$m$^{-1}$)
    """
    pieces = _pieces(text)
    return _guarded("".join(piece if (tex := _latex(piece)) is None else tex for piece in pieces))


def escape_for_pdflatex(text: str) -> tuple[str, list[str]]:
    """`escape_latex`, with a code point in place of what pdfLaTeX cannot set, and a list of that.

    >>> escape_for_pdflatex("t (с)")
    ('t ([U+0441])', ['с'])
    """
    written, unknown = [], []
    for piece in _pieces(text):
        tex = _latex(piece)
        if tex is None and piece in _READ_IN_T1:
            tex = rf"{{\fontencoding{{T1}}\selectfont {piece}}}"
        elif tex is None:
            tex = "".join(f"[U+{ord(character):04X}]" for character in piece)
            unknown.append(piece)
        written.append(tex)
    return _guarded("".join(written)), unknown


def latex_unit(unit: str) -> str:
    r"""A unit as text, with its powers raised however they were typed.

    >>> latex_unit("kg m^-3") == latex_unit("kg m**-3") == escape_latex("kg m⁻³")
    True
    """
    return escape_latex(_TYPED_POWER.sub(lambda power: power[1].translate(_RAISED), unit))


def siunitx_unit(unit: str) -> str:
    r"""A unit as the second argument of `\qty`.

    >>> print(siunitx_unit("m/s²"), siunitx_unit("kΩ"))
    m/s^{2} \text{k$\Omega$}
    """
    plain = re.sub(f"[{_SUPERSCRIPTS}]+", lambda raised: "^" + _on_the_line(raised[0]), unit)
    if _PLAIN_UNIT.fullmatch(plain):
        return re.sub("[·⋅]", ".", re.sub(r"\^?(-?\d+)", r"^{\1}", plain))
    return rf"\text{{{latex_unit(unit)}}}"


def _pieces(text: str) -> list[str]:
    # Composing also turns the signs for ohm, kelvin and ångström into ordinary letters.
    return _PIECE.findall(unicodedata.normalize("NFC", text))


def _guarded(escaped: str) -> str:
    # After the \\ that ends a table's row, [ and * would be read as its arguments.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def _on_the_line(raised_or_lowered: str) -> str:
    return unicodedata.normalize("NFKC", raised_or_lowered).replace("−", "-")


def _latex(piece: str) -> str | None:
    """One piece for any LaTeX document, or None if there is no way to write it."""
    for table in (_RESERVED, _SPACES, _GREEK_AS_LATIN):
        if piece in table:
            return table[piece]
    if (piece.isascii() and piece.isprintable()) or piece in _READ_AS_IT_IS:
        return piece
    if piece in _MATHEMATICS:
        return f"${_MATHEMATICS[piece]}$"
    if piece[0] in _SUPERSCRIPTS + _SUBSCRIPTS:
        script = re.sub("[a-z]+", r"\\mathrm{\g<0>}", _on_the_line(piece))
        return f"$^{{{script}}}$" if piece[0] in _SUPERSCRIPTS else f"$_{{{script}}}$"
    letter, *accents = list(unicodedata.normalize("NFD", piece))
    if accents:
        return _accented(letter, accents)
    # Such signs as ℃ and ㎝ stand for several ordinary ones.
    expanded = unicodedata.normalize("NFKC", piece)
    parts = [None] if expanded == piece else [_latex(part) for part in _pieces(expanded)]
    return None if None in parts else "".join(map(str, parts))


def _accented(letter: str, accents: list[str]) -> str | None:
    if letter in _GREEK and len(accents) == 1 and accents[0] in _MATH_ACCENTS:
        return f"$\\{_MATH_ACCENTS[accents[0]]}{{{_GREEK[letter]}}}$"
    if not (letter.isascii() and letter.isalpha() and set(accents) <= set(_ACCENTS)):
        return None
    for accent in accents:
        letter = f"\\{_ACCENTS[accent]}{{{letter}}}"
    return letter
