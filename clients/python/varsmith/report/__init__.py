"""Results as people read them. `html_report` is public; the modules behind it are internal."""

from varsmith.report.page import html_report

__all__ = ["html_report"]
