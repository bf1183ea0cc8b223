"""No form of --database sends a password to the wrong place."""

import pytest
from psycopg.conninfo import conninfo_to_dict

from varsmith.serving.database_url import database_url


@pytest.mark.parametrize("password", ["a@b", "a@b@c", "a/b", "12/b?c", "a@b/c", "a@b?c", "50%", "a:b#c d", "[é]"])
@pytest.mark.parametrize("host", ["db", "[::1]:5433", "one:1,two:2"])
def test_libpq_reads_a_password_that_is_not_escaped(password, host):
    read = conninfo_to_dict(database_url(f"postgres://user:{password}@{host}/jobs?sslmode=require"))
    assert read == conninfo_to_dict(f"postgresql://user@{host}/jobs?sslmode=require") | {"password": password}


@pytest.mark.parametrize("rest", ["u:a%40b@db/jobs", "db/jobs?user=a@b&password=c@d", "/jobs?host=/run/postgresql", ""])
def test_a_url_that_libpq_reads_rightly_stays_as_it_is(rest):
    assert database_url(f"postgresql://{rest}") == f"postgresql://{rest}"


@pytest.mark.parametrize(
    "text", ["postgresql:/u:hunter2@db/jobs", "u:hunter2@db/jobs", "host=db password=hunter2", "postgres://u:hunter2/j"]
)
def test_a_mistyped_url_is_not_taken_for_a_file_or_quoted(text):
    with pytest.raises(ValueError) as raised:
        database_url(text)
    assert "hunter2" not in str(raised.value)
