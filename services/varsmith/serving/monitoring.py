"""The HTTP side of a server: /metrics for Prometheus, /healthz and /readyz for probes that cannot speak TLS."""

import errno
import socket
import threading
from collections.abc import Callable, Iterable
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import prometheus_client

from varsmith.serving.settings import SettingsError, host_and_port

_AUTO_PORTS = 256


class _QuietHandler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: Any) -> None:
        pass


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _QuietHandler)

    def server_bind(self) -> None:
        if self.address_family == socket.AF_INET6:
            # So that [::] serves IPv4 too, whatever the system's default.
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, False)
        # HTTPServer would look its own name up in DNS, which can take seconds.
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A scraper that disconnects is not worth a log line."""


def serve(listen: str, first_auto_port: int, is_ready: Callable[[], bool]) -> str:
    """Serve on a thread, and return the address."""
    if listen == "off":
        return listen
    prometheus_client.disable_created_metrics()
    metrics = prometheus_client.make_wsgi_app()

    def application(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if environ["PATH_INFO"] == "/metrics":
            return metrics(environ, start_response)
        probes = {"/healthz": "200 OK", "/readyz": "200 OK" if is_ready() else "503 Service Unavailable"}
        status = probes.get(environ["PATH_INFO"], "404 Not Found")
        start_response(status, [("Content-Type", "text/plain")])
        return [f"{status}\n".encode()]

    server = _bind(listen, first_auto_port)
    server.set_app(application)
    threading.Thread(target=server.serve_forever, args=(3600,), name="monitoring", daemon=True).start()
    return f"{'127.0.0.1' if listen == 'auto' else listen.rpartition(':')[0]}:{server.server_port}"


def _bind(listen: str, first_auto_port: int) -> _Server:
    automatic = [("127.0.0.1", first_auto_port + offset) for offset in range(_AUTO_PORTS)]
    choices = automatic if listen == "auto" else [host_and_port(listen)]
    if listen.startswith("[::]:"):  # As for gRPC, it means every address, also on a machine without IPv6.
        choices.append(("0.0.0.0", choices[0][1]))
    for host, port in choices:
        try:
            return _Server(host, port)
        except OSError as error:
            cause = error.strerror
            if error.errno == errno.EADDRINUSE and listen != "auto":
                break
    raise SettingsError(f"--metrics-listen {listen}: {cause}")
