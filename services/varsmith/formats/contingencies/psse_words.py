"""The statements of PSS/E's .con, .sub and .mon files, word by word."""

import math
import re
from collections.abc import Iterator

from varsmith.formats.contingencies.listing import LineError

# A quotation ends at a mark that ends a word, since names hold apostrophes. A slash outside one starts a comment.
_WORD = re.compile(r"""'(.*?)'(?=[\s,/]|$)|"(.*?)"(?=[\s,/]|$)|(/.*)|([^\s,]+)""")
_COMMENT = re.compile(r"\s*(COM\b|[/!#@]|$)", re.IGNORECASE)
_LONGEST_LINE = 1_000
_SYNONYMS = {
    "TRIP": ("OPEN", "DISCONNECT", "REMOVE"),
    "BRANCH": ("LINE", "LINES", "BRANCHES"),
    "CIRCUIT": ("CKT", "CIRCUITS"),
    "MACHINE": ("UNIT", "UNITS", "MACHINES"),
    "TIE": ("TIES",),
    "SUBSYSTEM": ("SYSTEM",),
    "INCREASE": ("RAISE", "CHANGE", "ALTER", "MODIFY"),
    "DECREASE": ("REDUCE",),
    "PERCENT": ("%",),
}
_KEYWORDS = {synonym: keyword for keyword, synonyms in _SYNONYMS.items() for synonym in synonyms}


class Statement:
    def __init__(self, line: int, text: str) -> None:
        self.line, self._text, self._next = line, text, 0
        found = _WORD.finditer(text) if len(text) <= _LONGEST_LINE else ()
        self._words = [(word[1] or word[2] or word[4] or "").strip() for word in found if not word[3]]

    @property
    def has_more(self) -> bool:
        return self._next < len(self._words)

    @property
    def has_number(self) -> bool:
        return self.has_more and self._words[self._next][:1] in tuple("0123456789.+-")

    @property
    def opens_dispatch(self) -> bool:
        return "DISPATCH" in map(str.upper, self._words[1:2] + self._words[-1:])

    def peek(self) -> str:
        """The next word as a keyword, with the usual one for a synonym."""
        word = self._words[self._next].upper() if self.has_more else ""
        return _KEYWORDS.get(word, word)

    def accept(self, *keywords: str) -> str:
        """The next word, if it is one of these."""
        if (keyword := self.peek()) not in keywords:
            return ""
        self._next += 1
        return keyword

    def expect(self, *keywords: str) -> str:
        if not (keyword := self.accept(*keywords)):
            raise self.not_understood(" or ".join(keywords))
        return keyword

    def word(self, what: str) -> str:
        if not self.has_more or not self._words[self._next]:
            raise self.not_understood(what)
        self._next += 1
        return self._words[self._next - 1]

    def number(self, what: str = "a number") -> float:
        if self.has_more and (word := self._words[self._next]).endswith("%") and len(word) > 1:
            self._words[self._next : self._next + 1] = [word[:-1], "%"]
        try:
            number = float(self._words[self._next]) if self.has_number else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.not_understood(what)
        self._next += 1
        return number

    def rest(self) -> str:
        words, self._next = self._words[self._next :], len(self._words)
        return " ".join(words)

    def finish(self) -> None:
        if self.has_more:
            raise self.not_understood("the end of the line")

    def not_understood(self, expected: str) -> LineError:
        found = f"`{self._words[self._next][:40]}`" if self.has_more else "the end"
        return LineError(f"`{' '.join(self._text[:200].split())[:80]}` is not understood: {expected} is due at {found}")


def statements(text: str) -> Iterator[Statement]:
    return (Statement(number, line) for number, line in enumerate(text.split("\n"), 1) if not _COMMENT.match(line))
