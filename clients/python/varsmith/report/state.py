"""Sections on one solved state of a grid: its limits, voltages, reserves, stability and outages."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from varsmith.report import charts
from varsmith.report.document import Section, Tone, table
from varsmith.report.words import counted, listed, optional, violation_cells, violation_phrase, word
from varsmith.v1 import state_pb2
from varsmith.v1.state_pb2 import Assessment, BusState, GeneratorState, Notice, OutageResult, Violation

_UNSECURED = (state_pb2.OUTAGE_STATUS_VIOLATED, state_pb2.OUTAGE_STATUS_DIVERGED)
_EXEMPT = (state_pb2.OUTAGE_STATUS_ISLANDING, state_pb2.OUTAGE_STATUS_SKIPPED)
_VIOLATION_COLUMNS = ("Where", ">Value", ">Limit", ">Beyond it by", "Unit")
_AT_LIMIT_MVAR = 0.01


def unsecured(state: Assessment) -> list[OutageResult]:
    return [outage for outage in state.outages if outage.status in _UNSECURED]


def limits_verdict(state: Assessment) -> tuple[str, Tone]:
    """Whether the limits hold in a state that converged, with every exception."""
    if state.violations:
        return f"Not feasible: {counted(len(state.violations), 'limit')} broken.", Tone.BAD
    if failed := [outage.id for outage in unsecured(state)]:
        verdict = f"Partly secured: the limits hold in the base case, but not after {len(failed):,} of "
        verdict += f"{counted(len(state.outages), 'outage')}: {listed(failed)}."
    else:
        secure = sum(outage.status == state_pb2.OUTAGE_STATUS_SECURE for outage in state.outages)
        verdict = "Feasible: the limits hold" + (f", also after {counted(secure, 'outage')}." if secure else ".")
    if exempt := [outage.id for outage in state.outages if outage.status in _EXEMPT]:
        verdict += f" Left out, as islanding or not solved: {listed(exempt)}."
    if inherited := len(state.inherited_violations):
        verdict += f" Broken at the start and no worse: {counted(inherited, 'limit')}."
    return verdict, Tone.WARNING if failed else Tone.GOOD


def broken_limits(state: Assessment) -> Iterator[Section]:
    if state.violations:
        yield violations("Broken limits", state.violations, Tone.BAD)
    if state.inherited_violations:
        yield violations("Overloads from the start, now no worse", state.inherited_violations, Tone.WARNING)


def violations(title: str, found: Sequence[Violation], tone: Tone, *, page_only: bool = False) -> Section:
    return Section(title, table=table(_VIOLATION_COLUMNS, map(violation_cells, found)), tone=tone, page_only=page_only)


def voltage_profile(state: Assessment, before: Assessment | None = None, *, page_only: bool = True) -> Section:
    levels: dict[float, list[BusState]] = defaultdict(list)
    for bus in (bus for bus in state.buses if bus.energised):
        levels[bus.nominal_kv].append(bus)
    earlier = {bus.id: bus.vm_pu for bus in before.buses if bus.energised} if before else {}

    def row(kv: float) -> list[str]:
        buses = sorted(levels[kv], key=lambda bus: bus.vm_pu)
        was = [earlier[bus.id] for bus in buses if bus.id in earlier]
        ends = (cell for bus in (buses[0], buses[-1]) for cell in (f"{bus.vm_pu:.4f}", bus.id))
        span = f"{min(was):.4f} to {max(was):.4f}" if was else ""
        return [f"{kv:g}" if kv else "unknown", f"{len(buses):,}", span, *ends]

    columns = (">Level, kV", ">Buses", ">Before, p.u.", ">Lowest, p.u.", "At bus", ">Highest, p.u.", "At bus")
    dead = [bus.id for bus in state.buses if not bus.energised]
    return Section(
        "Voltage profile",
        [f"Not energised: {listed(dead)}."] if dead else (),
        table(columns, map(row, sorted(levels, reverse=True))),
        partial(charts.voltage_profile, [bus for bus in state.buses if bus.energised], earlier),
        page_only=page_only,
    )


def reactive_reserves(state: Assessment, before: Assessment | None = None) -> Iterator[Section]:
    units = _limited_units(state)
    if not units:
        return
    earlier = _limited_units(before) if before else []

    def row(name: str, group: Sequence[GeneratorState]) -> list[str]:
        up = [max(unit.max_q_mvar - unit.q_mvar, 0) for unit in group]
        down = [max(unit.q_mvar - unit.min_q_mvar, 0) for unit in group]
        spent = (f"{sum(reserve < _AT_LIMIT_MVAR for reserve in side):,}" for side in (up, down))
        return [name, f"{sum(unit.q_mvar for unit in group):z,.1f}", f"{sum(up):,.1f}", f"{sum(down):,.1f}", *spent]

    columns = ("", ">Output, MVAr", ">Room to raise", ">Room to lower", ">Units at upper limit", ">At lower limit")
    yield Section(
        "Reactive reserves",
        [f"Of {counted(len(units), 'regulating unit')} with MVAr limits."],
        table(columns, [row("Before", earlier), row("After", units)] if earlier else [row("", units)]),
        partial(charts.reactive_reserves, units, {unit.id: unit.q_mvar for unit in earlier}),
        page_only=True,
    )


def _limited_units(state: Assessment) -> list[GeneratorState]:
    limited = (unit for unit in state.generators if unit.HasField("min_q_mvar") and unit.HasField("max_q_mvar"))
    return [unit for unit in limited if unit.energised and unit.regulating and unit.min_q_mvar < unit.max_q_mvar]


def outage_results(state: Assessment) -> Iterator[Section]:
    if not state.outages:
        return

    def urgency(outage: OutageResult) -> tuple[bool, bool, bool, float]:
        return outage.status not in _UNSECURED, outage.status not in _EXEMPT, not outage.binding, outage.min_vm_pu

    def row(outage: OutageResult) -> list[str]:
        figures = (optional(outage, field) for field in ("min_vm_pu", "max_vm_pu", "min_eigenvalue"))
        return [outage.id, word(outage, "status"), *figures, _consequence(outage)]

    tally = Counter(word(outage, "status") for outage in state.outages)
    columns = ("Outage", "Result", ">Lowest, p.u.", ">Highest, p.u.", ">Eigenvalue", "What happens")
    solved = [outage for outage in state.outages if outage.HasField("min_vm_pu")]
    yield Section(
        "Outages",
        [", ".join(f"{count:,} {status}" for status, count in tally.most_common()) + "."],
        table(columns, map(row, sorted(state.outages, key=urgency))),
        partial(charts.outage_voltages, solved) if len(solved) > 1 else None,
        Tone.WARNING if unsecured(state) else Tone.PLAIN,
    )


def _consequence(outage: OutageResult) -> str:
    parts = [violation_phrase(outage.violations)]
    if outage.lost_buses:
        parts.append(
            f"cuts off bus {listed(outage.lost_buses, 3)} with {outage.lost_load_mw:,.1f} MW of load "
            f"and {outage.lost_generation_mw:,.1f} MW of generation"
        )
    if outage.inherited_violations:
        parts.append(f"{counted(len(outage.inherited_violations), 'overload')} as at the start")
    parts += ["" if outage.lost_buses else outage.detail, "shaped the answer" if outage.binding else ""]
    return "; ".join(filter(None, parts))


def weakest_buses(state: Assessment, *, page_only: bool = True) -> Iterator[Section]:
    if not state.modal.modes:
        return
    mode, buses = state.modal.modes[0], {bus.id: bus for bus in state.buses}
    sensitivity = {figure.bus: f"{figure.value:.4g}" for figure in state.modal.sensitivities}
    share = {figure.bus: f"{figure.value:z.4f}" for figure in mode.participations}
    rows = (
        [name, buses[name].name, f"{buses[name].vm_pu:.4f}", share.get(name, ""), sensitivity.get(name, "")]
        for name in share | sensitivity
    )
    yield Section(
        "Weakest buses",
        [
            f"By participation in the weakest mode (eigenvalue {mode.eigenvalue:.4f}; at 0 the voltage collapses), "
            "then by V-Q sensitivity."
        ],
        table(("Bus", "Name", ">Voltage, p.u.", ">Participation", ">dV/dQ, p.u."), rows),
        page_only=page_only,
    )


def notices(found: Sequence[Notice]) -> Iterator[Section]:
    if found:
        yield Section("Notices", list(dict.fromkeys(notice.message for notice in found)), tone=Tone.WARNING)
