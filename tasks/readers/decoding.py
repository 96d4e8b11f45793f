"""Bytes to text."""

import codecs
import re

from provender.core.errors import Issue, StudyError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1256", "cp1254", "mac_roman")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,20}")
# Western text has few accented letters in a row, and no symbol inside a word.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[\u00a1-\u00ff]{5}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-z])|[a-zà-ÿ][ƒ‡\u02c6‰ŠŒŽŸ¡-¬¯¼-¿][a-zà-ÿ]"
)
_SAVE_AS_UTF8 = "Save the file as UTF-8"


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, list[Issue]]:
    """The file's text, and a warning if its code page was assumed. Unicode always wins over `encoding`."""
    unicode = _marked_encoding(data)
    warnings: list[Issue] = []
    try:
        text = data.decode(unicode or "utf-8")
    except UnicodeDecodeError as error:
        if unicode:
            raise _damaged(error, name, unicode) from None
        text, warnings = _decode_code_page(data, name, encoding)
    if "\0" in text:
        raise StudyError(Issue("this is not a text file", f"{_SAVE_AS_UTF8} text.", name))
    # A mark is left where files were joined, and old tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), warnings


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 10 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(data: bytes, name: str, encoding: str | None) -> tuple[str, list[Issue]]:
    if encoding:
        try:
            return data.decode(encoding), []
        except UnicodeDecodeError as error:
            raise _damaged(error, name, encoding) from None
    if b"\0" in data:
        raise StudyError(Issue("this is not a text file", f"{_SAVE_AS_UTF8} text.", name))
    found = _WORD.search(data)
    assert found is not None  # ASCII would have passed as UTF-8
    word = found.group()
    row = data.count(b"\n", 0, found.start()) + 1
    text = data.decode("cp1252", errors="replace")
    if re.search("[ÂÃ][\xa1-\xbf]", text):
        raise StudyError(Issue("the file mixes UTF-8 with another encoding", f"{_SAVE_AS_UTF8}.", name, row))
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        readings = ", ".join(f"{page} gives {word.decode(page, errors='replace')!r}" for page in _CODE_PAGES)
        problem = f"the file is not UTF-8 and does not say which encoding it has: {readings}"
        raise StudyError(Issue(problem, f"{_SAVE_AS_UTF8}, or set reading.encoding.", name, row))
    problem = "the file is not UTF-8, so it was read as Western European (cp1252)"
    mend = "If this value looks wrong, set reading.encoding or save the file as UTF-8."
    return text, [Issue(problem, mend, name, row, value=word.decode("cp1252"), severity="warning")]


def _damaged(error: UnicodeDecodeError, name: str, encoding: str) -> StudyError:
    row = error.object[: error.start].decode(encoding, errors="replace").count("\n") + 1
    problem = f"the text is not valid in its encoding, {encoding.removesuffix('-sig')}"
    return StudyError(Issue(problem, f"{_SAVE_AS_UTF8}, or correct reading.encoding.", name, row))
