"""A private PostgreSQL server on loopback, from the binaries of this machine."""

import itertools
import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psycopg

from varsmith.client.processes import reserve_address


class Postgres(ExitStack):
    def __enter__(self):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        assert found, "these tests need PostgreSQL's server: apt-get install postgresql"
        self._binaries = Path(found).resolve().parent
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="varsmith-postgres-")))
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._address = reserve_address(self)
        self._numbers = itertools.count()
        self._run("initdb", "--username=varsmith", "--auth=trust", "--encoding=UTF8", "--no-sync")
        self.start()
        self.callback(self.crash)
        return self

    def start(self):
        host, port = self._address.split(":")
        # The machine survives these crashes, so nothing need wait for the disk.
        options = f"-h {host} -p {port} -k {self._folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--log=log", f"--options={options}")

    def crash(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def pid(self):
        return int((self._folder / "data" / "postmaster.pid").read_text().split()[0])

    def set_read_only(self, is_read_only):
        """For every session, as a cloud's database does when its disk is nearly full."""
        with self.connect() as connection:
            connection.execute(f"ALTER SYSTEM SET default_transaction_read_only = {is_read_only}")
            connection.execute("SELECT pg_reload_conf()")

    def connect(self, url=None):
        return psycopg.connect(url or self._url("postgres"), autocommit=True)

    def new_database(self):
        name = f"jobs{next(self._numbers)}"
        with self.connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql://varsmith:database-password@{self._address}/{database}"

    def _run(self, program, *arguments):
        command = [self._binaries / program, "-D", self._folder / "data", *arguments]
        # subprocess's own `user` forks in full, which crashes while another thread is in gRPC.
        as_user = ["setpriv", f"--reuid={self._user}"] if self._user else []
        subprocess.run([*as_user, *command], cwd=self._folder, check=True, stdout=subprocess.DEVNULL)
