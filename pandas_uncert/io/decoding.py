"""Turn the bytes of a text file into clean UTF-8 with "\\n" line ends."""

from __future__ import annotations

import codecs
import re
import unicodedata

from pandas_uncert.core.warning import warn

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
COMBINING = "[\u0300-\u036f\u1100-\u11ff\u3099\u309a]"
_WESTERN = ("cp1252", "mac_roman", "cp850")
_OTHERS = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "koi8_r"),
    *("mac_cyrillic", "cp932", "gb18030", "cp949", "big5"),
)
_LOWER, _UPPER = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœì", "ÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜ"
# What a Western European table would not hold: a sign of the wrong code page.
_IMPLAUSIBLE = re.compile(
    rf"[^\x00-\x7f{_LOWER}{_UPPER}°º±µ²³·×€£§©®–—‘’“”«»…‰Ω∆π\xa0]"
    rf"|(?<=[a-z{_LOWER}])[{_UPPER}]|[{_LOWER}{_UPPER}]{{3}}|(?<=[a-z])[²³±‰§©·…“](?=[a-z])"
    rf"|(?<=\d)[{_LOWER}{_UPPER}](?=\d)"
)
_NOT_TEXT = (
    (b"PAR1\x15", "a Parquet file; use pd.read_parquet"),
    (b"ARROW1\0", "a Feather file; use pd.read_feather"),
    (b"%PDF-", "a PDF document; export the table as text or as a workbook"),
    (b"\x1f\x8b", "compressed; pass gzip.open(path) instead"),
)


def compose(text: str) -> str:
    """Join accents to their letters: macOS stores them apart, and a typed label would not match."""
    if text.isascii() or not re.search(COMBINING, text):
        return text
    return unicodedata.normalize("NFC", text)


def decode(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text as UTF-8, and the name of the encoding it was in."""
    for start, what in _NOT_TEXT:
        if data.startswith(start):
            raise ValueError(f"the file is {what}")
    encoding = encoding or _marked_encoding(data)
    if encoding:
        data = compose(_decode_as(data, encoding)).encode(errors="replace")
    elif data.isascii():
        encoding = "utf-8"
    else:
        _refuse_binary(data)
        text, encoding = _guess(data)
        data = compose(text).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    _refuse_binary(data)
    if re.match(rb"\s*<(?:!doctype|html|table|\?xml|meta|head)", data[:200], re.IGNORECASE):
        raise ValueError("the file is HTML or XML; save it as CSV or xlsx, or use pd.read_html")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a"), encoding


def _refuse_binary(data: bytes) -> None:
    start = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > 2 + len(start) // 50:
        raise ValueError("the file is neither text nor an xlsx, xls or ods workbook")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark) and (encoding != "utf-8-sig" or _is_utf8(data)):
            return encoding
    # Without a mark, UTF-16 shows as a NUL beside every digit.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding={encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not {encoding} text ({error.reason}); pass the right encoding="
        ) from None


def _guess(data: bytes) -> tuple[str, str]:
    try:
        return data.decode(), "utf-8"
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # Words that hold the evidence. Columns of digits would only drown it.
    words = b" ".join(
        word for word in re.split(rb"[\s,;]+", _odd_lines(data)) if not word.isascii()
    )
    escaped = words.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped))
    if len(re.findall("[\xa0-\u024f\u0370-\u03ff\u2010-\u22ff\ufeff]", escaped)) >= strays:
        warn(f"line {line} is not UTF-8 like the rest; its odd bytes were read as cp1252")
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", _as_cp1252, text), "utf-8"

    # A few accents are too little for a statistical guess, so the usual code pages come first.
    oddities = {name: len(_IMPLAUSIBLE.findall(words.decode(name, "replace"))) for name in _WESTERN}
    encoding = min(_WESTERN, key=oddities.__getitem__)
    if oddities[encoding]:
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=[*_WESTERN, *_OTHERS]).best()
        if best is not None and oddities[encoding] > strays / 4:
            encoding = best.encoding
        warn(
            f"the encoding was guessed to be {encoding}; if the text of line {line} looks wrong, "
            "pass encoding="
        )
    return data.decode(encoding, "replace"), encoding


def _odd_lines(data: bytes) -> bytes:
    """The first lines that are not ASCII."""
    lines = data[: 2**20].splitlines() if not data[: 2**20].isascii() else data.splitlines()
    return b"\n".join(line for line in lines if not line.isascii())[:20_000]


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
