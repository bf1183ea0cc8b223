import io
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.engine.grids import matpower_path, pypower_case
from tests.formats.peers import (
    assert_agrees,
    by_id,
    changed,
    edited,
    matpower_case,
    network_of,
    noticed,
    refusal,
    runpf,
    text_file,
    with_controls_moved,
)
from tests.formats.samples import MATPOWER
from varsmith.engine.errors import InvalidFileError
from varsmith.engine.network.elements import Shunt
from varsmith.formats import Format, GridFile, read, write

CLEAN = network_of(text_file(MATPOWER))


def with_code(code):
    return text_file(f"{MATPOWER}define_constants;\n{code}\n")


def test_ids_and_names_come_from_the_tables():
    assert [bus.name for bus in CLEAN.buses] == ["Dam", "Mill % 2", "Saint-André", "Miller's End"]
    assert list(by_id(CLEAN.branches)) == ["10-20", "10-35", "20-35", "35-47"]
    assert [branch.id for branch in CLEAN.branches if branch.transformer] == ["35-47"]
    assert [e.id for e in (*CLEAN.generators, *CLEAN.shunts, *CLEAN.loads[:1])] == [
        "gen-10",
        "gen-20",
        "shunt-47",
        "load-20",
    ]
    assert {"4-18", "4-18#2"} <= by_id(network_of(matpower_case("case57")).branches).keys()


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: re.sub(r"(?<=\d)\t", ", ", text),
        lambda text: re.sub(r"(?<=\d);\n", "\n", text),
        lambda text: re.sub(r"(?<=\d);\n\t", "; ", text),
        lambda text: re.sub(r"(?<=\d);\n", "; % it's ] 1 2 3\n\n  # more\n", text),
        lambda text: text.replace("\t0.01\t", " ... goes on\n 1e-2 "),
        lambda text: text.replace("\t0.06\t", "\t0.12 / 2\t").replace("-80", "-(40 + 40)"),
        lambda text: text.replace("\t-30", "\u00a0\u221230"),
        lambda text: text.replace("mpc.gen =", "%{\nmpc.bus = [1 2];\n%}\nmpc.gen ="),
        lambda text: text.replace("mpc", "grid"),
        lambda text: text.partition("\n")[2],
        lambda text: text.replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch] ="),
        lambda text: text + "mpc.gencost(:, 5) = rand(2, 1);\ndisp('read');\nend\nfunction x = f\nmpc.bus = 0;\n",
    ],
)
def test_any_spelling_that_matlab_takes_gives_the_same_network(respell):
    assert respell(MATPOWER) != MATPOWER
    assert network_of(text_file(respell(MATPOWER))) == CLEAN


@pytest.mark.parametrize(
    ("code", "loads_mw"),
    [
        ("mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e1;", [2, 3, 6]),
        ("mpc.bus(end, PD) = -2^2 + 2^-1;", [20, 30, -3.5]),
        ("mpc.bus(2:3, PD) = [1; 2] .* [3; 4];", [3, 8, 60]),
        ("k = find(mpc.bus(:, BASE_KV) == 110 | mpc.bus(:, PD) < 0); mpc.bus(k, PD) = sqrt(49);", [20, 30, 7]),
        ("mpc.bus(mpc.bus(:, PD) > 25, PD) = 1;", [20, 1, 1]),
        ("peak = 0;\nif peak\n mpc.bus = f(1);\nelseif ~peak\n mpc.bus(2, PD) = 9;\nelse\n g;\nend", [9, 30, 60]),
        ("return\nmpc.bus(2, PD) = 9;", [20, 30, 60]),
    ],
)
def test_arithmetic_on_the_tables_is_worked_out(code, loads_mw):
    assert [load.p_mw for load in network_of(with_code(code)).loads] == loads_mw


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, PD) = rand(4, 1);",
        "mpc.branch(2, :) = [];",
        "mpc.bus(9, PD) = 1;",
        "for k = 1:4, mpc.bus(k, PD) = 1; end",
        "more_loads",
        "x = evalc('mpc.bus(2, PD) = 1');",
        "k = 2; k = pick(k); mpc.bus(k, PD) = 1;",
        "[mpc, ok] = runpf(mpc);",
        "k = 1:1e12; mpc.bus(k, PD) = 1;",
    ],
)
def test_code_that_may_change_data_and_is_not_understood_is_refused_by_line(code):
    assert re.search(r"line 32: `.*` may change the data", refusal(with_code(code)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t1.01\t0\t220", "\t1,01\t0\t220", "line 7: this row of the bus table has 14 values and the others have 13"),
        ("0.09", "O.09", "line 17: `O.09` in the branch table is no number"),
        ("\t35\t1\t30", "\t35\t7\t30", "BUS_TYPE must be 1, 2, 3 or 4 in row 3"),
        ("\t20\t40", "\t20.5\t40", "GEN_BUS must be a whole number in row 2"),
        ("mpc.gen =", "mpc.units =", "mpc.gen is missing"),
        ("];\nmpc.gen =", "mpc.gen =", "line 5: this [ is never closed"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    assert message in refusal(text_file(edited(MATPOWER, old, new)))


def test_decimal_commas_throughout_are_not_taken_for_columns():
    assert "line 6: the bus table seems to have decimal commas" in refusal(
        text_file(re.sub(r"(\d)\.(\d)", r"\1,\2", MATPOWER))
    )


@pytest.mark.parametrize(
    "edits",
    [
        ("\t20\t2\t20", "\t20\t1\t20", "\t40\t0\t60", "\t40\t12\t60"),
        ("1.02\t100\t1", "1.02\t100\t0"),
        ("1.01\t100\t1", "1.01\t100\t0"),
        ("\t47\t1\t60", "\t47\t4\t60"),
        ("0.98\t0\t1", "0.98\t7\t1"),
    ],
    ids=["generator on a PQ bus", "idle reference bus", "idle PV bus", "isolated bus", "phase shift"],
)
def test_bus_types_mean_what_they_mean_to_pypower(edits, tmp_path):
    file = text_file(edited(MATPOWER, *edits))
    assert_agrees(network_of(file), runpf(file, tmp_path))


def test_a_dc_line_is_two_injections_and_is_noticed():
    imported = read(text_file(MATPOWER + "mpc.dcline = [10 47 1 20 0 -3 4 1 1 0 50 -9 9 -9 9 1 0.01];"))
    ends = [(generator.bus, generator.p_mw, generator.q_mvar) for generator in imported.network.generators[2:]]
    assert ends == [("10", -20, -3), ("47", pytest.approx(18.8), 4)]
    assert noticed(imported.notices, "HVDC_AS_INJECTIONS") == {"dcline-10-47"}


def test_a_capability_curve_is_read_at_the_present_mw():
    text = edited(MATPOWER, "300\t0;", "300 0 0 0 0 0 0 0;", "100\t0;", "100 0 0 100 -40 70 -10 20;")
    generator = network_of(text_file(text)).generators[1]
    assert (generator.min_q_mvar, generator.max_q_mvar) == (-28, 50)


def test_equipment_in_extensions_is_noticed():
    assert noticed(read(text_file(MATPOWER + "mpc.convdc = [1 2];")).notices, "NOT_MODELLED") == {"mpc.convdc"}


def test_an_answer_replaces_its_own_numbers_and_nothing_else():
    answer = changed(changed(CLEAN, "branches", "35-47", ratio=1 / 3), "generators", "gen-20", setpoint_pu=1.04)
    answer = replace(answer, shunts=(*answer.shunts, Shunt(id="added", bus="35", b_mvar=2.5)))
    expected = edited(MATPOWER, "0.98", repr(1 / 3), "1.01\t100", "1.04\t100", "30\t10\t0\t0", "30\t10\t0\t2.5")
    assert write(answer, text_file(MATPOWER)).file.content.decode() == expected


def test_an_answer_survives_code_that_converts_its_column():
    original = with_code("if 1\n  mpc.bus(:, BS) = mpc.bus(:, BS) / 2; % per circuit\nend")
    answer = changed(network_of(original), "shunts", "shunt-47", b_mvar=7.0)
    assert network_of(write(answer, original).file) == answer


def test_an_answer_is_not_written_into_another_grids_file():
    with pytest.raises(InvalidFileError, match="is not the file that the answer belongs to"):
        write(CLEAN, matpower_case("case9"))


@pytest.mark.parametrize("name", ["case14", "case89pegase", "case24_ieee_rts"])
@pytest.mark.parametrize("into_original", [True, False])
def test_pypower_solves_a_written_case_to_our_state(name, into_original, tmp_path):
    original = matpower_case(name)
    answer = with_controls_moved(network_of(original))
    written = write(answer, original if into_original else None).file

    assert_agrees(answer, runpf(written, tmp_path))
    assert network_of(written).generators == answer.generators


def mat_file(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return GridFile("case14.MAT", buffer.getvalue())


@pytest.mark.parametrize(("wrap", "compress"), [(lambda case: {"mpc": case}, True), (lambda case: case, False)])
def test_a_mat_file_is_read_and_written_with_its_other_fields(wrap, compress):
    original = mat_file(wrap(pypower_case(matpower_path("case14")) | {"gencost": np.eye(3)}), do_compression=compress)
    imported = read(original)
    assert imported.format is Format.MATPOWER_MAT
    assert imported.network.branches == network_of(matpower_case("case14")).branches

    answer = with_controls_moved(imported.network)
    written = write(answer, original).file
    variables = loadmat(io.BytesIO(written.content), simplify_cells=True)
    assert network_of(written) == answer
    assert variables.get("mpc", variables)["gencost"].tolist() == np.eye(3).tolist()


def test_any_network_can_be_written_as_a_mat_file():
    assert replace(network_of(write(CLEAN, format=Format.MATPOWER_MAT).file), name="grid") == CLEAN


def test_a_mat_file_in_hdf5_is_told_how_to_be_saved():
    assert "-v7" in refusal(GridFile("case.mat", b"MATLAB 7.3 MAT-file".ljust(512)))


def test_one_new_limit_at_a_bus_without_a_band_is_written_with_the_default_for_the_other():
    file = text_file(edited(MATPOWER, "1.05\t0.95", "0\t0"))
    answer = changed(network_of(file), "buses", "47", min_vm_pu=0.95)
    bus = by_id(network_of(write(answer, file).file).buses)["47"]
    assert (bus.min_vm_pu, bus.max_vm_pu) == (0.95, 1.1)
