"""Turn the bytes of a text file into clean UTF-8 with "\\n" line ends."""

from __future__ import annotations

import codecs
import re
import unicodedata

from pandas_uncert.core.warning import warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Accents, Hangul jamo and kana voicing marks that are stored apart from their letter.
COMBINING = "[\u0300-\u036f\u1100-\u11ff\u3099\u309a]"
# The code pages of Windows, the old Mac and DOS in Western Europe, the likeliest first.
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
    # cp1250 read as cp1252: accents in places where Western languages do not have them.
    r"|[ìù](?=[a-z])|\bè(?=[a-qt-z])|è(?=[aeiouyk])|ø(?=[iíá]|ed\b)"
    r"|(?<=[A-Z])³(?=[a-z]{2})|œæ|iê(?!n)|õ(?!e)|û(?![tlrmn]|\b)"
)
# The letters of Czech and Slovak, Polish, Hungarian, Croatian and Slovene, and Romanian.
_CENTRAL_ALPHABETS = ("áčďéěíňóřšťúůýžäĺľôŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_SIGNS = "°±µ·×€§©®–—‘’“”«»…‰\xa0"
# Characters that are frequent in the headings of Chinese and Japanese laboratory tables.
_EASTERN = (
    (
        "gb18030",
        "长度周期时间电压流阻温质量数值次序号频率速角位置距离半直径高宽力强波光磁场测实验平均误差编样品浓体积",
    ),
    (
        "cp932",
        "長さ周期時間電圧流抵抗温度質量数値回番号波速角位置距離半直径高幅力強光磁場測定実験平均誤差試料濃体積",
    ),
    (
        "big5",
        "長度週期時間電壓流阻溫質量數值次序號頻率速角位置距離半直徑高寬力強波光磁場測實驗平均誤差編樣品濃體積",
    ),
)
# What a byte that is not UTF-8 becomes under errors="surrogateescape".
_STRAY = "[\udc80-\udcff]"
# Latin and Greek letters and mathematical signs, which other encodings rarely give by accident.
_EVIDENT_UTF8 = "[\xa0-\u024f\u0370-\u03ff\u2010-\u22ff\ufeff]"
_CONTROL = rb"[\x01-\x08\x0e-\x19\x1c-\x1f]"
_DOS_END_OF_FILE = b"\x1a"
# How much of a file is searched for signs of its kind and encoding. More would only cost time.
_START_BYTES, _SEARCHED_BYTES, _EVIDENCE_BYTES = 4096, 2**20, 20_000
# The first bytes of files that are given to the reader by mistake.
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
    return data.rstrip(_DOS_END_OF_FILE), encoding


def _refuse_binary(data: bytes) -> None:
    # A tenth of random bytes are control characters. An instrument's text has a few at most.
    start = data[:_START_BYTES]
    if len(re.findall(_CONTROL, start)) > 2 + len(start) // 50:
        raise ValueError("the file is neither text nor an xlsx, xls or ods workbook")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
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
    """The text and the encoding of a file that is not ASCII and has no byte order mark."""
    try:
        return data.decode(), "utf-8"
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # Only the words that are not ASCII are judged: columns of digits would drown them.
    words = b" ".join(
        word for word in re.split(rb"[\s,;]+", _non_ascii_lines(data)) if not word.isascii()
    )
    escaped = words.decode(errors="surrogateescape")
    strays = len(re.findall(_STRAY, escaped))
    if len(re.findall(_EVIDENT_UTF8, escaped)) >= strays:
        warn(f"line {line} is not UTF-8 like the rest; its odd bytes were read as cp1252")
        text = data.decode(errors="surrogateescape")
        return re.sub(_STRAY, _as_cp1252, text), "utf-8"

    # A few accents are too little for a statistical guess, so the usual code pages come first.
    oddities = {name: len(_IMPLAUSIBLE.findall(words.decode(name, "replace"))) for name in _WESTERN}
    encoding = min(_WESTERN, key=oddities.__getitem__)
    if eastern := _eastern_encoding(words):
        return data.decode(eastern, "replace"), eastern
    if oddities[encoding] and _is_central(words):
        encoding = "cp1250"
    elif oddities[encoding]:
        from charset_normalizer import from_bytes

        best = from_bytes(words, cp_isolation=[*_WESTERN, *_OTHERS]).best()
        # A Western code page is given up only if over a quarter of its characters look wrong.
        if best is not None and oddities[encoding] > strays / 4:
            encoding = best.encoding
    if min(oddities.values()):
        warn(
            f"the encoding was guessed to be {encoding}; if the text of line {line} looks wrong, "
            "pass encoding="
        )
    return data.decode(encoding, "replace"), encoding


def _eastern_encoding(words: bytes) -> str | None:
    """The encoding in which a third of the characters are frequent ones: chance gives 1 in 100."""
    for encoding, frequent in _EASTERN:
        letters = [letter for letter in words.decode(encoding, "replace") if not letter.isascii()]
        count = sum(letter in frequent for letter in letters)
        if count > 1 and 3 * count >= len(letters) and "\ufffd" not in letters:
            return encoding
    return None


def _is_central(words: bytes) -> bool:
    """Whether cp1250 gives Latin words with the accents of one Central European language."""
    text = words.decode("cp1250", "replace").lower()
    accented = [letter for letter in text if not letter.isascii() and letter not in _SIGNS]
    mostly_latin = len(accented) < len(re.findall("[a-z]", text))
    return mostly_latin and any(set(accented) <= set(letters) for letters in _CENTRAL_ALPHABETS)


def _non_ascii_lines(data: bytes) -> bytes:
    """The first lines that are not ASCII."""
    start = data[:_SEARCHED_BYTES]
    lines = (data if start.isascii() else start).splitlines()
    return b"\n".join(line for line in lines if not line.isascii())[:_EVIDENCE_BYTES]


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
