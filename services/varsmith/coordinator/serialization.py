"""The stored format: JSON, with the API's messages as base64 of their wire form. Nothing is pickled."""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dbos import Serializer
from google.protobuf.message import Message

from varsmith.coordinator.wire import Parts
from varsmith.v1.job_pb2 import Job, JobError, JobEvent, JobSpec
from varsmith.v1.result_pb2 import JobResult
from varsmith.v1.solver_service_pb2 import TaskResult

# It is DBOS's application version too, so it stays the same across releases that can finish each other's jobs.
FORMAT = 1
FORMAT_PREFIX = "varsmith-"
FORMAT_NAME = f"{FORMAT_PREFIX}{FORMAT}"

_MESSAGES = {kind.DESCRIPTOR.full_name: kind for kind in (Job, JobError, JobEvent, JobResult, TaskResult)}
_LARGE_BYTES = 8 * 2**20


@dataclass(repr=False)
class SerialisedSpec:
    """A JobSpec, which is stored and loaded without being parsed. DBOS prints its workflows' arguments at a cancel."""

    parts: Parts


def encode(value: Any) -> dict[str, str]:
    if isinstance(value, Message):
        return {"message": value.DESCRIPTOR.full_name, "base64": base64.b64encode(value.SerializeToString()).decode()}
    if isinstance(value, SerialisedSpec):
        return {"message": JobSpec.DESCRIPTOR.full_name, "base64": base64.b64encode(b"".join(value.parts)).decode()}
    if isinstance(value, BaseException):
        return {"exception": type(value).__name__}
    raise TypeError(f"{type(value).__name__} cannot be stored")


def decode(value: dict[str, Any]) -> Any:
    if "base64" not in value:
        return RuntimeError(value["exception"]) if "exception" in value else value
    data = base64.b64decode(value["base64"])
    if value["message"] == JobSpec.DESCRIPTOR.full_name:
        return SerialisedSpec([data])
    return _MESSAGES[value["message"]].FromString(data)


class Format(Serializer):
    def __init__(self, on_large_value: Callable[[], None]) -> None:
        self._on_large_value = on_large_value

    def serialize(self, data: Any) -> str:
        return self._noticed(json.dumps(data, default=encode))

    def deserialize(self, serialized_data: str) -> Any:
        return json.loads(self._noticed(serialized_data), object_hook=decode)

    def name(self) -> str:
        return FORMAT_NAME

    def _noticed(self, text: str) -> str:
        if len(text) > _LARGE_BYTES:
            self._on_large_value()
        return text
