"""A service's jobs as a table."""

from varsmith.report.words import word
from varsmith.v1.job_pb2 import Job

JOB_COLUMNS = ("Id", "State", "Kind", "Priority", "Network", "Created, UTC", ">Seconds", "Label")


def job_cells(job: Job) -> list[str]:
    created = job.create_time.ToDatetime()
    took = f"{(job.end_time.ToDatetime() - created).total_seconds():,.1f}" if job.HasField("end_time") else ""
    words = (word(job, field) for field in ("state", "kind", "priority"))
    return [job.id, *words, job.network, f"{created:%Y-%m-%d %H:%M:%S}", took, job.label]
