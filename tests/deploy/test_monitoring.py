"""The alerts and the dashboard, against promtool and a real Prometheus that scrapes both servers."""

import json
import re
import subprocess
import urllib.parse
from contextlib import suppress

import pytest
import yaml

from tests.deploy.manifests import MANUAL, run
from tests.servers import ROOT, eventually, http_get
from varsmith.client import ServiceError
from varsmith.client.processes import reserve_address
from varsmith.v1.job_pb2 import JobSpec

pytestmark = pytest.mark.infrastructure

MONITORING = ROOT / "deploy" / "monitoring"
(GROUP,) = yaml.safe_load((MONITORING / "alerts.yaml").read_text())["spec"]["groups"]
ALERTS = {rule["alert"]: rule["expr"] for rule in GROUP["rules"]}
DASHBOARD = json.loads((MONITORING / "dashboard.json").read_text())
PANELS = {panel["title"]: panel["targets"] for panel in DASHBOARD["panels"]}


def selectors(query):
    """Every name in a query that is no function or keyword, with its matchers."""
    bare = re.sub(r"\bby \(.*?\)|\[.*?\]|\boffset \w+|\b(?:and|or|unless|sum|min|max)\b(?=[ (])", " ", query)
    return re.findall(r"\b[a-z_]\w*+(?!\()(?:\{.*?\})?", bare)


@pytest.fixture(scope="module")
def servers(installation):
    with installation("compose") as compose:
        yield compose.start(VARSMITH_MAX_QUEUED_JOBS="1")


@pytest.fixture(scope="module")
def prometheus(servers, deploy, tmp_path_factory):
    """The address of one that was started by the Compose file's command, and has seen work and refusals."""
    folder, address = tmp_path_factory.mktemp("prometheus"), reserve_address(servers)
    configuration = yaml.safe_load((MONITORING / "prometheus.yaml").read_text().replace("/tmp/", f"{folder}/"))
    configuration["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    for job in configuration["scrape_configs"]:
        (lookup,) = job.pop("dns_sd_configs")
        job["static_configs"] = [{"targets": [servers.address(name, lookup["port"]) for name in lookup["names"]]}]
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(configuration))
    (folder / "alerts.yaml").symlink_to(MONITORING / "alerts.yaml")
    (command,) = yaml.safe_load((deploy / "compose.yaml").read_text())["services"]["prometheus"]["command"]
    command = re.sub(r"(?<=[ =])/(etc/varsmith|tmp|prometheus)", str(folder), command).replace("0.0.0.0:9090", address)
    with subprocess.Popen(["sh", "-c", command]) as process:
        try:
            give_work(servers)
            # A rate needs two samples, of the series that began last too.
            last = 'count_over_time(varsmith_rpcs_total{code="UNAUTHENTICATED"}[5m]) > 1'
            worked = 'count_over_time(varsmith_worker_tasks_total{task="conclude"}[5m]) > 1'
            eventually(lambda: is_ready(process, address) and query(address, last) and query(address, worked))
            yield address
        finally:
            process.kill()


def give_work(servers):
    with servers.client() as client:
        client.solve("ieee30")
        long = client.submit(JobSpec(network={"benchmark": "ieee118"}, algorithm={"eabc": {}}, max_evaluations=10**7))
        with pytest.raises(ServiceError) as refusal:
            client.solve("ieee30")
        assert refusal.value.reason == "QUEUE_FULL"
        client.cancel(long.id)
    with servers.client(token="wrong") as client, pytest.raises(ServiceError):
        client.solve("ieee30")


def is_ready(process, address):
    assert process.poll() is None, "Prometheus is missing, or has failed"
    with suppress(OSError):
        return http_get(address, "/-/ready")


def api(address, path, **parameters):
    return json.loads(http_get(address, f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}"))["data"]


def query(address, expression):
    return api(address, "query", query=expression)["result"]


def test_every_alert_fires_and_keeps_quiet_in_its_rule_test(tmp_path):
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    run("sh", "-c", re.search(r"^sed .*", MANUAL, re.MULTILINE)[0], cwd=tmp_path)
    tests = (MONITORING / "alerts.test.yaml").read_text()
    (tmp_path / "test.yaml").write_text(tests)
    run("promtool", "check", "rules", "--lint-fatal", "rules.yaml", cwd=tmp_path)
    run("promtool", "test", "rules", "test.yaml", cwd=tmp_path)
    cases = [case for test in yaml.safe_load(tests)["tests"] for case in test["alert_rule_test"]]
    assert {(case["alertname"], "exp_alerts" in case) for case in cases} == {
        (alert, fires) for alert in ALERTS for fires in (True, False)
    }


def test_the_manual_lists_every_alert():
    assert re.findall(r"^\| `(Varsmith\w+)`", MANUAL, re.MULTILINE) == list(ALERTS)


def test_promtool_passes_the_configuration():
    run("promtool", "check", "config", "--syntax-only", MONITORING / "prometheus.yaml")


@pytest.mark.usefixtures("prometheus")
@pytest.mark.parametrize("role", ["coordinator", "worker"])
def test_promtool_passes_the_metrics_of_a_server_that_has_worked(servers, role):
    metrics = http_get(servers.address(role, 9464), "/metrics")
    assert "varsmith_rpcs_total{" in metrics
    run("promtool", "check", "metrics", input=metrics)


def test_prometheus_scrapes_both_servers_and_evaluates_every_alert(prometheus):
    assert {each["metric"]["job"] for each in query(prometheus, "up == 1")} == {
        "varsmith-coordinator",
        "varsmith-worker",
    }
    (group,) = api(prometheus, "rules")["groups"]
    assert {rule["name"]: rule["health"] for rule in group["rules"]} == dict.fromkeys(ALERTS, "ok")


def test_a_real_refusal_fires_its_alert_and_no_other(prometheus):
    firing = eventually(lambda: query(prometheus, 'ALERTS{alertstate="firing"}'))
    assert [alert["metric"]["alertname"] for alert in firing] == ["VarsmithQueueFull"]


@pytest.mark.parametrize("alert", ALERTS)
def test_every_selector_of_an_alert_matches_a_series(prometheus, alert):
    assert selectors(ALERTS[alert])
    for selector in selectors(ALERTS[alert]):
        assert query(prometheus, selector), selector


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_a_panel_has_data_and_the_labels_of_its_legend(prometheus, title):
    for target in PANELS[title]:
        series = query(prometheus, target["expr"].replace("$namespace", ".*").replace("$__rate_interval", "5m"))
        assert series, target["expr"]
        assert set(series[0]["metric"]) == set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))


def test_the_dashboards_variable_names_a_metric_that_exists(prometheus):
    (lookup,) = [each["query"] for each in DASHBOARD["templating"]["list"] if each["type"] == "query"]
    assert query(prometheus, re.fullmatch(r"label_values\((\w+), namespace\)", lookup)[1])
