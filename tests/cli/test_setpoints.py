import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from varsmith.cli import sheets
from varsmith.cli.errors import BadInputError
from varsmith.cli.messages import to_json
from varsmith.cli.setpoints import read_setpoints
from varsmith.v1.problem_pb2 import Setpoint
from varsmith.v1.result_pb2 import ControlSetting, Dispatch

CLEAN = "id,value,position\nSüd 1,1.025,\n6-9,,-3\nreactor,-12.5,\n"
EXPECTED = [Setpoint(id="Süd 1", value=1.025), Setpoint(id="6-9", position=-3), Setpoint(id="reactor", value=-12.5)]
quick = settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(content, name="setpoints.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_setpoints(Path(name))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", " | "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'Settings for "Monday, 06:00\n\n' + CLEAN.replace("\n6-9", "\n,,\n# gen-2,1.1,\n\n6-9"),
        CLEAN.replace("1.025", '"1,025"').replace("-12.5", '"−12,5"'),
        CLEAN.replace("\nreactor", "\nid,value,position\nreactor"),
        ' "Position" ;Note;ID;Value\n;"a; b";Süd 1;1.025\n-3.0;;6-9\n;"two\nlines";reactor;-1.25E1;;\n',
        json.dumps(
            [{"id": "Süd 1", "value": 1.025}, {"id": "6-9", "position": -3}, {"id": "reactor", "value": "-12.5"}]
        ),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert read(content) == EXPECTED


def test_json_may_map_ids_to_values():
    assert read('{"gen-1": 1.05, "6-9": 1}') == [Setpoint(id="gen-1", value=1.05), Setpoint(id="6-9", value=1)]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("gen-1,1.05\n", "has no header"),
        ("", "has no header"),
        ("id,value\ngen-1,1,05\n", "line 2: has 3 cells under 2 headings; write decimals with a point"),
        ("id,value,position\ngen-1,1,05\n", "line 2: 1,05 may be one value or two cells"),
        ("id,value,note\nshunt,2,5\n", "line 2: 2,5 may be one value or two cells"),
        ("id;value\na;1.05\nb;1,200\n", "line 3: 1,200 is ambiguous"),
        ("id;value\na;1,05\nb;1.200\n", "line 3: 1.200 is ambiguous"),
        ("title\nid,value\n\na,nan\n", "line 4: the value 'nan' is not a plain number"),
        ("id,value\na,1.05 kV\n", "'1.05 kV' is not a plain number"),
        ("id,value\na,1e999\n", "must be a finite number"),
        ("id,position\na,2.5\n", "must be a whole number"),
        ("id,value\na,\n", "line 2: a has neither a value nor a position"),
        ("id,value\n,1.0\n", "line 2: has no id"),
        ("id,value\na,1.0\na,1.1\n", "line 3: a is given another setting"),
        ("id,value,Value\n", "there are two columns value"),
        ('id,value,note\na,1.0,"open\nb,1.1,\n', "line 2: a quotation mark is not closed"),
        (b"PK\x03\x04", "save a sheet as CSV"),
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        ('{"controls": [3]}', "must be a table"),
    ],
)
def test_an_unclear_file_is_refused_by_line_and_cause(content, fault):
    with pytest.raises(BadInputError) as refusal:
        read(content)
    assert fault in refusal.value.args[0]


def test_every_faulty_row_is_named_at_once():
    with pytest.raises(BadInputError) as refusal:
        read("id,value\na,x\nb,1.0\nc,y\n")
    assert [fault.split(":")[0] for fault in refusal.value.args] == ["setpoints.csv, line 2", "setpoints.csv, line 4"]


ids = st.text("=+-@#'\",;| aü7", min_size=1, max_size=6).filter(lambda name: name == name.strip())
settings_by_id = st.dictionaries(ids, st.tuples(st.floats(-1e4, 1e4), st.none() | st.integers(-40, 40)), max_size=5)


@quick
@given(settings_by_id)
def test_what_is_written_reads_back_exactly(chosen):
    fields = [{"id": name, "value": value, "position": position} for name, (value, position) in chosen.items()]
    dispatch = Dispatch(controls=[ControlSetting(name=each["id"], **each) for each in fields])
    assert read(sheets.DISPATCH["setpoints"].write(dispatch)) == [Setpoint(**each) for each in fields]


@quick
@given(st.sampled_from([CLEAN, '{"setpoints": [{"id": "a", "value": 1}]}']), st.data())
def test_a_damaged_file_gives_usable_setpoints_or_a_fault(text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('\0\n",;[]{}:1.e-#', max_size=4))
    with suppress(BadInputError):
        for setpoint in read(text[:start] + damage + text[start + data.draw(st.integers(0, 6)) :]):
            assert setpoint.id
            assert setpoint.HasField("value") or setpoint.HasField("position")


def test_advice_reads_back_with_its_regulator_targets_and_each_transformer_of_a_gang():
    regulator = {"bus": "=low", "target_pu": 1.023, "band_pu": 0.015}
    gang = {"id": "T1", "kind": "CONTROL_KIND_TAP", "elements": ["T1", "T 2"], "value": 0.98, "position": -2}
    advice = Dispatch(preset="PRESET_OPERATIONS", controls=[gang | {"regulator": regulator}])
    expected = [Setpoint(id=name, value=0.98, position=-2, regulator=regulator) for name in ("T1", "T 2")]
    assert read(sheets.DISPATCH["setpoints"].write(advice)) == expected
    assert read(json.dumps(to_json(advice))) == expected
    assert read("id;position;target_pu;band_pu\nT1;3;1,020;0,01\n")[0].regulator.target_pu == 1.02
    with pytest.raises(BadInputError, match="line 2: a regulator needs both"):
        read("id,position,target_pu\nT1,3,1.02\n")
