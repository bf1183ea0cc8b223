from dataclasses import replace

import pytest

from varsmith.engine.errors import InputError
from varsmith.engine.spec import Area
from varsmith.formats import benchmarks
from varsmith.formats.profiles.applying import in_period
from varsmith.formats.profiles.csv_file import ProfileFile, read_profile
from varsmith.formats.profiles.dates import DateOrder
from varsmith.formats.profiles.profile import Subjects
from varsmith.formats.profiles.times import periods_of

NETWORK = benchmarks.load("ieee30")
AREAS = (Area("south", ("29", "30")),)


def read(text, zone="", order=None, encoding="utf-8"):
    table = read_profile(ProfileFile("day.csv", text.encode(encoding), order), Subjects(NETWORK, AREAS))
    return periods_of(table.times, table.places, zone, None), table.columns


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,load,load_mw:load-30\n2026-08-26T00:00,0.5,1234.5\n2026-08-26T13:30,1,10\n", "utf-8"),
        (
            "Plan für morgen\r\n\r\nTime;Load;Load (MW):load-30\r\n"
            "26.08.2026 00:00;0,5;1.234,5\r\n;;\r\n26.08.2026 13:30;1;10",
            "cp1252",
        ),
        ('time,load,load_mw:load-30\n8/26/2026 12:00 AM,50%,"1,234.5"\n8/26/26 1:30 PM,100%,10\n', "utf-8-sig"),
        (
            "date\ttime\tload\tload_mw:load-30\n25-Aug-2026\t24:00\t.5\t1 234.5\n26 August 2026\t13:30:00\t1\t1e1\n",
            "utf-16",
        ),
        (",TIME,LOAD,LOAD_MW:LOAD-30,\n0,46260,0.5,1234.5,\n1,46260.5625,1,10,\n", "utf-8"),
    ],
)
def test_a_profile_reads_the_same_however_a_spreadsheet_saves_it(text, encoding):
    periods, columns = read(text, encoding=encoding)
    assert (periods.times, periods.minutes) == (("2026-08-26T00:00", "2026-08-26T13:30"), (810, 810))
    assert [(each.heading, each.values) for each in columns] == [("load", (0.5, 1)), ("load_mw:load-30", (1234.5, 10))]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("time,load\n2026-08-26 01:00,1\n2026-08-26 00:00,1", "line 3: 2026-08-26T00:00 is out of order"),
        ("time,load\n2026-08-26 01:00,1\n\n2026-08-26 01:00,1", "line 4: 2026-08-26T01:00 is repeated"),
        ("time,load\n2026-10-25 02:00,1\n2026-10-25 02:00,1", "line 3: .* give the time zone"),
        ("time,load\n01/02/2026 00:00,1", "line 2: '01/02/2026' may have the day or the month first"),
        ("time,load\n2026-08-26 00:00,1\n2026-08-26 01:00Z,1", "line 3: some times have a UTC offset"),
        ("time,load,generation\n2026-08-26 00:00,,1", "line 2, column load: has no value"),
        ("time,load\n2026-08-26 00:00,0,5", "line 2: '5' stands under no heading"),
        ("time,load\n2026-08-26 00:00,85", "line 2, column load: 85 is no factor"),
        ("time,load\n2026-08-26 00:00,nan", "line 2, column load: 'nan' is no number"),
        ("time;load_mw\n2026-08-26 00:00;1,234", "line 2, column load_mw: '1,234' may have a decimal or a thousands"),
        ("time,load_mw:load-99\n2026-08-26 00:00,1", "line 1, column load_mw:load-99: there is no load 'load-99'"),
        ("time,load:area:north\n2026-08-26 00:00,1", "line 1, .* there is no area 'north'"),
        ("time,load,load_mw\n2026-08-26 00:00,1,200", "line 1, column load_mw: sets what the column load has set"),
        ("time,lod\n2026-08-26 00:00,1", "line 1, column lod: is none of load"),
        ("time,load\n" + "2026-08-26 00:00,1\n" * 1001, "line 1002: a schedule has at most 1,000 periods"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_refused_by_its_line(text, fault):
    with pytest.raises(InputError, match=f"day.csv, {fault}"):
        read(text)


def test_the_order_of_day_and_month_comes_from_the_caller_or_from_another_row():
    assert read("time,load\n01/02/2026,1", order=DateOrder.MONTH_FIRST)[0].times == ("2026-01-02T00:00",)
    assert read("time,load\n12/02/2026,1\n13/02/2026,1")[0].times[0] == "2026-02-12T00:00"


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", (0, 1, 3, 4)), ("2026-10-25", (1, 2, 2, 3))])
def test_every_hour_of_a_day_with_a_clock_change_lasts_an_hour(day, hours):
    periods, _ = read("time,load\n" + "".join(f"{day} {hour}:00,1\n" for hour in hours), "Europe/Berlin")
    assert periods.minutes == (60, 60, 60, 60)
    assert {time[-6:] for time in periods.times} == {"+01:00", "+02:00"}


def test_an_hour_that_the_clock_skips_is_noticed_without_a_zone_and_refused_with_one():
    periods, _ = read("time,load\n" + "".join(f"2026-03-29 {hour}:00,1\n" for hour in (0, 1, 3)))
    assert [notice.reason for notice in periods.notices] == ["CLOCK_MAY_CHANGE"]
    with pytest.raises(InputError, match=r"line 2: .* does not exist in Europe/Berlin"):
        read("time,load\n2026-03-29 02:30,1", "Europe/Berlin")


def test_a_specific_column_comes_first_and_a_total_includes_it():
    _, columns = read("time,load,load_mw:area:south,load_mw:load-30,available:1-3\n2026-08-26,0.5,20,15,0")
    network = in_period(NETWORK, AREAS, columns)
    before, after = ({load.id: load for load in each.loads} for each in (NETWORK, network))
    assert [after[name].p_mw for name in ("load-30", "load-29", "load-2")] == pytest.approx([15, 5, 21.7 / 2])
    assert all(
        load.q_mvar / load.p_mw == pytest.approx(before[name].q_mvar / before[name].p_mw)
        for name, load in after.items()
    )
    assert [branch.id for branch in network.branches if branch.out_of_service] == ["1-3"]
    assert replace(network, loads=NETWORK.loads, branches=NETWORK.branches) == NETWORK
