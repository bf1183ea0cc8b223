"""The IEEE Common Data Format of 1973."""

import re
from collections import Counter
from dataclasses import replace

from varsmith.engine.network.elements import Branch, Network
from varsmith.formats import limits
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head, without_blank_lines
from varsmith.formats.powsybl.library import load_text
from varsmith.formats.powsybl.reading import to_network
from varsmith.formats.steps import as_fixed, with_tap_range

# The library insists on a count in each heading, which files often lack or have wrong, but reads to the delimiter.
_HEADING = re.compile(r"^([A-Z ]+ FOLLOWS?)\b.*", re.MULTILINE)
_BRANCHES = re.compile(r"^BRANCH DATA FOLLOWS.*\n((?:.*\n)*?)\s*-999", re.MULTILINE)
# Columns of a branch's card.
_TAP_BUS, _Z_BUS, _TYPE = slice(0, 4), slice(5, 9), slice(18, 19)
_RATIO, _MIN_TAP, _MAX_TAP, _STEP = slice(76, 82), slice(90, 97), slice(97, 104), slice(104, 111)
_VARIABLE_TAP_TYPES = ("2", "3")
# A step of 0 means that the ratio is continuous.
_CONTINUOUS_STEPS = 100


def recognise(content: bytes) -> bool:
    return bool(re.search(r"^BUS DATA FOLLOWS", head(content), re.MULTILINE))


def read(file: GridFile, remarks: Remarks) -> Network:
    text = _HEADING.sub(r"\1 0 ITEMS", without_blank_lines(file.content))
    if not (cards := _BRANCHES.search(text)):
        raise UnreadableError("has no branch data that ends with -999; is the file cut short?")
    network = to_network(load_text(".txt", text), file.stem, remarks, names_its_slacks=True)
    variable = _variable_taps(cards[1].splitlines())
    branches = (
        _with_range(branch, variable[branch.id]) if branch.id in variable else branch for branch in network.branches
    )
    return replace(network, branches=tuple(branches), shunts=tuple(map(as_fixed, network.shunts)))


def _variable_taps(cards: list[str]) -> dict[str, str]:
    """By the id that the library gives the transformer. It reads no tap ranges."""
    circuits: Counter[str] = Counter()
    found = {}
    for card in cards:
        if card[_TYPE].strip() not in ("", "0"):
            ends = f"T{card[_TAP_BUS].strip()}-{card[_Z_BUS].strip()}"
            circuits[ends] += 1
            if card[_TYPE] in _VARIABLE_TAP_TYPES:
                found[f"{ends}-{circuits[ends]}"] = card
    return found


def _with_range(branch: Branch, card: str) -> Branch:
    try:
        ratio, low, high, step = (float(card[column].strip() or 0) for column in (_RATIO, _MIN_TAP, _MAX_TAP, _STEP))
    except ValueError:
        raise UnreadableError(f"the tap range of {branch.id} is not in columns 91 to 111 of its card") from None
    if not (ratio > 0 and 0 < low < high):
        return branch
    steps = (high - low) / step if step > 0 else _CONTINUOUS_STEPS
    limits.at_most(steps, limits.MAX_STEPS, f"tap positions on {branch.id}")
    values = [low + (high - low) * count / steps for count in range(int(steps + 1e-6) + 1)]
    return with_tap_range(branch, [replace(branch, ratio=branch.ratio * value / ratio) for value in values])


CODEC = Codec(Format.IEEE_CDF, ".txt", recognise, read)
