import re
import shutil
from base64 import b64encode

import pytest

from tests.deploy.manifests import MANUAL, Installation, from_compose, from_kubernetes, render, run
from tests.servers import ROOT


@pytest.fixture(scope="session")
def deploy(tmp_path_factory):
    """A copy of deploy/ as the manual leaves it: with secrets, and with a site's own kustomization."""
    folder = tmp_path_factory.mktemp("checkout") / "deploy"
    shutil.copytree(ROOT / "deploy", folder, ignore=shutil.ignore_patterns("private", "site"))
    run("sh", "-c", re.search(r"^deploy/secrets/generate.*", MANUAL, re.MULTILINE)[0], cwd=folder.parent)
    (folder / "site").mkdir()
    (folder / "site" / "kustomization.yaml").write_text(re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1])
    return folder


@pytest.fixture(scope="session")
def rendered(deploy):
    overlays = {folder.name: render(folder) for folder in (deploy / "kubernetes" / "overlays").iterdir()}
    return overlays | {"site": render(deploy / "site"), "secrets": render(deploy / "secrets")}


@pytest.fixture(scope="session")
def containers(deploy, rendered):
    """Gives those of "compose" or of an overlay."""

    def containers(name, database_url="postgresql://varsmith@127.0.0.1/jobs"):
        if name == "compose":
            return from_compose(deploy / "compose.yaml")
        secret, key = re.search(r"create secret generic (\S+) --from-file=(\w+)=", MANUAL).groups()
        # A file ends with a newline.
        url = b64encode(f"{database_url}\n".encode())
        database = {"kind": "Secret", "metadata": {"name": secret}, "data": {key: url}}
        return from_kubernetes(rendered[name], [*rendered["secrets"], database])

    return containers


@pytest.fixture(scope="session")
def installation(deploy, containers, tmp_path_factory):
    """Gives one that is yet to be started."""
    return lambda name, **options: Installation(
        containers(name, **options), deploy / "secrets" / "private", tmp_path_factory.mktemp(name)
    )
