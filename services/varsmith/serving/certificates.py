"""When a server's certificates expire, as a metric."""

import base64
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from prometheus_client import Gauge

from varsmith.serving.settings import ServerSettings

EXPIRY = Gauge(
    "varsmith_certificate_expiry_timestamp_seconds", "When a certificate expires, as a Unix time.", ["setting"]
)

# A chain fails with its first certificate to expire. A file of authorities lasts as long as its newest, since it
# holds both the old and the new one during a change.
_DECIDING = {"tls_cert": min, "worker_cert": min, "tls_client_ca": max, "worker_ca": max}
_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----(.*?)-----END CERTIFICATE-----", re.DOTALL)
_SEQUENCE, _UTC_TIME = 0x30, 0x17


def export_expiry(settings: ServerSettings) -> None:
    """The files are read at each scrape, so a renewal shows at once."""
    for name in _DECIDING:
        if file := getattr(settings, name, None):
            EXPIRY.labels(name).set_function(partial(_expiry, name, file))


def _expiry(name: str, file: Path) -> float:
    try:
        return _DECIDING[name](not_after(base64.b64decode(text)) for text in _PEM.findall(file.read_bytes()))
    except (OSError, ValueError, IndexError):  # The file may be in the middle of a change.
        return math.nan


def not_after(certificate: bytes) -> float:
    """The end of a DER certificate's validity (RFC 5280, 4.1). The ssl module tells this only of a peer or a CA."""
    (signed,) = _sequences(certificate)
    # Of the signed part's fields, these are sequences: signature, issuer, validity, subject, key.
    validity = _sequences(_sequences(signed)[0])[2]
    _, (tag, value) = _der_values(validity)
    text = value.decode()
    century = "" if tag != _UTC_TIME else "19" if text >= "50" else "20"
    return datetime.strptime(century + text, "%Y%m%d%H%M%SZ").replace(tzinfo=UTC).timestamp()


def _sequences(data: bytes) -> list[bytes]:
    return [value for tag, value in _der_values(data) if tag == _SEQUENCE]


def _der_values(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        tag, size, start = data[0], data[1], 2
        if size >= 0x80:  # The long form: this many bytes hold the size.
            start += size - 0x80
            size = int.from_bytes(data[2:start])
        yield tag, data[start : start + size]
        data = data[start + size :]
