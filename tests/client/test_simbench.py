import pandapower
import pytest
import simbench

from tests.in_process import run_job
from varsmith.client import ServiceError, jobs, simbench_profile
from varsmith.v1.problem_pb2 import PRESET_TEXTBOOK, Problem
from varsmith.v1.result_pb2 import OUTCOME_FEASIBLE


@pytest.fixture(scope="module")
def net():
    made = simbench.get_simbench_net("1-HV-urban--0-no_sw")
    made.trafo["tap_changer_type"] = "Ratio"
    return made


def test_runpp_confirms_each_period_of_a_nets_own_profiles(net):
    profile = simbench_profile(net, start="2016-07-14T12:00", periods=3)
    plan = run_job(jobs.schedule(net, profile, problem=Problem(preset=PRESET_TEXTBOOK), max_operations=1).spec).schedule
    first = list(net.profiles["load"]["time"]).index("14.07.2016 12:00")
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    assert [period.outcome for period in plan.periods] == [OUTCOME_FEASIBLE] * 3
    assert plan.loss_mwh < plan.start_loss_mwh
    for row, period in enumerate(plan.periods, first):
        for (table, column), by_time in values.items():
            if not by_time.empty:
                net[table].loc[by_time.columns, column] = by_time.iloc[row]
        for setpoint in period.setpoints:
            net.trafo.loc[int(setpoint.id.removeprefix("trafo-")), "tap_pos"] = setpoint.position
        pandapower.runpp(net, numba=False)
        assert net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() == pytest.approx(period.loss_mw, rel=1e-6)


def test_periods_beyond_the_year_are_refused(net):
    with pytest.raises(ServiceError, match="do not lie within 2016-01-01"):
        simbench_profile(net, start="2016-12-31T12:00", periods=96)
