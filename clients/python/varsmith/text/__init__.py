"""Text files as people save them."""

import codecs

# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Windows-1252 is Latin-1 with other signs in this range, five places of which it leaves undefined.
_WINDOWS_SIGNS = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0xA0)}
_DOS_END_OF_FILE = "\x1a"


def decode(content: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, or else Windows-1252, with "\\n" ending its lines.

    It never fails. Another code page garbles the letters outside ASCII and nothing else.
    """
    text = _characters(content).lstrip("\ufeff").rstrip(_DOS_END_OF_FILE + "\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _characters(content: bytes) -> str:
    if encoding := _wide_encoding(content):
        return content.decode(encoding, "replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("latin-1").translate(_WINDOWS_SIGNS)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero in every other byte of digits and Latin letters.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
