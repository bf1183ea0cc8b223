"""The pages on the API, integration and operations say what the code does."""

import dataclasses
import re
import shlex

import varsmith.client
from tests.servers import ROOT
from varsmith.serving.coordinator_settings import CoordinatorSettings
from varsmith.serving.settings import parse
from varsmith.serving.supervisor import ServeSettings
from varsmith.v1.optimize_service_pb2 import DESCRIPTOR
from varsmith.worker.__main__ import WorkerSettings

SETTINGS = {"serve": ServeSettings, "coordinator": CoordinatorSettings, "worker": WorkerSettings}


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def in_source(pattern, *paths):
    files = [file for path in paths for file in ROOT.glob(f"services/varsmith/{path}")]
    return {found for file in files for found in re.findall(pattern, file.read_text())}


def test_the_integration_examples_run(service):
    examples = re.findall(r"```python\n(.*?)```", page("integration"), re.DOTALL)
    assert len(examples) == 6
    exec("\n".join(examples), {"address": service.address})


def test_the_api_page_has_every_method_reason_and_public_name():
    methods = DESCRIPTOR.services_by_name["OptimizeService"].methods_by_name
    reasons = in_source(r'StatusCode\.\w+,\s+"([A-Z_]+)"', "coordinator/*.py", "serving/*.py")
    reasons |= in_source(r'reason = "([A-Z_]+)"', "engine/errors.py") - {"CANCELLED"}
    assert {*methods, *reasons, *varsmith.client.__all__} <= set(re.findall(r"`(\w+)`", page("api")))


def test_the_operations_page_has_every_flag_and_metric():
    names = {field.name for kind in SETTINGS.values() for field in dataclasses.fields(kind)} - {"supervised", "scratch"}
    assert {name.replace("_", "-") for name in names} == set(re.findall(r"`--([a-z-]+)`", page("operations")))
    metrics = in_source(r'"(varsmith_\w+)"', "coordinator/*.py", "serving/*.py", "worker/server.py")
    assert metrics == set(re.findall(r"`(varsmith_\w+?)(?:_total)?`", page("operations")))


def test_the_operations_pages_commands_are_valid():
    commands = [
        shlex.split(line, comments=True) for line in re.findall(r"^varsmith (.*)", page("operations"), re.MULTILINE)
    ]
    parsed = [parse(SETTINGS[name], name, "", arguments) for name, *arguments in commands]
    assert parsed[-1].worker_addresses == tuple(worker.listen for worker in parsed[1:-1])
