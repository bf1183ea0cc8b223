"""The value of --database. It is never quoted back, because it may hold a password."""

import re
from urllib.parse import quote

_HOST = r"(\[[\w:.%]*\]|[^\[\]@/?:,]*)(:\d*)?"
# libpq's form. A password with a bare @, / or ? does not fit it.
_UNAMBIGUOUS = re.compile(rf"([^@/]*@)?{_HOST}(,{_HOST})*(/[^@?]*)?(\?\w+=[^&]*(&\w+=[^&]*)*&?)?")
_BARE_PERCENT = re.compile("%(?![0-9a-fA-F]{2})")
# A mistyped URL, or libpq's KEY=VALUE form. Taken for a path, it would put the password into a file's name.
_NO_PATH = re.compile(r"^postgres(ql)?:|:[^/]*@|\bpassword\s*=")


def database_url(text: str) -> str:
    """As sqlite:///FILE, or as a postgresql:// URL that libpq reads as it was meant."""
    scheme, divider, rest = text.partition("://")
    if not divider and not _NO_PATH.search(text):
        return f"sqlite:///{text}"
    if scheme in ("postgres", "postgresql", "postgresql+psycopg") and divider:
        return f"postgresql://{_with_escaped_credentials(rest)}"
    if scheme == "sqlite" and rest.startswith("/") and rest not in ("/", "/:memory:"):
        return text
    raise ValueError("give a file, sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE")


def _with_escaped_credentials(rest: str) -> str:
    """libpq ends a password at its first @, takes what follows for a host, and names that host in its errors."""
    if match := _UNAMBIGUOUS.fullmatch(rest):
        credentials = match[1] or ""
    else:
        credentials = rest[: rest.rfind("@") + 1]
        if not _UNAMBIGUOUS.fullmatch(rest.removeprefix(credentials)):
            raise ValueError("write postgresql://USER:PASSWORD@HOST:PORT,.../DATABASE?KEY=VALUE&...")
    if not credentials:
        return rest
    escaped = quote(_BARE_PERCENT.sub("%25", credentials.removesuffix("@")), safe="%:")
    return f"{escaped}@{rest.removeprefix(credentials)}"
