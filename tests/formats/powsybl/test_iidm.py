import re
import sys
import zipfile
from dataclasses import replace
from io import BytesIO

import pandas as pd
import pypowsybl.network as networks
import pytest

from tests.formats.peers import (
    assert_agrees,
    by_id,
    changed,
    edited,
    iidm_file,
    loaded_iidm,
    network_of,
    noticed,
    refusal,
    run_ac,
    solved,
    text_file,
    with_controls_moved,
)
from tests.formats.samples import CDF, PSSE, UCTE
from varsmith.engine.errors import InvalidFileError, MissingExtraError
from varsmith.engine.network.elements import Shunt, TapStep
from varsmith.engine.results.state import assess_network
from varsmith.formats import Format, GridFile, archives, read, write

SUFFIXES = {"XIIDM": ".xiidm", "CGMES": ".zip"}
eurostag = networks.create_eurostag_tutorial_example1_network


def with_battery_and_open_line():
    iidm = networks.create_ieee14()
    iidm.update_lines(id="L2-3-1", connected2=False)
    limits = {"min_p": -20, "max_p": 20, "target_p": 5, "target_q": 2}
    iidm.create_batteries(id="store", voltage_level_id="VL14", bus_id="B14", **limits)
    return iidm


def assembled_micro_grid():
    iidm = networks.create_micro_grid_be_network()
    iidm.merge(networks.create_micro_grid_nl_network())
    return iidm


def with_shared_remote_control():
    iidm = networks.create_ieee14()
    target_kv = 1.03 * iidm.get_voltage_levels().nominal_v["VL4"]
    iidm.update_generators(id=["B2-G", "B3-G"], regulated_element_id=["B4-L"] * 2, target_v=[target_kv] * 2)
    return iidm


@pytest.mark.parametrize(
    ("create", "format"),
    [
        (networks.create_micro_grid_be_network, "XIIDM"),
        (networks.create_micro_grid_nl_network, "XIIDM"),
        (assembled_micro_grid, "XIIDM"),
        (networks.create_ieee300, "XIIDM"),
        (networks.create_metrix_tutorial_six_buses_network, "XIIDM"),
        (networks.create_four_substations_node_breaker_network_with_extensions, "XIIDM"),
        (networks.create_four_substations_node_breaker_network, "CGMES"),
        (networks.create_eurostag_tutorial_example1_with_tie_lines_and_areas, "XIIDM"),
        (networks.create_eurostag_tutorial_example1_with_more_generators_network, "CGMES"),
        (with_battery_and_open_line, "XIIDM"),
        (with_shared_remote_control, "XIIDM"),
        (with_shared_remote_control, "CGMES"),
    ],
)
def test_pypowsybl_agrees_on_the_file_and_on_the_answer_written_into_it(create, format):
    original = iidm_file(create(), format)
    imported = read(original)
    answer = with_controls_moved(imported.network)

    assert imported.format is Format[format]
    is_shared = bool(noticed(imported.notices, "IMBALANCE_SHARED"))
    assert_agrees(imported.network, run_ac(loaded_iidm(original, SUFFIXES[format]), distributed_slack=is_shared))
    assert_agrees(answer, run_ac(loaded_iidm(write(answer, original).file, SUFFIXES[format])))


def test_every_step_is_the_librarys_at_that_position():
    """These tap changers start below 0, and the library lists their steps out of order."""
    iidm = networks.create_micro_grid_nl_network()
    branch = min(
        network_of(iidm_file(iidm)).branches, key=lambda b: b.tap_changer.first_position if b.tap_changer else 0
    )
    for position, step in list(enumerate(branch.tap_changer.steps, branch.tap_changer.first_position))[::8]:
        iidm.update_ratio_tap_changers(id=branch.id, tap=position)
        assert 220 / 400 / step.ratio == pytest.approx(iidm.get_2_windings_transformers(True).rho[branch.id])


def test_loading_is_the_current_over_the_permanent_limit():
    iidm = networks.create_micro_grid_be_network()
    ours = by_id(assess_network(network_of(iidm_file(iidm))).branches)
    run_ac(iidm)
    limits = iidm.get_loading_limits().query("acceptable_duration == -1").value
    for line, flows in iidm.get_lines().iterrows():
        shares = [flows[f"i{1 + (side == 'TWO')}"] / amperes for (side, *_), amperes in limits[line].items()]
        assert ours[line].loading_percent == pytest.approx(100 * max(shares))


def test_what_is_assumed_is_said_by_element():
    iidm = networks.create_micro_grid_nl_network()
    imported = read(iidm_file(iidm))
    slacks = {unit.id for unit in imported.network.generators if unit.slack}

    assert noticed(imported.notices, "LOSS_NOT_COUNTED") == set(iidm.get_boundary_lines().index)
    assert noticed(imported.notices, "DIFFERS_FROM_PYPOWSYBL") == set(
        iidm.get_loads().query("name == 'NL-Load_3'").index
    )
    assert slacks and slacks <= noticed(imported.notices, "SLACK_CHOSEN")


def test_an_ideal_transformer_is_solved():
    iidm = eurostag()
    iidm.update_2_windings_transformers(id="NHV2_NLOAD", r=0, x=0)
    imported = read(iidm_file(iidm))

    assert_agrees(imported.network, run_ac(iidm, distributed_slack=True), tolerance_pu=1e-5)
    assert noticed(imported.notices, "APPROXIMATED") == {"NHV2_NLOAD"}


def test_what_a_problem_added_is_written_so_that_pypowsybl_agrees():
    original = iidm_file(networks.create_ieee14())
    network = network_of(original)
    branches = tuple(b.at_step(TapStep(ratio=b.ratio + 0.01)) if b.transformer else b for b in network.branches)
    answer = changed(replace(network, branches=branches), "shunts", "B9-SH", b_mvar=11.0)
    answer = solved(replace(answer, shunts=(*answer.shunts, Shunt(id="bank", bus="B14", b_mvar=6.0))))

    assert_agrees(answer, run_ac(loaded_iidm(write(answer, original).file, ".xiidm")))


def test_xiidm_is_written_in_its_own_version():
    original = text_file(eurostag().save_to_string("XIIDM", {"iidm.export.xml.version": "1.8"}))
    assert b"/iidm/1_8" in write(with_controls_moved(network_of(original)), original).file.content


def test_a_dc_grid_in_detail_is_refused():
    assert "DC grid" in refusal(iidm_file(networks.create_dc_detailed_vsc_symmetrical_monopole_network()))


@pytest.fixture(scope="module")
def profiles():
    iidm = eurostag()
    section = {"id": "bank", "g_per_section": 0, "b_per_section": 1e-3, "max_section_count": 4}
    bank = {"id": "bank", "model_type": "LINEAR", "section_count": 1, "voltage_level_id": "VLLOAD", "bus_id": "NLOAD"}
    iidm.create_shunt_compensators(*(pd.DataFrame([row]).set_index("id") for row in (bank, section)))
    return {member.name[-6:-4].replace("SH", "SSH"): member for member in archives.unpack(iidm_file(iidm, "CGMES"))}


def zipped(*members):
    return GridFile("grid.zip", archives.pack(list(members)))


def test_a_cgmes_answer_changes_ssh_and_sv_alone(profiles):
    original = zipped(*profiles.values())
    answer = with_controls_moved(network_of(original))
    written = write(answer, original).file
    with zipfile.ZipFile(BytesIO(written.content)) as archive:
        same = {kind for kind, member in profiles.items() if archive.read(member.name) == member.content}
    again = network_of(written)

    assert same == {"EQ", "TP"}
    assert (again.branches, again.shunts) == (answer.branches, answer.shunts)
    assert [bus.vm_pu for bus in again.buses] == pytest.approx([bus.vm_pu for bus in answer.buses])


def test_cgmes_profiles_may_each_be_zipped_or_in_utf_16(profiles):
    wide = [replace(member, content=member.content.decode().encode("utf-16")) for member in profiles.values()]
    nested = zipped(*(GridFile(f"{member.name}.ZIP", archives.pack([member])) for member in wide))
    assert network_of(nested).branches == network_of(zipped(*profiles.values())).branches


def test_cgmes_without_a_needed_profile_says_which(profiles):
    assert "no EQ profile" in refusal(profiles["SSH"])
    assert "SSH" in refusal(zipped(profiles["EQ"], profiles["TP"]))


def test_cgmes_equipment_that_the_library_skips_is_named(profiles):
    equipment = profiles["EQ"].content.replace(b"cim:LinearShuntCompensator ", b"cim:PetersenCoil ")
    equipment = equipment.replace(b"</cim:LinearShuntCompensator>", b"</cim:PetersenCoil>")
    hypothesis = re.sub(rb"(</?cim:)LinearShuntCompensator\b(?!\.)", rb"\1PetersenCoil", profiles["SSH"].content)
    file = zipped(GridFile("EQ.xml", equipment), GridFile("SSH.xml", hypothesis), profiles["TP"])
    assert noticed(read(file).notices, "NOT_MODELLED") == {"bank"}


def test_a_shunt_cannot_be_added_to_cgmes_and_a_matpower_case_is_offered(profiles):
    original = zipped(*profiles.values())
    network = network_of(original)
    answer = replace(network, shunts=(*network.shunts, Shunt(id="new", bus="NHV1", b_mvar=9.0)))
    with pytest.raises(InvalidFileError, match=r"cannot hold the new settings of the shunts at bus NHV1.*MATPOWER"):
        write(answer, original)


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


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[formats\]'"):
        read(text_file(PSSE))


def with_shunts_at(network, *buses, b_mvar=5):
    added = (Shunt(id=f"added-{place}", bus=bus, b_mvar=b_mvar) for place, bus in enumerate(buses))
    return replace(network, shunts=(*network.shunts, *added))


def test_shunts_are_added_to_a_level_that_is_modelled_by_nodes():
    file = iidm_file(networks.create_four_substations_node_breaker_network())
    network = network_of(file)
    answer = solved(with_shunts_at(network, *(bus.id for bus in network.buses if bus.id.startswith("S4"))))
    assert len(answer.shunts) > len(network.shunts) + 1
    assert_agrees(answer, run_ac(loaded_iidm(write(answer, file).file, ".xiidm")))


def test_a_shunt_at_a_point_that_is_no_bus_of_the_file_is_refused_by_name():
    file = iidm_file(networks.create_micro_grid_be_network())
    network = network_of(file)
    inner = next(bus.id for bus in network.buses if bus.auxiliary)
    with pytest.raises(InvalidFileError, match=f"shunts at bus {inner}"):
        write(with_shunts_at(network, inner), file)


def test_ucte_takes_an_added_shunt_only_if_it_is_off():
    file = text_file(UCTE)
    network = network_of(file)
    assert not network_of(write(with_shunts_at(network, "FMILL_21", b_mvar=0), file).file).shunts
    with pytest.raises(InvalidFileError, match="shunts at bus FMILL_21"):
        write(with_shunts_at(network, "FMILL_21"), file)
