"""What happens around every call: the token is checked, errors become statuses, and it is counted."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from prometheus_client import Counter, Histogram

from varsmith.client.errors import ServiceError
from varsmith.serving import status
from varsmith.serving.security import Authenticator

log = logging.getLogger(__name__)

RPCS = Counter("varsmith_rpcs", "Calls that have ended.", ["method", "code"])
RPC_SECONDS = Histogram(
    "varsmith_rpc_duration_seconds",
    "How long calls took; a stream lasts as long as its job or task.",
    ["method"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600),
)

Behaviour = Callable[[Any, Any], Awaitable[Any]]


class Interceptor(grpc.aio.ServerInterceptor):
    """Handlers raise ServiceError, and stream with `context.write`."""

    def __init__(self, authenticator: Authenticator) -> None:
        self._authenticator = authenticator

    async def intercept_service(self, continuation: Any, details: Any) -> Any:
        handler = await continuation(details)
        # Health and reflection tell nothing that is not public.
        if handler is None or not details.method.startswith("/varsmith."):
            return handler
        method = details.method.rpartition("/")[2]
        try:
            self._authenticator.token_holder(details.invocation_metadata)
        except ServiceError as error:
            log.warning("caller refused", extra={"method": method})
            # As a stream, so that the unauthenticated caller's message is never read.
            return grpc.stream_stream_rpc_method_handler(_observed(method, _refusing(error)))
        wrap = grpc.unary_stream_rpc_method_handler if handler.unary_stream else grpc.unary_unary_rpc_method_handler
        return wrap(_observed(method, _decoding(handler)), None, handler.response_serializer)


def _refusing(error: ServiceError) -> Behaviour:
    async def refuse(request: Any, context: Any) -> None:
        raise error

    return refuse


def _decoding(handler: Any) -> Behaviour:
    async def decode(data: bytes, context: Any) -> Any:
        try:
            request = handler.request_deserializer(data)
        except DecodeError:
            raise ServiceError.invalid("INVALID_REQUEST", "request", "is not a message of this method") from None
        return await (handler.unary_stream or handler.unary_unary)(request, context)

    return decode


def _observed(method: str, behaviour: Behaviour) -> Behaviour:
    async def observe(request: Any, context: Any) -> Any:
        began, code = time.monotonic(), grpc.StatusCode.OK
        try:
            return await behaviour(request, context)
        except (asyncio.CancelledError, grpc.aio.InternalError):
            code = grpc.StatusCode.CANCELLED
            raise asyncio.CancelledError from None
        except Exception as error:
            if not isinstance(error, ServiceError):
                log.exception("call failed", extra={"method": method})
            refusal = error if isinstance(error, ServiceError) else status.internal(error)
            code = refusal.code
            await status.abort(context, refusal)
        finally:
            RPCS.labels(method, code.name).inc()
            RPC_SECONDS.labels(method).observe(time.monotonic() - began)

    return observe
