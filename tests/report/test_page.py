import re
from html.parser import HTMLParser

import pytest

from varsmith.report import html_report
from varsmith.v1.result_pb2 import Dispatch, JobResult, ParetoFront, Study

NAME = '<script>$\\x{"&\u202e東'
SHOWN = NAME.replace("\u202e", "\\u202e")


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.source = html_report(result)
        self.tags, self.links, self.texts = [], [], []
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts += [data.strip()] if data.strip() else []

    def after(self, label):
        return self.texts[self.texts.index(label) + 1]

    @property
    def headings(self):
        return re.findall("<h2>(.*?)</h2>", self.source)


def answer(ids, **fields):
    def state(vm_pu):
        return {
            "converged": True,
            "buses": [
                {"id": name, "nominal_kv": 110 * (1 + k % 3), "energised": True, "vm_pu": vm_pu + k % 97 / 3000}
                | {"min_vm_pu": 0.95, "max_vm_pu": 1.05}
                for k, name in enumerate(ids)
            ],
            "generators": [
                {"id": name, "energised": True, "regulating": True, "q_mvar": 4, "min_q_mvar": -5, "max_q_mvar": 10}
                for name in ids[::6]
            ],
            "outages": [
                {"id": name, "status": "OUTAGE_STATUS_SECURE", "min_vm_pu": 0.96, "max_vm_pu": 1.04} for name in ids
            ],
            "modal": {"modes": [{"eigenvalue": 0.5, "participations": [{"bus": ids[0], "value": 0.3}]}]},
        }

    moved = {"kind": "CONTROL_KIND_VOLTAGE", "present": 1, "value": 1.02, "moved": True}
    step = {"kind": "CONTROL_KIND_VOLTAGE", "from_value": 1, "to_value": 1.02, "loss_mw": 8}
    curve = [{"evaluations": 1, "objective": 10}, {"evaluations": 9, "objective": 8}]
    usual = {
        "outcome": "OUTCOME_FEASIBLE",
        "network": ids[0],
        "loss_mw": 8,
        "start_loss_mw": 10,
        "lower_bound_mw": 7.9,
        "gap_percent": 1.25,
        "moves": len(ids[::6]),
        "controls": [{"id": name, "name": name, **moved} for name in ids[::6]],
        "switching_order": {"safe": True, "steps": [{"id": name, **step} for name in ids[::6]]},
        "before": state(0.97),
        "after": state(1.0),
        "runs": [{"evaluations": 20, "curve": curve}],
        "notices": [{"message": ids[0]}],
    }
    return Dispatch(**usual | fields)


@pytest.fixture(scope="module")
def page():
    curve = [{"max_moves": k, "figures": {"converged": True, "feasible": k > 0, "loss_mw": 10 - k}} for k in range(3)]
    return Page(JobResult(dispatch=answer([NAME, "b", "c"], move_curve=curve)))


def test_the_page_leads_with_the_saving_the_gap_and_the_moves(page):
    assert (page.after("Loss saved"), page.after("2.0000 MW")) == ("2.0000 MW", "20.00%, from 10.0000 to 8.0000 MW")
    assert page.after("Gap") == "1.25%"
    assert page.headings == [
        "Moves, in order",
        "Voltage profile",
        "Reactive reserves",
        "Contingencies",
        "Weakest buses",
        "Loss against number of moves",
        "Convergence",
        "Notices",
    ]
    assert page.texts[page.texts.index("At lower limit") + 1 :][:6] == ["Before", "4.0", "6.0", "9.0", "0", "0"]


def test_names_stay_text_and_nothing_is_loaded(page):
    assert "script" not in page.tags
    assert f"Reactive power dispatch for {SHOWN}" in page.texts
    assert SHOWN in page.texts
    assert re.search(r"<text[^>]*>&lt;script&gt;\$", page.source)
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_nine_thousand_buses_make_a_small_page_with_every_move():
    page = Page(answer([f"bus-{k}" for k in range(9000)]))
    assert len(page.source) < 1_000_000
    assert page.tags.count("use") < 500
    assert "1500" in page.texts
    assert "The first 300 of 9,000 rows; the CSV and the JSON have all." in page.texts


def test_an_unsafe_order_names_its_step_and_violation():
    low = {"kind": "VIOLATION_KIND_VOLTAGE", "id": "b", "value": 0.949996, "limit": 0.95, "excess": 4e-6}
    page = Page(answer(["a", "b"], switching_order={"steps": [{"id": "a", "loss_mw": 9, "violations": [low]}]}))
    assert "step 1 on a (below 0.95 p.u.: bus b at 0.949996)" in page.after("Moves, in order")
    assert re.search("verdict warning.*No safe switching order", page.source)


@pytest.mark.parametrize(
    ("outcome", "verdict"), [("NOT_OVERCOME", "though some may exist"), ("PROVEN_INFEASIBLE", "relaxation proves it")]
)
def test_an_infeasible_answer_claims_no_saving_and_offers_no_moves(outcome, verdict):
    page = Page(answer(["a"], outcome=f"OUTCOME_{outcome}", remedies=[{"bus": "a", "q_mvar": -3}], runs=[]))
    assert re.search(f"verdict bad.*{verdict}.*not advice", page.source)
    assert "Loss saved" not in page.texts
    assert page.headings[:2] == ["Added MVAr that would cure it", "Settings with the least violation (do not apply)"]
    assert page.after("3.00") == "inductive"


def test_a_study_has_box_plots_and_keeps_an_algorithm_that_never_was_feasible():
    runs = [{"figures": {"converged": True, "feasible": True, "objective": 5 + k}} for k in range(3)]
    runs[0]["figures"]["unsecured_outages"] = 1
    good = {"label": "afp", "runs": runs, "statistics": {"runs": 3, "feasible_runs": 3, "feasible_share": 1, "best": 5}}
    good["median_curve"] = [{"evaluations": 10, "objective": 7}, {"evaluations": 90, "objective": 6}]
    tests = {"mean_ranks": [1, 2], "pairs": [{"better": "afp", "worse": "hs", "p_value": 0.25, "holm_p_value": 0.25}]}
    page = Page(Study(max_evaluations=100, entries=[good, {"label": "hs", "runs": [{}] * 3}], rank_tests=tests))
    assert "3 of 6 runs ended feasible. 1 of those left a contingency insecure." in page.texts
    assert (page.tags.count("svg"), page.after("hs"), page.after("Best objective")) == (2, "0%", "5.0000")


def test_a_front_is_plotted_on_its_two_objectives():
    points = [{"figures": {"feasible": True, "loss_mw": 5 + k, "min_eigenvalue": 0.5 + k / 10}} for k in range(3)]
    page = Page(ParetoFront(first="OBJECTIVE_KIND_LOSS", second="OBJECTIVE_KIND_STABILITY", points=points))
    assert page.tags.count("svg") == 1
    assert "Smallest eigenvalue (more is better)" in page.texts
    assert "No feasible point was found." in Page(ParetoFront()).texts
