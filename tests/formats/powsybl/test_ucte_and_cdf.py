from dataclasses import replace

import pytest

from tests.formats.peers import (
    assert_agrees,
    changed,
    edited,
    loaded_iidm,
    network_of,
    noticed,
    run_ac,
    solved,
    text_file,
    with_controls_moved,
)
from tests.formats.powsybl.grids import with_shunts_at
from tests.formats.samples import CDF, UCTE
from varsmith.engine.errors import InvalidFileError
from varsmith.engine.network.elements import Regulator
from varsmith.formats import Format, read, write


def test_ucte_is_read_and_takes_an_answer_to_its_own_precision():
    original = text_file(UCTE)
    network = network_of(original)
    assert_agrees(network, run_ac(loaded_iidm(original, ".uct")))
    changer = network.branches[1].tap_changer
    assert (changer.first_position, changer.position, len(changer.steps), changer.locked) == (-9, 2, 19, False)

    answer = solved(changed(with_controls_moved(network), "generators", "FMILL_11_generator", setpoint_pu=1.0612345))
    exported = write(answer, original)
    assert_agrees(answer, run_ac(loaded_iidm(exported.file, ".uct")), tolerance_pu=1e-4)
    assert noticed(exported.notices, "ROUNDED") == {"FMILL_11_generator"}


def test_cdf_is_read_with_its_tap_ranges():
    network = network_of(text_file(CDF))
    assert_agrees(network, run_ac(loaded_iidm(text_file(CDF), ".txt")))

    changer = network.branches[1].tap_changer
    assert [step.ratio for step in changer.steps] == pytest.approx([0.9 + 0.025 * k for k in range(9)])
    assert changer.position == 4
    assert network_of(text_file(edited(CDF, "1 1 2  0.003", "1 1 1  0.003"))).branches[1].tap_changer is None


def test_cdf_headings_need_no_true_count():
    loose = edited(CDF, "3 ITEMS", "", "2 ITEMS", "999999999 ITEMS ").replace("\n", "  \n")
    assert network_of(text_file(loose)) == network_of(text_file(CDF))


def test_a_format_that_cannot_be_written_names_one_that_can():
    network = network_of(text_file(CDF))
    with pytest.raises(InvalidFileError, match=r"IEEE CDF can be read but not written.*MATPOWER"):
        write(network, text_file(CDF))
    with pytest.raises(InvalidFileError, match="PSS/E RAW is written only into an original of that format"):
        write(network, text_file(CDF), Format.PSSE)
    assert write(network, text_file(CDF), Format.MATPOWER).file.name == "grid.m"


def test_ucte_takes_an_added_shunt_only_if_it_is_off():
    file = text_file(UCTE)
    network = network_of(file)
    assert not network_of(write(with_shunts_at(network, "FMILL_21", b_mvar=0), file).file).shunts
    with pytest.raises(InvalidFileError, match="shunts at bus FMILL_21"):
        write(with_shunts_at(network, "FMILL_21"), file)


def test_a_cdf_card_gives_its_area_ratings_and_regulator():
    network = network_of(
        text_file(edited(CDF, "0.04       0     0", "0.04      90   120", "Mill          1  1", "Mill          2 14"))
    )
    line, transformer = network.branches

    assert (network.buses[1].area, network.buses[1].zone) == ("2", "14")
    assert (line.rating_mva, line.emergency_rating_mva) == (90, 120)
    assert transformer.regulator == Regulator(bus="B3", target_pu=pytest.approx(1.015), band_pu=pytest.approx(0.07))


@pytest.mark.parametrize(
    ("edits", "reason", "id"),
    [
        (("1 1 2  0.003", "1 1 3  0.003"), "REGULATORS_OFF", "T2-3-1"),
        (("1 1 2  0.003", "1 1 4  0.003"), "HELD_FIXED", "T2-3-1"),
        (
            (
                "Mill          1  1  0",
                "Mill          1  1  2",
                "0.0       0.0     0.0   0.0    0.0        0",
                "1.0      50.0   -50.0   0.0    0.0        3",
            ),
            "NOT_MODELLED",
            "B2",
        ),
    ],
    ids=["MVAr control", "phase control", "remote control"],
)
def test_what_a_cdf_card_says_and_is_not_modelled_is_named(edits, reason, id):
    assert noticed(read(text_file(edited(CDF, *edits))).notices, reason) == {id}


def test_a_ucte_regulator_takes_a_target_to_the_formats_precision():
    original = text_file(edited(UCTE, "1.250  9   2", "1.250  9   2 402.0"))
    network = network_of(original)
    changer = network.branches[1].tap_changer
    wanted = replace(changer.regulator, target_pu=1.051, band_pu=0.002)
    answer = changed(network, "branches", network.branches[1].id, tap_changer=replace(changer, regulator=wanted))

    assert (changer.regulator.bus, changer.regulator.target_pu) == ("FMILL_11", pytest.approx(402 / 380))
    assert {bus.area for bus in network.buses} == {"FR"}
    assert network_of(write(answer, original).file).branches[1].regulator.target_pu == pytest.approx(
        1.051, abs=0.1 / 380
    )
