"""The section on contingencies: how the grid stands after each, at the present settings and at the new ones."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from varsmith.report import charts
from varsmith.report.document import Section, Tone, table
from varsmith.report.words import counted, listed, optional, violation_phrase, word
from varsmith.v1 import state_pb2
from varsmith.v1.state_pb2 import Assessment, OutageResult

_INSECURE = (state_pb2.OUTAGE_STATUS_VIOLATED, state_pb2.OUTAGE_STATUS_DIVERGED)
NOT_SOLVED = (state_pb2.OUTAGE_STATUS_ISLANDING, state_pb2.OUTAGE_STATUS_SKIPPED)


def insecure(state: Assessment) -> list[OutageResult]:
    return [outage for outage in state.outages if outage.status in _INSECURE]


def sections(state: Assessment, before: Assessment | None = None, *, brief: bool = False) -> Iterator[Section]:
    if not state.outages:
        return
    earlier = {outage.id: outage for outage in before.outages} if before else {}

    def urgency(outage: OutageResult) -> tuple[list[bool], float]:
        cured = earlier.get(outage.id, outage).status != outage.status
        first = (outage.harmed, outage.status in _INSECURE, outage.status in NOT_SOLVED, cured, outage.binding)
        return [not each for each in first], outage.min_vm_pu

    def row(outage: OutageResult) -> list[str]:
        was = earlier.get(outage.id, OutageResult())
        statuses, ranges = [word(each, "status") for each in (was, outage)], map(_voltage_range, (was, outage))
        return [outage.id, *statuses, *ranges, optional(outage, "min_eigenvalue"), _consequence(outage, brief)]

    after, voltages = ("After", "Voltages after, p.u.") if earlier else ("Result", "Voltages, p.u.")
    columns = ("Contingency", "Before", after, "Voltages before", voltages, ">Eigenvalue", "What happens")
    solved = [outage for outage in state.outages if outage.HasField("min_vm_pu")]
    yield Section(
        "Contingencies",
        [f"Before: {_tally(before)} After: {_tally(state)}" if before and earlier else _tally(state)],
        table(columns, map(row, sorted(state.outages, key=urgency))),
        partial(charts.contingency_voltages, solved, earlier) if len(solved) > 1 else None,
        Tone.WARNING if insecure(state) else Tone.PLAIN,
        brief=brief,
    )


def _tally(state: Assessment) -> str:
    counts = Counter(word(outage, "status") for outage in state.outages)
    return ", ".join(f"{count:,} {status}" for status, count in counts.most_common()) + "."


def _voltage_range(outage: OutageResult) -> str:
    return f"{outage.min_vm_pu:.4f} to {outage.max_vm_pu:.4f}" if outage.HasField("min_vm_pu") else ""


def _consequence(outage: OutageResult, brief: bool) -> str:
    parts = ["made worse" if outage.harmed else "", violation_phrase(outage.violations, 3 if brief else 12)]
    if outage.lost_buses:
        parts.append(
            f"cuts off bus {listed(outage.lost_buses, 3)} with {outage.lost_load_mw:,.1f} MW of load "
            f"and {outage.lost_generation_mw:,.1f} MW of generation"
        )
    if outage.inherited_violations:
        parts.append(f"{counted(len(outage.inherited_violations), 'overload')} as at the start")
    parts += ["" if outage.lost_buses else outage.detail, "binding" if outage.binding else ""]
    return "; ".join(filter(None, parts))
