"""The containers that the manifests describe, and the same as processes on loopback."""

import os
import re
import subprocess
import sys
from base64 import b64decode
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.servers import ROOT, eventually, http_get
from varsmith.client import Client
from varsmith.client.processes import reserve_address

BIN = Path(sys.executable).parent
PATH = f"{BIN}{os.pathsep}{os.environ['PATH']}"
MANUAL = (ROOT / "docs" / "deployment.md").read_text()


def run(*command, **options):
    """A tool's output. One that is missing or fails, fails the test."""
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": PATH}, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def render(folder):
    return list(yaml.safe_load_all(run(BIN / "kubectl", "kustomize", folder)))


def of_kind(resources, kind):
    return {resource["metadata"]["name"]: resource for resource in resources if resource["kind"] == kind}


@dataclass(frozen=True)
class Container:
    host: str  # its name in DNS
    arguments: list
    variables: dict
    files: dict  # by path
    writable: list
    probes: list  # the port and path of each
    grace_seconds: int


def from_kubernetes(resources, secrets):
    """By role. `secrets` are Secret resources."""
    data = {
        name: {key: b64decode(value).decode() for key, value in secret["data"].items()}
        for name, secret in of_kind(secrets, "Secret").items()
    }
    containers = {}
    for deployment in of_kind(resources, "Deployment").values():
        template = deployment["spec"]["template"]
        (host,) = [
            name
            for name, service in of_kind(resources, "Service").items()
            if service["spec"]["selector"].items() <= template["metadata"]["labels"].items()
        ]
        container = _pod(host, template["spec"], data)
        containers[container.arguments[0]] = container
    return containers


def _pod(host, pod, secrets):
    def value(variable):
        source = variable.get("valueFrom", {}).get("secretKeyRef")
        return secrets[source["name"]][source["key"]] if source else variable["value"]

    (container,) = pod["containers"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    files, writable = {}, []
    for mount in container["volumeMounts"]:
        if source := volumes[mount["name"]].get("secret"):
            secret = secrets[source["secretName"]]
            items = source.get("items") or [{"key": key, "path": key} for key in secret]
            files |= {f"{mount['mountPath']}/{item['path']}": secret[item["key"]] for item in items}
        elif not mount.get("readOnly"):
            writable.append(mount["mountPath"])
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    probes = [container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
    pause = container["lifecycle"]["preStop"]["sleep"]["seconds"] if "lifecycle" in container else 0
    return Container(
        host=host,
        arguments=container["args"],
        variables={variable["name"]: value(variable) for variable in container["env"]},
        files=files,
        writable=writable,
        probes=[(ports[probe["port"]], probe["path"]) for probe in probes],
        grace_seconds=pod["terminationGracePeriodSeconds"] - pause,
    )


def from_compose(path):
    compose = yaml.safe_load(path.read_text())

    def container(name, service):
        port, probe = re.search(r":(\d+)'.*'(/\w+)'", service["healthcheck"]["test"][-1]).groups()
        sources = {secret: path.parent / compose["secrets"][secret]["file"] for secret in service["secrets"]}
        return Container(
            host=name,
            arguments=service["command"],
            variables=service["environment"],
            files={f"/run/secrets/{secret}": source.read_text() for secret, source in sources.items()},
            writable=service["tmpfs"] + [volume.split(":")[1] for volume in service.get("volumes", ())],
            probes=[(int(port), probe)],
            grace_seconds=int(service["stop_grace_period"].removesuffix("s")),
        )

    return {name: container(name, compose["services"][name]) for name in ("coordinator", "worker")}


def mount(container, root):
    """Lays its volumes out below `root`, and returns its variables with their paths moved there."""
    for folder in container.writable:
        Path(f"{root}{folder}").mkdir(parents=True, exist_ok=True)
    for path, content in container.files.items():
        Path(f"{root}{path}").parent.mkdir(parents=True, exist_ok=True)
        Path(f"{root}{path}").write_text(content)
    return {name: f"{root}{value}" if value.startswith("/") else value for name, value in container.variables.items()}


class Installation(ExitStack):
    """One process for each container, with nothing changed but its paths and addresses."""

    def __init__(self, containers, private, folder):
        super().__init__()
        self.containers, self.private, self.folder = containers, private, folder
        self.processes, self._addresses = {}, {}

    def start(self, **further_variables):
        listening = {
            (role, int(value.rpartition(":")[2]))
            for role, container in self.containers.items()
            for name, value in container.variables.items()
            if name.endswith("_LISTEN")
        }
        self._addresses = {key: reserve_address(self) for key in listening}
        for role in self.containers:
            self._start(role, further_variables)
        eventually(self._probes_pass, seconds=240)
        return self

    def address(self, role, port):
        """What stands for this port of a container. One on which it does not listen is an error."""
        return self._addresses[role, port]

    def client(self, **options):
        token = (self.private / "caller-token").read_text()
        options = {"token": token, "ca_file": self.private / "ca.crt"} | options
        return Client(self.address("coordinator", 50051), **options)

    def caller_variables(self):
        return {
            "VARSMITH_SERVER": self.address("coordinator", 50051),
            "VARSMITH_CA_FILE": str(self.private / "ca.crt"),
            "VARSMITH_TOKEN": (self.private / "caller-token").read_text(),
        }

    def _start(self, role, further_variables):
        container, root = self.containers[role], self.folder / role
        variables = self._on_loopback(role, mount(container, root))
        with (self.folder / f"{role}.log").open("w") as log:
            self.processes[role] = process = subprocess.Popen(
                [BIN / "varsmith", *container.arguments],
                env={"PATH": PATH, "HOME": f"{root}/tmp", "TMPDIR": f"{root}/tmp"} | variables | further_variables,
                cwd=root,
                stdin=subprocess.DEVNULL,
                stderr=log,
            )
        self.callback(process.wait)
        self.callback(process.kill)

    def _on_loopback(self, role, variables):
        roles = {container.host: name for name, container in self.containers.items()} | {"[::]": role}
        moved = dict(variables)
        for name, value in variables.items():
            if name.endswith(("_LISTEN", "_ADDRESSES")):
                host, _, port = value.rpartition(":")
                moved[name] = self.address(roles[host], int(port))
                if name == "VARSMITH_WORKER_ADDRESSES":
                    # The certificate is still checked against the name that DNS would have been asked for.
                    moved.setdefault("VARSMITH_WORKER_SERVER_NAME", host)
        return moved

    def _probes_pass(self):
        for role, process in self.processes.items():
            assert process.poll() is None, (self.folder / f"{role}.log").read_text()
        with suppress(OSError):
            return all(
                http_get(self.address(role, port), path)
                for role, container in self.containers.items()
                for port, path in container.probes
            )
        return False
