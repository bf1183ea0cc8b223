"""The account of one answer: what it saves, what to move in which order, and how the grid stands after."""

from collections.abc import Iterator
from functools import partial

from varsmith.report import charts, state
from varsmith.report.document import Document, Figure, Section, Tone, table
from varsmith.report.words import (
    control_unit,
    control_value,
    counted,
    listed,
    megawatts,
    optional,
    violation_phrase,
    word,
)
from varsmith.v1 import result_pb2
from varsmith.v1.result_pb2 import ControlSetting, Dispatch, SwitchingStep

_DIAGNOSIS = "The settings shown break the limits least. They are a diagnosis, not advice."
_NO_ANSWER = {
    result_pb2.OUTCOME_NOT_OVERCOME: f"No feasible settings were found, though some may exist. {_DIAGNOSIS}",
    result_pb2.OUTCOME_PROVEN_INFEASIBLE: f"No feasible settings exist: a relaxation proves it. {_DIAGNOSIS}",
    result_pb2.OUTCOME_DIVERGED: (
        "No answer: the power flow diverges, for the snapshot and for all settings that were tried. "
        "Check the snapshot's loads, generation and impedances."
    ),
}


def holds_base_case(dispatch: Dispatch) -> bool:
    """Whether its settings may be put to use."""
    return dispatch.outcome in (result_pb2.OUTCOME_FEASIBLE, result_pb2.OUTCOME_PARTLY_SECURED)


def describe_dispatch(dispatch: Dispatch) -> Document:
    footer = (
        f"{dispatch.algorithm}, seed {dispatch.seed}, {counted(dispatch.evaluations, 'evaluation')}, "
        f"{dispatch.elapsed_seconds:.1f} s."
    )
    solved = dispatch.after.converged
    return Document(
        f"Reactive power dispatch for {dispatch.network}",
        *_verdict(dispatch),
        figures=list(_figures(dispatch)) if solved else (),
        sections=[*(_sections(dispatch) if solved else ()), *state.notices(dispatch.notices)],
        footer=footer + (" The figures are those of a second, independent power flow." if solved else ""),
    )


def _verdict(dispatch: Dispatch) -> tuple[str, Tone]:
    if not holds_base_case(dispatch):
        return _NO_ANSWER.get(dispatch.outcome, f"No feasible answer. {_DIAGNOSIS}"), Tone.BAD
    verdict, tone = state.limits_verdict(dispatch.after)
    if dispatch.HasField("switching_order") and not dispatch.switching_order.safe:
        return f"{verdict} No safe switching order was found.", Tone.WARNING
    return verdict, tone


def _figures(dispatch: Dispatch) -> Iterator[Figure]:
    before, after = dispatch.before, dispatch.after
    yield _loss(dispatch)
    if dispatch.HasField("gap_percent"):
        relaxation = word(dispatch.bound, "relaxation")
        note = f"no settings lose under {megawatts(dispatch.lower_bound_mw)} MW ({relaxation} bound)"
        yield Figure("Gap", f"{dispatch.gap_percent:z.2f}%", note)
    elif dispatch.HasField("lower_bound_mw"):
        yield Figure("Lower bound", f"{megawatts(dispatch.lower_bound_mw)} MW")
    elif dispatch.HasField("bound") and not dispatch.bound.proven_infeasible:
        yield Figure("Gap", "unknown", dispatch.bound.detail)
    yield Figure("Moves", f"{dispatch.moves:,}", f"of {counted(len(dispatch.controls), 'control')}")

    def compared(label: str, now: str, was: str) -> Figure:
        return Figure(label, now, f"was {was}" if before.converged and was else "")

    yield compared("Broken limits", f"{len(after.violations):,}", f"{len(before.violations):,}")
    yield compared("Voltage deviation", f"{after.deviation_pu:,.4f} p.u.", f"{before.deviation_pu:,.4f}")
    if dispatch.HasField("min_eigenvalue"):
        yield compared("Smallest eigenvalue", f"{dispatch.min_eigenvalue:.4f}", optional(before, "min_eigenvalue"))


def _loss(dispatch: Dispatch) -> Figure:
    start, loss = dispatch.start_loss_mw, dispatch.loss_mw
    if not (holds_base_case(dispatch) and start > 0):
        return Figure("Loss", f"{megawatts(loss)} MW", f"was {megawatts(start)}" if start else "")
    note = f"{abs(start - loss) / start:.2%}, from {megawatts(start)} to {megawatts(loss)} MW"
    return Figure("Loss saved" if loss <= start else "Loss added", f"{megawatts(abs(start - loss))} MW", note)


def _sections(dispatch: Dispatch) -> Iterator[Section]:
    before, after = dispatch.before if dispatch.before.converged else None, dispatch.after
    if holds_base_case(dispatch):
        yield _switching_order(dispatch) if dispatch.switching_order.steps else _moves(dispatch)
        yield from state.broken_limits(after)
    else:
        yield from state.broken_limits(after)
        yield from _remedies(dispatch)
        yield _moves(dispatch)
    yield state.voltage_profile(after, before)
    yield from state.reactive_reserves(after, before)
    yield from state.outage_results(after)
    yield from state.weakest_buses(after)
    if before and before.violations:
        yield state.violations("Limits that were broken at the start", before.violations, Tone.PLAIN, page_only=True)
    yield from _move_curve(dispatch)
    yield from _search(dispatch)


def control_names(control: ControlSetting) -> list[str]:
    """Its ids, name, kind and bus."""
    return [listed(control.elements or [control.id], 3), control.name, word(control, "kind"), control.bus]


def _positions(was: str, now: str) -> str:
    return f"{was or 'off step'} to {now}" if now else ""


def _moves(dispatch: Dispatch) -> Section:
    def row(control: ControlSetting) -> list[str]:
        values = (control_value(control.kind, value) for value in (control.present, control.value))
        positions = _positions(optional(control, "present_position", "d"), optional(control, "position", "d"))
        return [*control_names(control), *values, control_unit(control.kind), positions]

    columns = ("Control", "Name", "Kind", "Bus", ">Present", ">New", "Unit", "Position")
    moves = table(columns, (row(control) for control in dispatch.controls if control.moved), whole=True)
    if not holds_base_case(dispatch):
        notes = () if moves else ["The present ones."]
        return Section("Settings with the least violation (do not apply)", notes, moves, tone=Tone.BAD)
    note = "These are not in a switching order; --switching-order finds one." if dispatch.moves > 1 else ""
    return Section("Moves", [note] if note else () if moves else ["Leave every control where it is."], moves)


def _switching_order(dispatch: Dispatch) -> Section:
    order, controls = dispatch.switching_order, {control.id: control for control in dispatch.controls}

    def harm(step: SwitchingStep) -> str:
        return violation_phrase(step.violations, 3) if step.HasField("loss_mw") else "it diverges"

    def row(number: int, step: SwitchingStep) -> list[str]:
        values = (control_value(step.kind, value) for value in (step.from_value, step.to_value))
        positions = _positions(optional(step, "from_position", "d"), optional(step, "to_position", "d"))
        loss = megawatts(step.loss_mw) if step.HasField("loss_mw") else ""
        names = control_names(controls[step.id])
        return [str(number), *names, *values, control_unit(step.kind), positions, loss, harm(step)]

    steps = list(enumerate(order.steps, 1))
    if order.safe:
        note = "Each state on the way was solved: no step breaks a limit that held or worsens a broken one."
    else:
        unsafe = [f"step {number} on {step.id} ({harm(step)})" for number, step in steps if harm(step)]
        note = f"No safe order was found. This one reaches the answer, but is unsafe at {listed(unsafe, 1)}."
    if dispatch.after.outages:
        note += " Outages were checked for the end state alone."
    if len(steps) > dispatch.moves:
        note += " A control that appears more than once moves in parts."
    columns = (">Step", "Control", "Name", "Kind", "Bus", ">From", ">To", "Unit", "Position", ">Loss, MW", "Unsafe")
    rows = table(columns, (row(*step) for step in steps), whole=True)
    return Section("Moves, in order", [note], rows, tone=Tone.PLAIN if order.safe else Tone.WARNING)


def _remedies(dispatch: Dispatch) -> Iterator[Section]:
    rows = [
        [remedy.bus, f"{abs(remedy.q_mvar):,.2f}", "capacitive" if remedy.q_mvar > 0 else "inductive"]
        for remedy in dispatch.remedies
    ]
    if rows:
        yield Section("Added MVAr that would cure it", table=table(("Bus", ">MVAr", "Kind"), rows))


def _move_curve(dispatch: Dispatch) -> Iterator[Section]:
    if not dispatch.move_curve:
        return
    rows = (
        [
            str(point.max_moves),
            megawatts(point.figures.loss_mw) if point.figures.converged else "",
            standing(point.figures),
            listed(setpoint.id for setpoint in point.setpoints),
        ]
        for point in dispatch.move_curve
    )
    yield Section(
        "Loss against number of moves",
        table=table((">At most", ">Loss, MW", "Result", "Controls"), rows),
        chart=partial(charts.move_curve, dispatch.move_curve),
    )


def standing(figures: result_pb2.Figures) -> str:
    if not figures.feasible:
        return "not feasible" if figures.converged else "diverged"
    return "partly secured" if figures.unsecured_outages else "feasible"


def _search(dispatch: Dispatch) -> Iterator[Section]:
    runs, statistics = dispatch.runs, dispatch.statistics
    if len(runs) > 1 or any(run.HasField("unpolished") for run in runs):
        note = f"{statistics.feasible_runs} of {counted(len(runs), 'run')} feasible"
        if statistics.feasible_runs > 1:
            note += f"; best {statistics.best:.4f}, mean {statistics.mean:.4f}, worst {statistics.worst:.4f}"
        columns = (">Seed", ">Before polish", ">Objective", "Result", ">Evaluations", ">Seconds", "Stopped by")
        yield Section("Runs", [note + "."], table(columns, map(_run_row, runs)))
    if any(len(run.curve) > 1 for run in runs):
        yield Section("Convergence", chart=partial(charts.run_convergence, runs, dispatch.seed), page_only=True)


def _run_row(run: result_pb2.Run) -> list[str]:
    own = optional(run.unpolished, "objective")
    if run.HasField("unpolished") and not run.unpolished.feasible:
        own += f" ({standing(run.unpolished)})"
    stop = (
        "itself" if run.stop_reason == result_pb2.STOP_REASON_FINISHED else word(run, "stop_reason").replace("_", " ")
    )
    result = (optional(run.figures, "objective"), standing(run.figures))
    return [str(run.seed), own, *result, f"{run.evaluations:,}", f"{run.elapsed_seconds:.1f}", stop]
