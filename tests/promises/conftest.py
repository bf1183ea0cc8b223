import shutil
from pathlib import Path

import pytest

from tests.cli.conftest import empty_folder, varsmith  # noqa: F401


@pytest.fixture(autouse=True)
def released_files(empty_folder):  # noqa: F811
    """Each test runs in a copy of the files that the release wrote."""
    shutil.copytree(Path(__file__).parent / "released", Path.cwd(), dirs_exist_ok=True)
