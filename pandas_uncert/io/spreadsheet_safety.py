"""Keep a CSV cell text, in a way that can be undone.

A cell that a spreadsheet would run as a formula, or that would be taken for a number, gets a
leading apostrophe. So does one that already looks guarded, or reading would change it.
"""

from __future__ import annotations

import re

# Spreadsheets also start a formula at the full-width forms of these signs.
_FORMULA = "[ \t\r\n]*[-=+@＝＋－＠]"
_NUMBER = r"[0-9][-+0-9.,eE ±()]*$"
GUARDED = f"^'+(?:{_FORMULA}|{_NUMBER})"
NEEDS_GUARD = f"^{_FORMULA}|{GUARDED}"
LIKE_A_NUMBER = f"^{_NUMBER}"


def unguard(text: str) -> str:
    return text[1:] if re.match(GUARDED, text) else text
