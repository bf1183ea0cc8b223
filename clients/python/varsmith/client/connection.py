"""How a client reaches a coordinator, and how long it keeps trying."""

import math
import os
import random
import time
from typing import Any

import grpc

from varsmith.client.errors import ServiceError
from varsmith.client.sources import read_file

# How long an interrupted caller waits for its job to be cancelled.
CANCEL_SECONDS = 3.0

File = str | os.PathLike[str] | None

# Asks for more faults in an error than gRPC's default limit on metadata would let through.
_LONG_STATUS = ("varsmith-long-status", "1")

_CHANNEL_OPTIONS = (
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_metadata_size", 1 << 20),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # Pings find a coordinator that vanished in the middle of a quiet stream.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
)


class Connection:
    """What the blocking and the asyncio client share."""

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: File = None,
        cert_file: File = None,
        key_file: File = None,
        connect_seconds: float = 5.0,
        retry_seconds: float = 60.0,
    ) -> None:
        """Connect to HOST:PORT, with TLS if `tls` is set or any certificate is given.

        A service that is out of reach is tried for `connect_seconds`, or for `retry_seconds` once it has answered.
        """
        self.address = address
        self._metadata = _metadata(token)
        self._credentials = (
            _credentials(ca_file, cert_file, key_file) if tls or ca_file or cert_file or key_file else None
        )
        self._patience_seconds = connect_seconds
        self._retry_seconds = retry_seconds

    def _open(self, api: Any) -> Any:
        """A channel from `grpc` or `grpc.aio`."""
        local = self.address.startswith(("127.", "localhost:", "[::1]:"))
        options = [*_CHANNEL_OPTIONS, ("grpc.enable_http_proxy", int(not local))]
        if self._credentials is None:
            return api.insecure_channel(self.address, options)
        return api.secure_channel(self.address, self._credentials, options)


class Retries:
    """The attempts of one call."""

    def __init__(self, connection: Connection, at_most_seconds: float = math.inf) -> None:
        self._at_most_seconds = at_most_seconds
        self._connection = connection
        self._failing_since: float | None = None

    def answered(self) -> None:
        self._failing_since = None
        self._connection._patience_seconds = self._connection._retry_seconds

    def pause_after(self, failure: grpc.RpcError) -> float:
        """Seconds to wait before the next attempt. Raises where there is to be none."""
        error = ServiceError.from_rpc(failure)
        # A server that stops cancels its calls; a cancelled job has a reason of its own.
        if error.code != grpc.StatusCode.UNAVAILABLE and error.reason != "CANCELLED":
            raise error from None
        self._failing_since = self._failing_since or time.monotonic()
        waited = time.monotonic() - self._failing_since
        if waited >= min(self._connection._patience_seconds, self._at_most_seconds):
            message = f"no service at {self._connection.address}: {error.message}"
            raise ServiceError(grpc.StatusCode.UNAVAILABLE, error.reason, message) from None
        return min(0.02 + waited / 2, 1.0) * random.uniform(0.5, 1.0)


def _metadata(token: str | None) -> tuple[tuple[str, str], ...]:
    if not token:
        return (_LONG_STATUS,)
    token = token.strip()
    if not (token.isascii() and token.isprintable()):
        raise ServiceError.invalid("INVALID_REQUEST", "token", "must be one line of ASCII")
    return (_LONG_STATUS, ("authorization", f"Bearer {token}"))


def _credentials(ca_file: File, cert_file: File, key_file: File) -> grpc.ChannelCredentials:
    if bool(cert_file) != bool(key_file):
        raise ServiceError.invalid("INVALID_REQUEST", "cert_file", "a certificate and its key go together")
    roots, key, chain = (read_file(file) if file else None for file in (ca_file, key_file, cert_file))
    return grpc.ssl_channel_credentials(roots, key, chain)
