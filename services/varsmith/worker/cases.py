"""Reads the network and the problem of a task. The tasks of a job repeat them, so the last few are kept."""

import copy
import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from google.protobuf.message import Message

from varsmith import formats
from varsmith.engine.errors import Fault, InputError, Notice
from varsmith.engine.network.elements import Network
from varsmith.engine.network.validate import causes_of_divergence, validate
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.spec import ProblemSpec
from varsmith.formats import archives, benchmarks
from varsmith.formats.contingencies import with_contingency_files
from varsmith.v1 import network_pb2, problem_pb2
from varsmith.worker.wire import from_message

T = TypeVar("T")

KEPT = 3


class _Recent(Generic[T]):
    """Keyed by a digest of the content, so a caller gets only what its own request would give."""

    def __init__(self) -> None:
        self._values: OrderedDict[bytes, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, message: Message, make: Callable[[], T]) -> T:
        key = hashlib.sha256(message.SerializeToString(deterministic=True)).digest()
        with self._lock:
            value = self._values.pop(key, None)
        value = make() if value is None else value
        with self._lock:
            self._values[key] = value
            while len(self._values) > KEPT:
                self._values.popitem(last=False)
        return value


@dataclass(frozen=True)
class Loaded:
    network: Network
    file: formats.GridFile | None = None  # with its format known
    notices: tuple[Notice, ...] = ()


_networks: _Recent[Loaded] = _Recent()
_problems: _Recent[Problem] = _Recent()


def load_network(source: network_pb2.NetworkSource) -> Loaded:
    return _networks.get(source, lambda: _read(source))


def load_problem(case: problem_pb2.Case) -> Problem:
    def build() -> Problem:
        loaded = load_network(case.network)
        spec, of_lists = read_spec(case.problem, loaded)
        problem = build_problem(loaded.network, spec)
        causes = causes_of_divergence(loaded.network) if problem.start is None else ()
        return replace(problem, notices=(*causes, *loaded.notices, *of_lists, *problem.notices))

    return _problems.get(case, build)


def read_spec(stated: problem_pb2.Problem, loaded: Loaded) -> tuple[ProblemSpec, tuple[Notice, ...]]:
    """The problem with what its network's file and its contingency files add to it."""
    if loaded.network.enforce_reactive_limits and not stated.reactive_limits:
        stated = copy.copy(stated)
        stated.reactive_limits = problem_pb2.REACTIVE_LIMIT_MODE_ENFORCED
    spec = from_message(ProblemSpec, stated)
    if not stated.security.contingency_files:
        return spec, ()
    validate(loaded.network)
    files = [formats.GridFile(file.name, file.content) for file in stated.security.contingency_files]
    format = loaded.file.format if loaded.file else None
    security, notices = with_contingency_files(spec.security, files, loaded.network, format)
    return replace(spec, security=security), notices


def _read(source: network_pb2.NetworkSource) -> Loaded:
    if source.further_files and not source.HasField("file"):
        raise InputError(Fault("network.further_files", "go with a file; send the first of them as network.file"))
    match source.WhichOneof("source"):
        case "network":
            return Loaded(from_message(Network, source.network))
        case "benchmark":
            return Loaded(benchmarks.load(source.benchmark))
        case "file":
            file = from_message(formats.GridFile, source.file)
            if source.further_files:
                file = archives.bundle([file, *(from_message(formats.GridFile, f) for f in source.further_files)])
            imported = formats.read(file)
            return Loaded(imported.network, replace(file, format=imported.format), imported.notices)
    raise InputError(Fault("network", "is missing; send a network, a file or a benchmark's name"))
