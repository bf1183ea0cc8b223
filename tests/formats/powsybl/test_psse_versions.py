"""One grid as each version of RAW and as RAWX spells it."""

import json
from dataclasses import replace

import pytest

from tests.formats.peers import (
    assert_agrees,
    by_id,
    edited,
    network_of,
    refusal,
    run_ac,
    solved,
    text_file,
    with_controls_moved,
)
from tests.formats.powsybl.grids import RATINGS, loaded
from tests.formats.samples import PSSE
from varsmith.engine.network.elements import Shunt
from varsmith.engine.results.state import assess_network
from varsmith.formats import Format, GridFile, read, write

SHUNT = "47, 1, 0, 1, 1.05, 0.98, 0, 100.0,' ', 5.0, 2, 5.0, 1, 12.0\n"
OLD_SHUNT = SHUNT.replace("1, 0, 1,", "1,")

VERSION_30 = f"""\
0, 100.0 / PSS/E-30.3
Vallée

10,'DAM', 220.0, 3, 0.0, 0.0, 1, 1, 1.02, 0.0, 1
20,'MILL / 2', 220.0, 2, 0.0, 0.0, 1, 1, 1.01, 0.0, 1
35,'ST ANDRÉ', 220.0, 1, 0.0, 4.0, 1, 1, 1.0, 0.0, 1
47,'TOWN', 110.0, 1, 0.0, 0.0, 1, 1, 1.0, 0.0, 1
0
{PSSE[PSSE.index("35,'1 ', 1, 1, 1") : PSSE.index("35,'1 ', 1, 0.0")]}\
{PSSE[PSSE.index("10,'1 '") : PSSE.index("0 / END OF IMPEDANCE")]}\
{OLD_SHUNT}0 / END OF SWITCHED SHUNT DATA
0
0
0
0
0
0
0
"""
VERSION_31 = edited(PSSE, "100.0, 33,", "100.0, 31,", SHUNT, OLD_SHUNT)
VERSION_34 = edited(
    PSSE.replace(", 200.0, 0, 0,", f",'A LINE', 200.0, 0, {RATINGS},"),
    *("100.0, 33,", "100.0, 34,"),
    *("a town\n", "a town\nGENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\", \"SET 1\"\n0 / END OF SYSTEM-WIDE DATA\n"),
    *("BRANCH DATA\n", "BRANCH DATA\n@! I, J,'CKT', X\n0 / END OF SYSTEM SWITCHING DEVICE DATA\n"),
    *("150.0, 0, 0,", f"150.0, 0, {RATINGS},"),
    *("Q\n", "0 / END OF SUBSTATION DATA\nQ\n"),
)  # fmt: skip


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


RAWX = json.dumps(
    {
        "general": {"version": "1.0"},
        "network": {
            "caseid": {"fields": ["ic", "sbase", "rev", "title1"], "data": [0, 100.0, 35, "Vallée"]},
            "bus": table(
                "ibus name baskv ide vm",
                [10, "DAM", 220.0, 3, 1.02],
                [20, "MILL / 2", 220.0, 2, 1.01],
                [35, "ST ANDRÉ", 220.0, None, None],
                [47, "TOWN", 110.0, 1, 1.0],
            ),
            "load": table("ibus loadid pl ql", [35, "1", 30.0, 10.0], [47, "1", 60.0, 25.0]),
            "fixshunt": table("ibus shntid stat bl", [35, "1", 1, 4.0]),
            "generator": table(
                "ibus machid pg qt qb vs", [10, "1", 51.0, 120.0, -80.0, 1.02], [20, "1", 40.0, 60.0, -30.0, 1.01]
            ),
            "acline": table(
                "ibus jbus ckt rpu xpu bpu rate1",
                [10, 20, "1", 0.01, 0.06, 0.04, 200.0],
                [10, 35, "1", 0.02, 0.09, 0.05, 200.0],
                [20, 35, "1", 0.015, 0.07, 0.03, 200.0],
            ),
            "transformer": table(
                "ibus jbus ckt cw mag1 mag2 r1_2 x1_2 windv1 wdg1rate1 cod1 cont1 rma1 rmi1 vma1 vmi1 ntp1 windv2",
                [35, 47, "1", 2, 0.001, -0.004, 0.003, 0.1, 215.6, 150.0, 1, 47, 242.0, 198.0, 1.05, 0.98, 21, 112.2],
            ),
            "swshunt": table("ibus shntid vswhi vswlo binit n1 b1 n2 b2", [47, "1", 1.05, 0.98, 5.0, 2, 5.0, 1, 12.0]),
        },
    }
)
SPELLINGS = {
    "30": VERSION_30,
    "30 without its number": edited(VERSION_30, " / PSS/E-30.3", ""),
    "31": VERSION_31,
    "31 with the later switched shunts": edited(PSSE, "100.0, 33,", "100.0, 31,"),
    "34": VERSION_34,
    "34 without system-wide data": edited(
        VERSION_34, VERSION_34[VERSION_34.index("GENERAL") : VERSION_34.index("10,'DAM'")], ""
    ),
    "RAWX": RAWX,
    "an apostrophe in a name": edited(PSSE, "'DAM'", "'L'ILE 1'", "'TOWN', 110", "'SMITHS' END', 110"),
    "an apostrophe between blanks": edited(PSSE, "'DAM'", "'L'ILE 1'").replace(",", " "),
    "blank fields": edited(PSSE, "3, 1, 1, 1, 1.02", "3,,,, 1.02", "0.003, 0.1, 100.0", "0.003, 0.1,"),
    "records that end early": edited(
        PSSE, PSSE[PSSE.index(", 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 100.0") :].partition("\n")[0], ""
    ),
}


def controls(network):
    return [(s.id, s.steps, s.regulator) for s in network.shunts], [(b.id, b.regulator) for b in network.branches]


def with_a_bank_added(network):
    return solved(replace(network, shunts=(*network.shunts, Shunt(id="bank", bus="B35", b_mvar=3.0))))


@pytest.fixture(scope="module")
def version_33():
    return network_of(text_file(PSSE))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_it_is_the_grid_of_version_33_and_takes_an_answer(spelling, version_33):
    original = text_file(SPELLINGS[spelling])
    network = network_of(original)
    answer = with_a_bank_added(with_controls_moved(network))
    written = write(answer, original).file

    assert controls(network) == controls(version_33)
    assert assess_network(network).loss_mw == pytest.approx(assess_network(version_33).loss_mw, rel=1e-9)
    assert assess_network(network_of(written)).loss_mw == pytest.approx(assess_network(answer).loss_mw, rel=1e-9)
    assert written.format is read(original).format is (Format.PSSE_RAWX if spelling == "RAWX" else Format.PSSE)


def test_pypowsybl_agrees_on_the_answer_in_a_rawx_file_of_its_own():
    iidm = loaded(GridFile("grid.raw", PSSE.encode()))
    iidm = loaded(GridFile("grid.xiidm", iidm.save_to_string("XIIDM").encode()))
    original = GridFile("grid.zip", iidm.save_to_binary_buffer("PSS/E", {"psse.export.raw-format": "false"}).getvalue())
    answer = with_controls_moved(network_of(original))
    written = write(answer, original).file

    assert written.name.endswith(".rawx")
    assert_agrees(answer, run_ac(loaded(written)))


@pytest.mark.parametrize(("code", "windv"), [("1", "1.0"), ("2", "220.0")])
def test_a_blank_ratio_is_the_nominal_one(code, windv):
    def with_ratio(text):
        edits = (
            "'1 ', 2, 1, 1",
            f"'1 ', {code}, 1, 1",
            "215.6",
            text,
            "112.2, 110.0",
            ",",
            "0, 0, 1, 47",
            "0, 0, 0, 47",
        )
        return network_of(text_file(edited(PSSE, *edits)))

    assert with_ratio("") == with_ratio(windv)
    assert with_ratio("").branches[3].ratio == pytest.approx(1)


def test_a_setpoint_is_written_into_a_record_that_ends_before_it():
    mill = PSSE[PSSE.index("20,'1 ', 40.0") :].partition("\n")[0]
    original = text_file(edited(PSSE, mill, "20,'1 ', 40.0 / the mill"))
    answer = with_controls_moved(network_of(original))
    written = write(answer, original).file

    assert by_id(answer.generators)["B20-G1"].setpoint_pu == 1.002
    assert b", 9999, -9999, 1.002 / the mill\n" in written.content


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(PSSE, "100.0, 33, 0, 0, 50.0", "100.0"), "line 1: REV is missing"),
        (edited(RAWX, '[20, 35, "1", 0.015', '[20, 35, "1", "thin"'), "acline row 3: R is `thin`, which is no number"),
        (edited(RAWX, "[20, 35,", "[20, 36,"), "acline row 3: L-20-36-1 stands at bus 36"),
        (edited(RAWX, '"data": [[35, "1", 1, 4.0]]', '"data": 4'), "table fixshunt needs a list"),
        (RAWX[:-9], "is not valid JSON"),
    ],
    ids=["no version", "no number", "no such bus", "no rows", "cut short"],
)
def test_a_fault_is_named_with_its_place(text, message):
    assert message in refusal(text_file(text))
