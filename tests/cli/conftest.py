import json
import os
from dataclasses import dataclass

import pytest

from varsmith.cli.main import main


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("VARSMITH_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def varsmith(service, empty_folder, monkeypatch, capsys):
    """Runs a command in this process, against the shared service. Words of one string are separate arguments."""
    monkeypatch.setenv("VARSMITH_SERVER", service.address)

    def run(words, *more):
        code = main([*words.split(), *map(str, more)])
        return Ran(code, *capsys.readouterr())

    return run
