"""One JSON object a line, on stderr. No line holds a secret or any part of a grid."""

import json
import logging
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime

job_id: ContextVar[str] = ContextVar("job_id", default="")

# Grid libraries name elements in their messages, so only these loggers are written.
_TRUSTED = ("varsmith", "dbos", "grpc")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage().partition("\n")[0],
        }
        if job_id.get():
            line["job_id"] = job_id.get()
        if record.name.startswith("varsmith"):
            line |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's text may quote the input; its type and its place cannot.
            line["exception"] = type(error).__name__
            line["stack"] = [f"{at.filename}:{at.lineno} {at.name}" for at in traceback.extract_tb(error.__traceback__)]
        return json.dumps(line, default=str)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    handler.addFilter(lambda record: record.name.startswith(_TRUSTED))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("varsmith").setLevel(level.upper())
    logging.captureWarnings(True)
