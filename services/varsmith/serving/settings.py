"""A server's settings: dataclass fields, each of which is a flag and a VARSMITH_* variable."""

# ruff: noqa: RUF009  (`setting` returns a dataclasses.field)

import argparse
import dataclasses
import ipaddress
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

S = TypeVar("S", bound="ServerSettings")

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+):(\d{1,5})", re.ASCII)
_SWITCH_WORDS = {
    "1": True,
    "true": True,
    "yes": True,
    "on": True,
    "0": False,
    "false": False,
    "no": False,
    "off": False,
}


class SettingsError(Exception):
    """The server cannot start as it was told to. It exits with 2."""


def setting(default: Any, parse: Callable[[str], Any], metavar: str, help: str) -> Any:
    return dataclasses.field(default=default, metadata={"parse": parse, "metavar": metavar, "help": help})


def switch(text: str) -> bool:
    if text.lower() not in _SWITCH_WORDS:
        raise ValueError(f"{text!r} is neither true nor false")
    return _SWITCH_WORDS[text.lower()]


def address(text: str) -> str:
    match = _ADDRESS.fullmatch(text)
    if not match or int(match[2]) > 65535:
        raise ValueError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:50051 or [::]:50051")
    return text


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host.strip("[]"), int(port)


def is_loopback(text: str) -> bool:
    host, _ = host_and_port(text)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) >= 1):
        raise ValueError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def amount(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < 1e6:
        raise ValueError(f"{text!r} is not a number above 0 and below a million")
    return value


def readable_file(text: str) -> Path:
    try:
        Path(text).open("rb").close()
    except OSError as error:
        raise ValueError(f"{text} cannot be read: {error.strerror}") from None
    return Path(text)


def secret_file(text: str) -> Path:
    """Its name is not quoted back, in case the secret itself was given."""
    try:
        return readable_file(text)
    except ValueError as error:
        raise ValueError(str(error).replace(text, "the file", 1)) from None


def _metrics_address(text: str) -> str:
    return text if text in ("auto", "off") else address(text)


def _log_level(text: str) -> str:
    if text.lower() not in ("debug", "info", "warning", "error"):
        raise ValueError(f"{text!r} is none of debug, info, warning, error")
    return text.lower()


@dataclass(frozen=True)
class ServerSettings:
    listen: str = ""
    metrics_listen: str = setting(
        "auto",
        _metrics_address,
        "HOST:PORT",
        "where to serve /metrics, /healthz and /readyz over HTTP, or off; "
        "auto takes the first free loopback port from 9464 for a coordinator, from 9465 for a worker",
    )
    tls_cert: Path | None = setting(None, readable_file, "FILE", "serve TLS with this PEM certificate chain")
    tls_key: Path | None = setting(None, secret_file, "FILE", "the key of --tls-cert")
    tls_client_ca: Path | None = setting(None, readable_file, "FILE", "admit only certificates that this CA signed")
    insecure: bool = setting(False, switch, "", "allow traffic beyond loopback without TLS and authentication")
    drain_seconds: float = setting(25.0, amount, "SECONDS", "how long work may go on after SIGTERM")
    log_level: str = setting("info", _log_level, "LEVEL", "debug, info, warning or error")
    # Set by LocalService: say "ready" on stdout, and remove `scratch` and end when stdin closes.
    supervised: bool = setting(False, switch, "", argparse.SUPPRESS)
    scratch: Path | None = setting(None, Path, "FOLDER", argparse.SUPPRESS)

    def has_tokens(self) -> bool:
        """Whether callers of this server need a token."""
        raise NotImplementedError

    def faults(self) -> list[str]:
        """What is wrong with these settings taken together."""
        faults = []
        if bool(self.tls_cert) != bool(self.tls_key):
            faults.append("--tls-cert and --tls-key go together")
        if self.tls_client_ca and not self.tls_cert:
            faults.append("--tls-client-ca needs --tls-cert and --tls-key")
        secured = self.tls_cert and (self.tls_client_ca or self.has_tokens())
        if not (secured or self.insecure or is_loopback(self.listen)):
            faults.append(
                f"--listen {self.listen} is open to other machines: "
                "give --tls-cert and --tls-key, with tokens or --tls-client-ca, or else --insecure"
            )
        return faults


@dataclass(frozen=True)
class WorkerTokenSettings(ServerSettings):
    worker_token: str | None = setting(None, str, "TOKEN", "the secret between coordinators and workers")
    worker_token_file: Path | None = setting(None, secret_file, "FILE", "a file that holds that secret")

    def has_tokens(self) -> bool:
        return bool(self.worker_token or self.worker_token_file)


def parse(kind: type[S], command: str, description: str, arguments: Sequence[str] | None = None) -> S:
    """Read flags, then variables, then defaults. Exits with 2, naming every fault."""
    parser = _parser(kind, command, description)
    known, unknown = parser.parse_known_args(arguments)
    if unknown:
        # Without their values: that of a mistyped --database or --tokens is a secret.
        shown = [word.partition("=")[0] if word.startswith("--") else "..." for word in unknown]
        parser.error(f"unrecognized arguments: {' '.join(shown)}")
    flags = vars(known)
    values, faults = {}, []
    for field in dataclasses.fields(kind):
        source, text = _flag(field.name), flags[field.name]
        if text is None:
            source = variable(field.name)
            text = os.environ.get(source, "").strip() or None
        try:
            if text is not None:
                values[field.name] = field.metadata["parse"](text)
        except ValueError as error:
            faults.append(f"{source}: {error}")
    settings = kind(**values)
    if faults := faults or settings.faults():
        parser.exit(2, "".join(f"{parser.prog}: {fault}\n" for fault in faults))
    return settings


def variable(name: str) -> str:
    return f"VARSMITH_{name.upper()}"


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _parser(kind: type[ServerSettings], command: str, description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"varsmith {command}",
        usage="%(prog)s [OPTIONS]",
        description=description,
        epilog="Each flag has a variable: --log-level is VARSMITH_LOG_LEVEL. Give secrets by variable or by file, "
        "because other users can read a command line.",
        allow_abbrev=False,
    )
    for field in dataclasses.fields(kind):
        text = field.metadata["help"]
        if field.metadata["parse"] is switch:
            parser.add_argument(_flag(field.name), action="store_const", const="true", help=text)
        else:
            shown = ",".join(field.default) if isinstance(field.default, tuple) else field.default
            default = f" (default: {shown})" if shown else ""
            parser.add_argument(_flag(field.name), metavar=field.metadata["metavar"], help=text + default)
    return parser
