"""XML made safe for pypowsybl: no document type, so no entity that swells or names a file, and bounded depth."""

import re
from xml.parsers import expat

from varsmith.formats import limits
from varsmith.formats.files import UnreadableError
from varsmith.text import decode

_DECLARATION = re.compile(r"\A\s*(<\?xml\s[^>]*\?>)?")


def checked(content: bytes, name: str = "") -> str:
    """The text, declared as the UTF-8 that it will be written in."""
    text = _DECLARATION.sub('<?xml version="1.0" encoding="UTF-8"?>', decode(content), count=1)
    depth = 0

    def refuse_document_type(*_: object) -> None:
        raise UnreadableError(f"{name} line {parser.CurrentLineNumber}: a DOCTYPE is not allowed; remove it".strip())

    def enter(*_: object) -> None:
        nonlocal depth
        limits.at_most(depth := depth + 1, limits.MAX_NESTING, "levels of nesting")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_document_type
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise UnreadableError(f"{name} is not well-formed XML: {error}".strip()) from error
    return text
