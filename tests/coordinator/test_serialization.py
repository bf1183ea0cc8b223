"""The stored format."""

import json
import random

import pytest

from varsmith.coordinator.serialization import Format, SerialisedSpec, encode
from varsmith.v1.job_pb2 import Job, JobSpec


@pytest.mark.parametrize("size", [0, 1, 2, 2_200_001])
def test_a_spec_in_parts_is_stored_as_the_first_release_stored_its_message(size):
    job, spec = Job(label="<spec>"), JobSpec(network={"file": {"content": random.Random(0).randbytes(size)}})
    data = spec.SerializeToString()
    stored = Format(lambda: None).serialize({"args": [job, SerialisedSpec([data[:1], b"", memoryview(data)[1:]])]})
    assert stored == json.dumps({"args": [job, spec]}, default=encode)
    assert Format(lambda: None).deserialize(stored) == {"args": [job, SerialisedSpec([data])]}
