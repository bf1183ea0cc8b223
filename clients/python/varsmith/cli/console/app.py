"""The console's pages, and the requests that their scripts make."""

import io
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import grpc
import jinja2
from flask import Blueprint, Flask, Response, abort, redirect, request, send_file
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from varsmith.cli.console import access
from varsmith.cli.console.form import COMMANDS, Form
from varsmith.cli.console.results import Result
from varsmith.cli.console.watching import JobWatch, has_ended
from varsmith.cli.errors import BadInputError, ExitCode, exit_code, explain
from varsmith.client import Client, ServiceError
from varsmith.report.jobs import JOB_COLUMNS, job_cells
from varsmith.report.page import templates
from varsmith.report.words import printable, word
from varsmith.v1.job_pb2 import JOB_STATE_RUNNING, JobSpec

_LISTED_JOBS = 50
# The form waits this long for a worker to accept the input. A fault that is found later shows on the job's page.
_VALIDATION_SECONDS = 20.0
# The limit of a service too old to say its own.
_DEFAULT_MESSAGE_MB = 128


def create_app(client: Client, token: str, folder: Path, service_name: str) -> Flask:
    """`folder` keeps the requests that this console submits, since a service gives no grid back."""
    console = Console(client, f"/{token}", folder, service_name)
    pages = Blueprint("console", __name__, url_prefix=f"/{token}", static_folder="static")
    pages.get("/")(console.start)
    pages.post("/jobs")(console.submit)
    pages.get("/jobs/<job_id>")(console.job)
    pages.post("/jobs/<job_id>/cancel")(console.cancel)
    pages.get("/jobs/<job_id>/progress")(console.progress)
    pages.get("/jobs/<job_id>/views/<int:number>")(console.view)
    pages.get("/jobs/<job_id>/downloads/<name>")(console.download)
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = console.request_bytes
    access.restrict(app, token)
    app.register_blueprint(pages)
    for kind in (BadInputError, ServiceError, HTTPException, OSError):
        app.register_error_handler(kind, console.error)
    return app


class Console:
    def __init__(self, client: Client, root: str, folder: Path, service_name: str) -> None:
        self._client, self._root, self._folder = client, root, folder
        self._catalogue = client.list_algorithms()
        self.request_bytes = (self._catalogue.max_message_mb or _DEFAULT_MESSAGE_MB) << 20
        self._specs: dict[str, Path] = {}
        shared = templates()
        loaders = [jinja2.PackageLoader(__package__), *filter(None, [shared.loader])]
        self._templates = shared.overlay(loader=jinja2.ChoiceLoader(loaders))
        self._context = {"root": root, "service": service_name, "word": word}
        # A result never changes, and a large one takes seconds to fetch and to chart.
        self._result = lru_cache(maxsize=4)(self._fetch_result)
        self._result_page = lru_cache(maxsize=4)(self._render_result)
        self._watch: Callable[[str], JobWatch] = lru_cache(maxsize=16)(lambda job_id: JobWatch(client, job_id))

    def start(self) -> str:
        skipped = max(request.args.get("skip", 0, type=int), 0) % 10**9
        jobs = list(islice(self._client.list_jobs(), skipped, skipped + _LISTED_JOBS + 1))
        return self._render(
            "start.html",
            commands=COMMANDS,
            catalogue=self._catalogue,
            request_bytes=self.request_bytes,
            columns=JOB_COLUMNS,
            jobs=[job_cells(job) for job in jobs[:_LISTED_JOBS]],
            older=skipped + _LISTED_JOBS if len(jobs) > _LISTED_JOBS else 0,
        )

    def submit(self) -> dict[str, str]:
        spec = Form(request.form, request.files).spec()
        job = self._client.submit(spec)
        try:
            # Only a worker reads the grid, so its faults come as the job's failure.
            events = self._client.watch(job.id, timeout=_VALIDATION_SECONDS)
            any(event.job.state == JOB_STATE_RUNNING for event in events)
        except ServiceError as error:
            if exit_code(error) is ExitCode.BAD_INPUT:
                self._client.delete_job(job.id)
                raise
        path = self._folder / Path(job.id).name
        path.write_bytes(spec.SerializeToString())
        self._specs[job.id] = path
        return {"url": f"{self._root}/jobs/{job.id}"}

    def job(self, job_id: str) -> str:
        stored = self._client.get_job(job_id)
        if stored.HasField("result"):
            return self._result_page(job_id)
        return self._render("job.html", job=stored.job, ended=has_ended(stored.job))

    def cancel(self, job_id: str) -> Any:
        return redirect(f"{self._root}/jobs/{self._client.cancel(job_id).id}", 303)

    def progress(self, job_id: str) -> dict[str, Any]:
        """`html` is left out unless there are events after those that the page has seen."""
        watch = self._watch(job_id)
        answer: dict[str, Any] = {"ended": watch.listen()}
        answer |= {"status": printable(watch.status), "sequence": watch.sequence}
        if not answer["ended"] and watch.sequence != request.args.get("seen", type=int):
            answer["html"] = self._render("progress.html", section=watch.section())
        return answer

    def view(self, job_id: str, number: int) -> str:
        result = self._result(job_id)
        if number >= len(result.views):
            abort(404)
        return self._render("view.html", network=result.diagram, view=result.views[number][1]())

    def download(self, job_id: str, name: str) -> Response:
        file_name, content = (self._result(job_id).downloads.get(name) or abort(404))()
        return send_file(io.BytesIO(content), "application/octet-stream", True, printable(file_name))

    def error(self, error: Exception) -> tuple[Any, int]:
        """As JSON for a script, and otherwise as a page."""
        if isinstance(error, RequestEntityTooLarge):
            faults, status = [f"The files are larger than the service's limit of {self.request_bytes >> 20} MB."], 413
        elif isinstance(error, HTTPException):
            faults, status = [error.description or error.name], error.code or 500
        elif isinstance(error, ServiceError):
            bad_input = 404 if error.code == grpc.StatusCode.NOT_FOUND else 400
            faults, status = explain(error), bad_input if exit_code(error) is ExitCode.BAD_INPUT else 502
        else:
            faults, status = (list(error.args), 400) if isinstance(error, BadInputError) else ([str(error)], 500)
        if request.accept_mimetypes.best == "text/html":
            return self._render("error.html", faults=faults), status
        return {"faults": [printable(fault) for fault in faults]}, status

    def _fetch_result(self, job_id: str) -> Result:
        stored, path = self._client.get_job(job_id), self._specs.get(job_id)
        if not stored.HasField("result"):
            abort(404, "This job has no result.")
        return Result(self._client, stored.result, (lambda: JobSpec.FromString(path.read_bytes())) if path else None)

    def _render_result(self, job_id: str) -> str:
        return self._render("result.html", job_id=job_id, result=self._result(job_id))

    def _render(self, template: str, **values: object) -> str:
        return self._templates.get_template(template).render(self._context | values)
