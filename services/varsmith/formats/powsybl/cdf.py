"""The IEEE Common Data Format of 1973. Areas, ratings and tap ranges, which pypowsybl skips, come from the cards."""

import re
from collections import Counter
from dataclasses import replace

from varsmith.engine.network.elements import Branch, Bus, Network, Regulator
from varsmith.formats import limits
from varsmith.formats.files import Codec, Format, GridFile, Remarks, UnreadableError, head, without_blank_lines
from varsmith.formats.powsybl.branches import OTHER_REGULATORS, PHASE_SHIFTERS
from varsmith.formats.powsybl.library import load_text
from varsmith.formats.powsybl.reading import read_with_swing_buses
from varsmith.formats.steps import as_fixed, with_tap_range

# pypowsybl insists on a count in each heading, which files often lack or have wrong, but reads to the delimiter.
_HEADING = re.compile(r"^([A-Z ]+ FOLLOWS?)\b.*", re.MULTILINE)
# Columns of a bus's card.
_NUMBER, _AREA, _ZONE, _BUS_TYPE, _REMOTE_BUS = (
    slice(0, 4),
    slice(18, 20),
    slice(20, 23),
    slice(24, 26),
    slice(123, 127),
)
_PV_BUS = "2"
# Columns of a branch's card. Files do not keep to those of the voltage band, which is the rest of the card.
_TAP_BUS, _Z_BUS, _TYPE = slice(0, 4), slice(5, 9), slice(18, 19)
_RATINGS, _CONTROLLED_BUS, _BAND = slice(50, 61), slice(68, 72), slice(111, None)
_RATIO, _MIN_TAP, _MAX_TAP, _STEP = slice(76, 82), slice(90, 97), slice(97, 104), slice(104, 111)
_FIXED_TAP, _VOLTAGE_CONTROL, _REACTIVE_CONTROL, _PHASE_CONTROL = "1", "2", "3", "4"
# A step of 0 means that the ratio is continuous. It then gets steps of 1% of its range.
_CONTINUOUS_STEPS = 100


def recognise(content: bytes) -> bool:
    return bool(re.search(r"^BUS DATA FOLLOWS", head(content), re.MULTILINE))


def read(file: GridFile, remarks: Remarks) -> Network:
    text = _HEADING.sub(r"\1 0 ITEMS", without_blank_lines(file.content))
    bus_cards = {f"B{card[_NUMBER].strip()}": card for card in _cards(text, "bus")}
    branch_cards = _by_branch(cards := _cards(text, "branch"))
    # pypowsybl refuses a tap that regulates MVAr or MW, so it gets them all as fixed ones.
    fixed = (
        card[: _TYPE.start] + _FIXED_TAP + card[_TYPE.stop :] if card[_TYPE] > _FIXED_TAP else card for card in cards
    )
    text = text.replace("\n".join(cards), "\n".join(fixed), 1)
    network = read_with_swing_buses(load_text(".txt", text), file.stem, remarks)
    branches = (
        _branch(branch, branch_cards[branch.id], bus_cards, remarks) if branch.id in branch_cards else branch
        for branch in network.branches
    )
    return replace(
        network,
        buses=tuple(_bus(bus, bus_cards.get(bus.id, ""), remarks) for bus in network.buses),
        branches=tuple(branches),
        shunts=tuple(map(as_fixed, network.shunts)),
    )


def _cards(text: str, kind: str) -> list[str]:
    if not (found := re.search(rf"^{kind.upper()} DATA FOLLOWS.*\n((?:.*\n)*?)\s*-999", text, re.MULTILINE)):
        raise UnreadableError(f"has no {kind} data that ends with -999; is the file cut short?")
    return found[1].splitlines()


def _by_branch(cards: list[str]) -> dict[str, str]:
    """By the id that pypowsybl gives each."""
    circuits: Counter[str] = Counter()
    found = {}
    for card in cards:
        ends = f"{'L' if card[_TYPE].strip() in ('', '0') else 'T'}{card[_TAP_BUS].strip()}-{card[_Z_BUS].strip()}"
        circuits[ends] += 1
        found[f"{ends}-{circuits[ends]}"] = card
    return found


def _numbers(text: str, what: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        raise UnreadableError(f"{what} is not in its columns of the card") from None


def _bus(bus: Bus, card: str, remarks: Remarks) -> Bus:
    if card[_BUS_TYPE].strip() == _PV_BUS and card[_REMOTE_BUS].strip() not in ("", "0", card[_NUMBER].strip()):
        # Published cases keep a serial number in these columns, so they cannot be trusted.
        remarks.add("NOT_MODELLED", "The cards of these PV buses name a remote bus, but each regulates itself", bus.id)
    return replace(bus, area=card[_AREA].strip(), zone=card[_ZONE].strip())


def _branch(branch: Branch, card: str, bus_cards: dict[str, str], remarks: Remarks) -> Branch:
    normal, emergency, *_ = *_numbers(card[_RATINGS], f"the rating of {branch.id}"), 0.0, 0.0
    if normal > 0:
        emergency = emergency if emergency > normal else 0.0
        branch = replace(branch, rating_mva=normal, to_rating_mva=None, emergency_rating_mva=emergency)
    if card[_TYPE] == _PHASE_CONTROL:
        remarks.add(*PHASE_SHIFTERS, branch.id)
    if card[_TYPE] not in (_VOLTAGE_CONTROL, _REACTIVE_CONTROL) or not (states := _tap_range(branch, card)):
        return branch
    if card[_TYPE] == _REACTIVE_CONTROL:
        remarks.add(*OTHER_REGULATORS, branch.id)
        return with_tap_range(branch, states)
    low, high, *_ = *_numbers(card[_BAND], f"the voltage band of {branch.id}"), 0.0, 0.0
    bus, regulator = f"B{card[_CONTROLLED_BUS].strip()}", None
    if bus in bus_cards and 0 < low <= high:
        regulator = Regulator(bus=bus, target_pu=(low + high) / 2, band_pu=high - low)
    return with_tap_range(branch, states, regulator=regulator)


def _tap_range(branch: Branch, card: str) -> list[Branch]:
    """The branch at each position."""
    columns = (_RATIO, _MIN_TAP, _MAX_TAP, _STEP)
    try:
        ratio, low, high, step = (float(card[column].strip() or 0) for column in columns)
    except ValueError:
        raise UnreadableError(f"the tap range of {branch.id} is not in columns 91 to 111 of its card") from None
    if not (ratio > 0 and 0 < low < high):
        return []
    steps = (high - low) / step if step > 0 else _CONTINUOUS_STEPS
    limits.at_most(steps, limits.MAX_STEPS, f"tap positions on {branch.id}")
    ratios = [low + (high - low) * count / steps for count in range(int(steps + 1e-6) + 1)]
    return [replace(branch, ratio=branch.ratio * value / ratio) for value in ratios]


CODEC = Codec(Format.IEEE_CDF, ".txt", recognise, read)
