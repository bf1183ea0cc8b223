"""The console as its user meets it: a real process, in headless Chromium."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import eventually, paused
from varsmith.v1.job_pb2 import JOB_STATE_CANCELLED

pytestmark = pytest.mark.infrastructure

RAW = Path(__file__).with_name("valley.raw")
WAIT_MS = 60_000


@pytest.fixture(scope="module")
def url(service):
    command = [sys.executable, "-m", "varsmith.cli", "console", "--no-browser", "--server", service.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
        yield console.stdout.readline().strip()
        console.terminate()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "these tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=WAIT_MS)
    return expect


@pytest.fixture
def page(browser, url):
    """No test may make a script fail, or the page ask for anything but the console's own."""
    errors, requests = [], []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(WAIT_MS)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
    assert (errors, [each for each in requests if not each.startswith((url, "data:"))]) == ([], [])


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).click()
    started.value.save_as(path := Path(started.value.suggested_filename).absolute())
    return path


def tab_to(page, selector):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"the keyboard does not reach {selector}")


def test_a_raw_file_goes_from_upload_through_live_progress_to_a_download_that_solves(page, expect, service, client):
    page.get_by_label("Grid file", exact=True).set_input_files(RAW)
    page.get_by_role("radio", name="Solve").check()
    page.locator("[name=algorithm]").select_option("afp")
    page.get_by_label("Evaluations in a run").fill("200000")
    page.get_by_label("Label").fill("uploaded")
    page.get_by_role("button", name="Run").click()

    job = eventually(lambda: next((job for job in client.list_jobs() if job.label == "uploaded"), None))
    assert any(event.progress.best.feasible for event in client.watch(job.id))
    with paused(service.worker_pids):  # or on a slow machine the job would end before the page has drawn it
        expect(page.locator("#progress figure")).to_contain_text("Loss of the best settings")
        expect(page.get_by_role("status")).to_contain_text(re.compile(r"evaluations?, best 1\.\d+ MW"))

    expect(page.locator(".verdict").first).to_contain_text("Feasible")
    promised = float(re.search(r"to ([\d.]+) MW", page.locator("dl").inner_text())[1])
    case = download(page, "Case with these settings")
    assert case.suffix == ".raw"
    assert client.evaluate(case).assessment.loss_mw == pytest.approx(promised, abs=1e-4)
    assert promised < client.evaluate(RAW).assessment.loss_mw
    assert download(page, "setpoints.csv").read_text().startswith("id,name,kind")
    report = download(page, "Report").read_text()
    assert 'class="network"' in report and "<script" not in report


def test_a_job_outlasts_a_reload_and_is_cancelled(page, expect, client, url):
    page.get_by_label("Or a benchmark").select_option("ieee57")
    page.get_by_role("radio", name="Study").check()
    page.get_by_label("Evaluations in a run").fill("10000000")
    page.get_by_label("Label").fill("<i>endless</i>")
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#progress table")).to_contain_text("afp")
    page.reload()
    expect(page.locator("#progress table")).to_contain_text("afp")

    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".verdict")).to_contain_text("was cancelled")
    assert client.get_job(page.url.rpartition("/")[2]).job.state == JOB_STATE_CANCELLED
    page.goto(url)
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("cancelled.*study.*<i>endless</i>"))


def test_a_bad_file_shows_its_fault_and_the_form_keeps_what_was_entered(page, expect):
    # Dropped on the page, as from a file manager.
    dropped = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'bad.raw')); return data; }",
        RAW.read_text().replace("3,4,'1'", "3,77,'1'"),
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dropped})
    page.get_by_label("Most moves").fill("3")
    for _ in range(2):
        page.get_by_role("button", name="Run").click()
        expect(page.get_by_role("alert")).to_contain_text("77")
        expect(page.get_by_role("alert")).to_be_focused()
        expect(page.get_by_label("Most moves")).to_have_value("3")
        expect(page.get_by_label("Grid file", exact=True)).to_have_value(re.compile("bad.raw"))
        page.reload()


def test_advice_is_read_by_keyboard_and_a_name_with_markup_stays_text(page, expect):
    page.get_by_label("Grid file", exact=True).set_input_files(RAW)
    tab_to(page, "[name=outages]")
    page.keyboard.type("none\n")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Advice for")
    diagram = page.locator("#canvas svg")
    expect(diagram.locator("circle")).to_have_count(5)

    tab_to(page, "#previous")
    page.keyboard.press("Enter")
    expect(diagram).to_have_attribute("aria-label", re.compile(r"Stage \d"))
    expect(page.locator("#about")).to_contain_text("Then the loss is")
    assert diagram.locator(".pin.move").count() == page.locator("#about tbody tr").count() > 0

    tab_to(page, "[type=search]")
    page.keyboard.type("mill\n")
    expect(page.locator("#message")).to_contain_text(
        re.compile(r"Bus B4 \(<i>MILL</i>\): 1\.\d+ p\.u\. \(11\d\.\d+ kV")
    )
    assert page.locator("i").count() == 0

    tab_to(page, "#canvas")
    seen = [diagram.get_attribute("viewBox")]
    for key in ("+", "ArrowLeft", "ArrowUp"):
        page.keyboard.press(key)
        seen.append(diagram.get_attribute("viewBox"))
    assert len(set(seen)) == 4
    page.wait_for_timeout(300)  # the view is saved once the keys rest
    page.reload()
    expect(diagram).to_have_attribute("viewBox", seen[-1])
    expect(diagram).to_have_attribute("aria-label", re.compile(r"Stage \d"))
