"""Every field of a PSS/E case is modelled, or named in a notice, or changes no power flow."""

from functools import cache

import pytest

from tests.formats.peers import edited, text_file
from tests.formats.powsybl.grids import RAW_35, with_section
from varsmith.formats import read
from varsmith.formats.powsybl.psse.fields import LATEST, layout
from varsmith.formats.powsybl.psse.raw import Raw

# Where the first line of each kind is: its section, and its place in the record.
PLACES = {
    "impedances": ("transformer", 1),
    "winding": ("transformer", 2),
    "line-commutated converter": ("two-terminal dc", 1),
    "voltage source converter": ("vsc dc", 1),
}
# With another value than the sample's, and any values of other fields that it needs to act.
MODELLED = {
    "case": {"SBASE": 50, "XFRRAT": 1, "NXFRAT": 0},
    "bus": {"BASKV": 230, "IDE": 1, "AREA": 3, "ZONE": 3, "VM": 1, "VA": 5}
    | {"NVHI": 1.06, "NVLO": 0.9, "EVHI": 1.2, "EVLO": 0.8},
    "load": {"STAT": 0, "PL": 9, "QL": 9, "IP": 9, "IQ": 9, "YP": 9, "YQ": 9, "DGENP": 9, "DGENQ": 9, "DGENM": 0},
    "fixed shunt": {"STAT": 0, "GL": 1, "BL": 9},
    "generator": {
        **{"PG": 9, "QG": 9, "QT": 9, "QB": -9, "VS": 1.03, "IREG": 0, "STAT": 0, "RMPCT": 30, "PT": 99, "PB": 1},
        **{"BASLOD": 2, "WMOD": 3, "WPF": (0.9, {"WMOD": 2})},
    },
    "branch": {"R": 0.1, "X": 0.1, "B": 0.1, "RATE1": 9, "RATE2": 300, "GI": 1, "BI": 1, "GJ": 1, "BJ": 1, "STAT": 0},
    "switching device": {"X": 0.001, "RATE1": 9, "RATE2": 300, "STAT": 0},
    "transformer": {"CW": 3, "CZ": 2, "CM": 2, "MAG1": 0.01, "MAG2": -0.01, "STAT": 3},
    "impedances": {"R12": 0.01, "X12": 0.1, "R23": 0.01, "X23": 0.1, "R31": 0.01, "X31": 0.1},
    "winding": {
        **{"WINDV": 1.05, "ANG": 30, "RATE1": 9, "RATE2": 300, "COD": -1, "CONT": 5, "RMA": 1.2, "RMI": 0.8},
        **{"VMA": 1.04, "VMI": 0.98, "NTP": 9, "TAB": 0},
    },
    "two-terminal dc": {"MDC": 2, "RDC": 9, "SETVL": -50, "VSCHD": 240, "RCOMP": 6},
    "line-commutated converter": {
        **{"NB": 3, "ANMX": 14, "ANMN": 24, "RC": 1, "XC": 9, "EBAS": 215, "TR": 0.44, "TAP": 1.02},
        "TMX": (1.01, {"ANMX": 13}),
    },
    "vsc dc": {"MDC": 0, "RDC": 9},
    "voltage source converter": {
        **{"TYPE": 0, "MODE": 2, "DCSET": -9, "ACSET": 1.02, "ALOSS": 9, "BLOSS": 9, "MINLOSS": 900, "SMAX": 35},
        **{"IMAX": 190, "MAXQ": 9, "MINQ": -9, "VSREG": 4, "RMPCT": (30, {"VSREG": 3})},
    },
    "facts": {"MODE": 0, "VSET": 1.02, "SHMX": 9, "FCREG": 4, "RMPCT": (30, {"FCREG": 3})},
    "switched shunt": {
        **{"MODSW": 0, "ADJM": 1, "STAT": 0, "VSWHI": 1.05, "VSWLO": 0.9, "SWREG": 4, "BINIT": 10},
        **{"S1": 0, "N1": 3, "B1": 9},
    },
}  # fmt: skip
# These act under another code on the transformer's first line.
MODELLED_UNDER = {
    ("impedances", "SBASE12"): {"CZ": 2},
    ("impedances", "SBASE23"): {"CZ": 2},
    ("impedances", "SBASE31"): {"CZ": 2},
    ("winding", "NOMV"): {"CW": 3},
}
NAMED = {
    "transformer": {"ZCOD": 1},
    "winding": {"CR": 0.01, "CX": 0.01},
    "line-commutated converter": {"IC": 7, "XCAP": 2},
    "facts": {"J": 4},
}
SPARE_RATINGS = " ".join(f"RATE{number}" for number in range(3, 13))
WITHOUT_EFFECT = {
    "bus": "OWNER",
    "load": "AREA ZONE OWNER SCALE INTRPT",
    # The machine's and its step-up transformer's impedances are for dynamics and faults.
    "generator": "MBASE ZR ZX RT XT GTAP O1 F1 O2 F2 O3 F3 O4 F4",
    "branch": SPARE_RATINGS,
    "switching device": SPARE_RATINGS,
    "transformer": "NMETR O1 F1 O2 F2 O3 F3 O4 F4",
    "impedances": "VMSTAR ANSTAR",
    "winding": SPARE_RATINGS,
    # These act only once the link has left its schedule, or on how its taps get there.
    "two-terminal dc": "VCMOD",
    "line-commutated converter": "TMN STP IF IT",
    "vsc dc": "O1 F1 O2 F2 O3 F3 O4 F4",
    "voltage source converter": "PWF",
    # These belong to a series element, which is named in a notice.
    "facts": "PDES QDES TRMX VTMN VTMX VSMX IMX LINX OWNER SET1 SET2 VSREF",
    "switched shunt": "RMPCT",
}
# Names, buses and their nodes, the version, and the blocks of a switched shunt after its first.
IDENTIFYING = {"I", "J", "K", "ID", "NAME", "MNAME", "RMIDNT", "VECGRP", "NREG", "NODE", "ND", "IC", "REV"}
IDENTIFYING |= {f"{name}{block}" for name in "SNB" for block in range(2, 9)}


@cache
def imported(*edits):
    case = Raw(RAW_35)
    for kind, name, value in edits:
        section, place = PLACES.get(kind, (kind, 0))
        case.set(case.header if kind == "case" else case[section][0].lines[place], name, value)
    return read(text_file(case.saved()))


def test_the_lists_hold_every_field():
    for kind in MODELLED:
        listed = {*MODELLED[kind], *NAMED.get(kind, ()), *WITHOUT_EFFECT.get(kind, "").split()}
        listed |= {name for owner, name in MODELLED_UNDER if owner == kind}
        assert layout(kind, LATEST).keys() - IDENTIFYING == listed - IDENTIFYING, kind


@pytest.mark.parametrize("kind", MODELLED)
def test_a_modelled_field_changes_the_network(kind):
    for name, value in MODELLED[kind].items():
        value, others = value if isinstance(value, tuple) else (value, {})
        setting = [(kind, *other) for other in others.items()]
        assert imported(*setting, (kind, name, value)).network != imported(*setting).network, name


@pytest.mark.parametrize(("kind", "name"), MODELLED_UNDER)
def test_a_base_changes_the_network_under_the_code_that_uses_it(kind, name):
    setting = [("transformer", *code) for code in MODELLED_UNDER[kind, name].items()]
    assert imported(*setting, (kind, name, 200)).network != imported(*setting).network


@pytest.mark.parametrize("kind", NAMED)
def test_a_field_that_is_not_modelled_is_named(kind):
    for name, value in NAMED[kind].items():
        new = set(imported((kind, name, value)).notices) - set(imported().notices)
        assert {notice.reason for notice in new if notice.ids} & {"NOT_MODELLED", "APPROXIMATED"}, name


def test_the_other_fields_change_nothing():
    edits = [(kind, name, 1) for kind, names in WITHOUT_EFFECT.items() for name in names.split()]
    assert (
        imported(*((kind, name, 2 if name != "TMN" else 0.5) for kind, name, _ in edits)).network == imported().network
    )


@pytest.mark.parametrize(
    ("edit", "reason", "id"),
    [
        (("AREAIN=0", "AREAIN=1"), "NOT_MODELLED", "1"),
        (("2, 3,'1', 0.02, 0.08", "2, 3,'1', 0, 0.0001"), "APPROXIMATED", "L-2-3-1"),
        (("1, 4, 0, 1.1", "2, 4, 0, 1.1"), "REGULATORS_OFF", "T-3-4-5-1-w1"),
        (("1, 4, 0, 1.1", "3, 4, 0, 1.1"), "HELD_FIXED", "T-3-4-5-1-w1"),
        (("3,'1', 1, 0, 1, 1.03", "3,'1', 3, 0, 1, 1.03"), "REGULATORS_OFF", "B3-SwSH1"),
        (("'DUNE', 220.0, 2", "'DUNE', 220.0, 1"), "NOT_REGULATING", "B2-G1"),
        (with_section("MULTI-TERMINAL", "'RING', 1, 1, 0, 1\n1, 2\n1, 1"), "NOT_MODELLED", "DC grid RING"),
        (with_section("GNE", "'BOX','MODEL', 1, 3, 2, 0, 0\n1, 1, 3\n0, 4.0"), "NOT_MODELLED", "GNE device BOX"),
        (with_section("INDUCTION", "5,'1', 1"), "NOT_MODELLED", "induction machine at bus 5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_option_a_mode_or_a_section_that_is_not_modelled_is_named(edit, reason, id):
    def named(notices):
        return any(notice.reason == reason and id in notice.ids for notice in notices)

    assert named(read(text_file(edited(RAW_35, *edit))).notices)
    assert not named(imported().notices)
