import json
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from google.protobuf import json_format
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from varsmith.cli.errors import BadInputError
from varsmith.cli.problem import ProblemOptions
from varsmith.cli.problem_file import read_problem
from varsmith.v1.problem_pb2 import Problem

TOML = """\
objective = "loss=2,stability"
[[controls]]
id = "Süd"
locked = false
[[controls]]
kind = "Tap"
max_steps = 0
[[voltage_bands]]
buses = [7, "8a"]
min_vm_pu = 1
[security]
outages = "all"
[moves]
max_moves = 9
"""
EXPECTED = Problem(
    objective={"loss": 2, "stability": 1},
    controls=[{"id": "Süd", "locked": False}, {"kind": "CONTROL_KIND_TAP", "max_steps": 0}],
    voltage_bands=[{"buses": ["7", "8a"], "min_vm_pu": 1}],
    security={"all_outages": True},
    moves={"max_moves": 9},
)


def saved(content, name="problem.txt"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def faults_of(read, *arguments):
    with pytest.raises(BadInputError) as refusal:
        read(*arguments)
    return refusal.value.args


@pytest.mark.parametrize(
    "content",
    [
        TOML,
        TOML.encode("utf-8-sig"),
        TOML.encode("cp1252"),
        TOML.replace("\n", "\r\n").encode("utf-16"),
        json.dumps(tomllib.loads(TOML)),
        json_format.MessageToJson(EXPECTED),
    ],
)
def test_toml_and_json_give_the_same_problem(content):
    assert read_problem(saved(content)) == EXPECTED


def test_flags_override_the_file_and_leave_the_rest():
    options = ProblemOptions(
        saved(TOML), "0.9:1.1:0.01", voltage_band="0.9:1.2", outages=["1-3, 2-4", "g"], max_moves=0
    )
    problem = options.read("deviation")
    assert problem == Problem(
        objective={"deviation": 1},
        default_taps={"min": 0.9, "max": 1.1, "step": 0.01},
        controls=EXPECTED.controls,
        voltage_bands=[*EXPECTED.voltage_bands, {"min_vm_pu": 0.9, "max_vm_pu": 1.2}],
        security={"outages": ["1-3", "2-4", "g"]},
        moves={"max_moves": 0},
    )


def test_every_fault_is_named_at_once_with_its_cure():
    text = 'control = 1\nmoves = {max_moves = -1}\n[[controls]]\nid = 1.10\nkind = "taps"\nlocked = "no"\nmin = true'
    faults = faults_of(read_problem, saved(text))
    assert [fault.split(": ")[1] for fault in faults] == [
        "problem.control",
        "problem.moves.max_moves",
        *(f"problem.controls[0].{key}" for key in ("id", "kind", "locked", "min")),
    ]
    assert "did you mean controls?" in faults[0]
    assert "did you mean tap?" in faults[3]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("", "is empty"),
        ("a = 1\nb = 0,95", "line 2"),
        ('{"moves": {}, "moves": {}}', "'moves' is given twice"),
        ('{"strict_limits": true, "strictLimits": false}', "is given twice"),
        ("[{}]", "must be a table"),
        ("objective = {loss = nan}", "must be a finite number"),
        ('{"objective": {"loss": 1' + "0" * 400 + "}}", "must be a finite number"),
        ('{"a":' * 100_000, "nested too deeply"),
        ("a = " + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_refused_with_the_cause(content, fault):
    assert fault in faults_of(read_problem, saved(content))[0]


def test_faulty_flags_are_named_at_once():
    options = ProblemOptions(Path("absent.toml"), "0.9:1.1", voltage_band="nan:1", outages=[","], max_moves=-1)
    named = [fault.split(":")[0] for fault in faults_of(options.read, "los")]
    assert named == ["absent.toml", "--objective", "--taps", "--voltage-band", "--outages", "--max-moves"]


keys = st.sampled_from([*Problem.DESCRIPTOR.fields_by_name, "id", "kind", "outages", "buses", "min", "max_moves"])
leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["all", "tap", "1", "", "\ud800"])
documents = st.recursive(leaves, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner), max_leaves=8)


@settings(derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(keys, documents, max_size=2))
def test_any_document_gives_a_fault_or_a_problem_that_reads_back(document):
    problem = Problem()
    with suppress(BadInputError):
        problem = read_problem(saved(json.dumps(document)))
    assert read_problem(saved(json_format.MessageToJson(problem))) == problem


def test_each_flag_of_the_preset_and_the_grid_code_reaches_its_field():
    options = ProblemOptions(
        gang_taps=False,
        preset="operations",
        reactive_limits="strict",
        balance="shared",
        voltage_margin=0,
        reactive_margin=0.1,
        move_cost=0,
        setpoint_resolution=0.002,
        no_harm=False,
        overload_allowance=0.02,
        contingencies=[saved(b"\xffraw", "list.con")],
        secure_islanding=False,
        emergency_limits=True,
        max_voltage_change="0.08:0.05",
        reserves=["50:20", "zone:3=5:0", "generators:a, b=1:2"],
        exchanges=["north=-10:25", "branches:-L1,L2=0:5"],
        own_area="north",
        voltage_targets=["7,8=1.02"],
    )
    assert options.read("area-loss") == Problem(
        objective={"area_loss": 1},
        separate_parallel_taps=True,
        preset="PRESET_OPERATIONS",
        reactive_limits="REACTIVE_LIMIT_MODE_STRICT",
        balance="BALANCE_SHARED",
        voltage_margin_pu=0,
        reactive_margin=0.1,
        moves={"cost_share": 0},
        setpoint_resolution_pu=0.002,
        no_harm=False,
        overload_allowance=0.02,
        security={
            "contingency_files": [{"name": "list.con", "content": b"\xffraw"}],
            "secure_islanding": False,
            "emergency_limits": True,
            "voltage_changes": [{"max_drop_pu": 0.08, "max_rise_pu": 0.05}],
        },
        reserves=[
            {"min_up_mvar": 50, "min_down_mvar": 20},
            {"area": "zone:3", "min_up_mvar": 5},
            {"generators": ["a", "b"], "min_up_mvar": 1, "min_down_mvar": 2},
        ],
        exchanges=[
            {"area": "north", "min_mvar": -10, "max_mvar": 25},
            {"branches": ["-L1", "L2"], "min_mvar": 0, "max_mvar": 5},
        ],
        own_area="north",
        voltage_targets=[{"buses": ["7", "8"], "vm_pu": 1.02}],
    )


def test_a_file_can_turn_off_what_the_preset_turns_on():
    text = 'gang_parallel_taps = false\nsecurity = {outages = "none"}\nmoves = {cost_per_move = 0}'
    expected = Problem(separate_parallel_taps=True, security={"no_outages": True}, moves={"cost_share": 0})
    assert read_problem(saved(text)) == expected
    overridden = ProblemOptions(saved(text), gang_taps=True, outages=["a"], move_cost=0.5).read()
    assert overridden == Problem(gang_parallel_taps=True, security={"outages": ["a"]}, moves={"cost_per_move": 0.5})


def test_contingency_files_lie_beside_the_problem_file_and_none_turns_them_off():
    Path("study").mkdir()
    saved("list", "study/n-2.con")
    path = saved('[security]\ncontingency_files = ["n-2.con"]\ncontingencies = [{id = "x"}]', "study/problem.toml")
    problem = read_problem(path)
    assert [(file.name, file.content) for file in problem.security.contingency_files] == [("n-2.con", b"list")]
    assert read_problem(saved(json_format.MessageToJson(problem))) == problem
    assert ProblemOptions(path, outages=["None"]).read() == Problem(security={"no_outages": True})
    for options in (ProblemOptions(outages=["none,a"]), ProblemOptions(outages=["none"], contingencies=[path])):
        assert faults_of(options.read)[0].startswith("--outages: none turns every contingency off")
