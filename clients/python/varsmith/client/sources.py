"""The ways to name a grid."""

import os
import re
from pathlib import Path
from typing import Any

from varsmith.client.errors import ServiceError
from varsmith.v1.network_pb2 import NETWORK_FORMAT_PANDAPOWER, Network, NetworkFile, NetworkSource

_BENCHMARK_NAME = re.compile(r"[\w-]+")


def network_source(network: Any) -> NetworkSource:
    """Wrap a path, a benchmark's name, a Network, a NetworkFile or a pandapower net for sending.

    A bare word is a benchmark unless a file of that name exists.
    """
    if isinstance(network, NetworkSource):
        return network
    if isinstance(network, Network):
        return NetworkSource(network=network)
    if isinstance(network, NetworkFile):
        return NetworkSource(file=network)
    if isinstance(network, str) and _BENCHMARK_NAME.fullmatch(network) and not Path(network).is_file():
        return NetworkSource(benchmark=network)
    if isinstance(network, str | os.PathLike):
        name = Path(network).name.encode(errors="replace").decode()
        return NetworkSource(file=NetworkFile(name=name, content=read_file(network)))
    if any(kind.__name__ == "pandapowerNet" for kind in type(network).__mro__):
        return NetworkSource(file=_pandapower_file(network))
    raise TypeError(f"a network is a path, a benchmark's name, a Network or a pandapower net, not {type(network)}")


def read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ServiceError.invalid("INVALID_FILE", str(path), f"cannot be read: {error.strerror}") from None


def pandapower_net(file: NetworkFile) -> Any:
    import pandapower

    return pandapower.from_json_string(file.content.decode())


def _pandapower_file(net: Any) -> NetworkFile:
    import pandapower

    content = pandapower.to_json(net).encode()
    return NetworkFile(name=f"{net.name or 'net'}.json", content=content, format=NETWORK_FORMAT_PANDAPOWER)
