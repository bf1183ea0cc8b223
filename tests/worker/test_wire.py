import dataclasses

import pytest

from tests.engine.grids import everything
from varsmith.engine import spec
from varsmith.engine.errors import InputError
from varsmith.engine.network import elements
from varsmith.engine.results.assessment import Assessment
from varsmith.engine.results.state import assess_network
from varsmith.v1 import network_pb2, problem_pb2, state_pb2
from varsmith.worker.wire import from_message, to_message

INPUTS = [
    (kind, getattr(messages, kind.__name__.removesuffix("Spec").removeprefix("Named")))
    for module, messages in ((elements, network_pb2), (spec, problem_pb2))
    for kind in vars(module).values()
    if dataclasses.is_dataclass(kind) and kind.__module__ == module.__name__
]


@pytest.mark.parametrize(("kind", "message"), INPUTS, ids=lambda kind: kind.__name__)
def test_the_engine_reads_every_field_that_a_caller_can_send(kind, message):
    assert {field.name for field in dataclasses.fields(kind)} == set(message.DESCRIPTOR.fields_by_name)
    for field in dataclasses.fields(kind):
        if isinstance(field.default, float | None) and field.default != 0:
            assert (
                message.DESCRIPTOR.fields_by_name[field.name].has_presence
                or message.DESCRIPTOR.fields_by_name[field.name].enum_type
            )


def test_a_network_and_its_state_survive_the_wire():
    network = everything()
    assert from_message(elements.Network, to_message(network_pb2.Network, network)) == network
    state = assess_network(network)
    assert from_message(Assessment, to_message(state_pb2.Assessment, state)) == state


def test_absent_is_not_zero():
    assert from_message(elements.Branch, network_pb2.Branch()).ratio == 1
    assert from_message(elements.Branch, network_pb2.Branch(ratio=0)).ratio == 0


def test_an_unknown_enum_value_is_refused():
    with pytest.raises(InputError, match="kind: 99 is not one of"):
        from_message(elements.Generator, network_pb2.Generator(kind=99))
