"""The stored format: JSON, with the API's messages as base64 of their wire form. Nothing is pickled."""

import base64
import json
from typing import Any

from dbos import Serializer
from google.protobuf.message import Message

from varsmith.v1.job_pb2 import Job, JobError, JobEvent, JobSpec
from varsmith.v1.result_pb2 import JobResult
from varsmith.v1.solver_service_pb2 import TaskResult

# It is DBOS's application version too, so it stays the same across releases that can finish each other's jobs.
FORMAT = 1
FORMAT_PREFIX = "varsmith-"
FORMAT_NAME = f"{FORMAT_PREFIX}{FORMAT}"

_MESSAGES = {kind.DESCRIPTOR.full_name: kind for kind in (Job, JobError, JobEvent, JobResult, JobSpec, TaskResult)}


def encode(value: Any) -> dict[str, str]:
    if isinstance(value, Message):
        return {"message": value.DESCRIPTOR.full_name, "base64": base64.b64encode(value.SerializeToString()).decode()}
    if isinstance(value, BaseException):
        return {"exception": type(value).__name__}
    raise TypeError(f"{type(value).__name__} cannot be stored")


def decode(value: dict[str, Any]) -> Any:
    if "base64" in value:
        return _MESSAGES[value["message"]].FromString(base64.b64decode(value["base64"]))
    return RuntimeError(value["exception"]) if "exception" in value else value


class Format(Serializer):
    def serialize(self, data: Any) -> str:
        return json.dumps(data, default=encode)

    def deserialize(self, serialized_data: str) -> Any:
        return json.loads(serialized_data, object_hook=decode)

    def name(self) -> str:
        return FORMAT_NAME
