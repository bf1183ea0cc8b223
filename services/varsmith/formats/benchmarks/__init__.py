"""The built-in problems: IEEE test grids with the limits and controls that the literature gives them."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.resources import files

import numpy as np

from varsmith.engine.errors import Fault, InputError
from varsmith.engine.network.elements import Network, Shunt, ShuntStep, TapChanger, TapStep
from varsmith.formats.files import Remarks
from varsmith.formats.matpower.case import WIDTHS, BranchColumn, BusColumn, BusType, Case, GenColumn
from varsmith.formats.matpower.reading import to_network

Band = tuple[float, float]
# Lowest, highest and the step between.
Steps = tuple[float, float, float]

_COLUMNS = {"bus": BusColumn, "gen": GenColumn, "branch": BranchColumn}


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """A grid, and how the problem departs from its data. No branch has a rating."""

    name: str
    description: str
    grid: str
    generator_bus_pu: Band
    load_bus_pu: Band
    slack_bus_max_pu: float | None = None
    slack_mw: Band = (-math.inf, math.inf)
    # Columns of the generator table that are replaced.
    generators: Mapping[GenColumn, tuple[float, ...]] = field(default_factory=dict)
    total_load_mw_mvar: tuple[float, float] | None = None
    taps: tuple[str, ...]
    tap_steps: Steps = (0.9, 1.1, 0.01)
    shunt_mvar: Mapping[int, Steps]

    @property
    def source(self) -> str:
        return (
            "University of Washington Power Systems Test Case Archive (https://labs.ece.uw.edu/pstca/), "
            f"with the values of MATPOWER's {self.grid}"
        )


_IEEE30 = Benchmark(
    name="ieee30",
    description="IEEE 30-bus grid with the AKHA paper's limits: 6 generators, 4 taps, 8 shunts",
    grid="case_ieee30",
    generator_bus_pu=(0.95, 1.1),
    load_bus_pu=(0.95, 1.05),
    slack_bus_max_pu=1.05,
    slack_mw=(50, 200),
    generators={
        GenColumn.PG: (99, 80, 50, 20, 20, 20),
        GenColumn.QMIN: (-20, -20, -15, -10, -15, -15),
        GenColumn.QMAX: (152, 61, 49.92, 63.52, 42, 48),
    },
    taps=("6-9", "6-10", "4-12", "28-27"),
    shunt_mvar=dict.fromkeys((10, 12, 15, 17, 20, 23, 24, 29), (0, 5, 1)),
)
_IEEE57 = Benchmark(
    name="ieee57",
    description="IEEE 57-bus grid with the AFP and ISFL papers' limits: 7 generators, 15 taps, 3 shunts",
    grid="case57",
    generator_bus_pu=(0.9, 1.1),
    load_bus_pu=(0.91, 1.05),
    generators={GenColumn.QMIN: (-140, -1.5, -2, -4, -130, -3, -40), GenColumn.QMAX: (100, 30, 40, 21, 100, 4, 150)},
    taps=(
        *("4-18", "4-18#2", "21-20", "24-26", "7-29", "34-32", "11-41", "15-45"),
        *("14-46", "10-51", "13-49", "11-43", "40-56", "39-57", "9-55"),
    ),
    shunt_mvar={18: (0, 10, 0.1), 25: (0, 5.2, 0.1), 53: (0, 6.1, 0.1)},
)
_IEEE118_SHUNT_MVAR = {
    **{5: -40, 34: 14, 37: -25, 44: 10, 45: 10, 46: 10, 48: 15},
    **{74: 12, 79: 20, 82: 20, 83: 10, 105: 20, 107: 6, 110: 6},
}

BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (
        _IEEE30,
        replace(
            _IEEE30,
            name="ieee30-isfl",
            description="IEEE 30-bus grid with the ISFL paper's limits: 6 generators, 4 taps, 2 shunts",
            slack_bus_max_pu=None,
            slack_mw=(49, 200),
            generators={GenColumn.PG: (96, 79, 49, 21, 21, 21)},
            shunt_mvar=dict.fromkeys((10, 24), (-11, 31, 1)),
        ),
        _IEEE57,
        replace(
            _IEEE57,
            name="ieee57-light",
            description="ieee57 with every load scaled to the AFP paper's total",
            total_load_mw_mvar=(1210.2, 302.0),
        ),
        replace(
            _IEEE57,
            name="ieee57-17taps",
            description="ieee57 with both circuits of 24-25 free too, as in the three 57-bus papers",
            taps=(*_IEEE57.taps, "24-25", "24-25#2"),
        ),
        replace(
            _IEEE57,
            name="ieee57-standard",
            description="IEEE 57-bus grid with its data's own voltage and reactive limits",
            generator_bus_pu=(0.94, 1.06),
            load_bus_pu=(0.94, 1.06),
            generators={},
            shunt_mvar={18: (0, 10, 0.1), 25: (0, 5.9, 0.1), 53: (0, 6.3, 0.1)},
        ),
        Benchmark(
            name="ieee118",
            description="IEEE 118-bus grid with the ISFL and EABC papers' limits: 54 generators, 9 taps, 14 shunts",
            grid="case118",
            generator_bus_pu=(0.95, 1.1),
            load_bus_pu=(0.95, 1.05),
            taps=("8-5", "26-25", "30-17", "38-37", "63-59", "64-61", "65-66", "68-69", "81-80"),
            tap_steps=(0.9, 1.1, 0.025),
            shunt_mvar={bus: (min(mvar, 0), max(mvar, 0), 1) for bus, mvar in _IEEE118_SHUNT_MVAR.items()},
        ),
    )
}


def load(name: str) -> Network:
    """The problem's network, with each tap and shunt on the step nearest to the data's value."""
    if name not in BENCHMARKS:
        raise InputError(Fault("benchmark", f"{name!r} is unknown; the built-in ones are {', '.join(BENCHMARKS)}"))
    benchmark = BENCHMARKS[name]
    network = to_network(_case(benchmark), name, Remarks())

    branches = {branch.id: branch for branch in network.branches}
    for tap in benchmark.taps:
        ratios, position = _steps(benchmark.tap_steps, branches[tap].ratio)
        changer = TapChanger(steps=tuple(TapStep(ratio=ratio) for ratio in ratios), position=position)
        branches[tap] = replace(branches[tap], ratio=ratios[position], tap_changer=changer)

    shunts = {int(shunt.bus): shunt for shunt in network.shunts}
    for bus, steps in benchmark.shunt_mvar.items():
        shunt = shunts.get(bus, Shunt(id=f"shunt-{bus}", bus=str(bus)))
        values, position = _steps(steps, shunt.b_mvar)
        sections = tuple(ShuntStep(b_mvar=value) for value in values)
        shunts[bus] = replace(shunt, b_mvar=values[position], steps=sections, position=position)

    in_order = tuple(shunts[bus] for bus in sorted(shunts))
    return replace(network, branches=tuple(branches.values()), shunts=in_order, source=benchmark.source)


def _steps(steps: Steps, start: float) -> tuple[list[float], int]:
    low, high, step = steps
    last = round((high - low) / step)
    values = [round(float(low + step * position), 10) for position in range(last + 1)]
    return values, min(max(round((start - low) / step), 0), last)


def _case(benchmark: Benchmark) -> Case:
    data = tomllib.loads(files(__name__).joinpath(f"{benchmark.grid}.toml").read_text(encoding="utf-8"))
    tables = {}
    for name, columns in _COLUMNS.items():
        tables[name] = np.zeros((len(data[name]["rows"]), WIDTHS[name]))
        tables[name][:, [columns[column] for column in data[name]["columns"]]] = data[name]["rows"]
    bus, gen, branch = tables.values()
    gen[:, GenColumn.GEN_STATUS] = branch[:, BranchColumn.BR_STATUS] = 1

    for column, values in benchmark.generators.items():
        gen[:, column] = values
    if benchmark.total_load_mw_mvar:
        demand = [BusColumn.PD, BusColumn.QD]
        bus[:, demand] *= benchmark.total_load_mw_mvar / bus[:, demand].sum(axis=0)
    is_pv = np.isin(bus[:, BusColumn.BUS_I], gen[:, GenColumn.GEN_BUS])[:, None]
    bus[:, [BusColumn.VMIN, BusColumn.VMAX]] = np.where(is_pv, benchmark.generator_bus_pu, benchmark.load_bus_pu)
    (slack,) = np.flatnonzero(bus[:, BusColumn.BUS_TYPE] == BusType.REF)
    bus[slack, BusColumn.VMAX] = benchmark.slack_bus_max_pu or benchmark.generator_bus_pu[1]
    at_slack = gen[:, GenColumn.GEN_BUS] == bus[slack, BusColumn.BUS_I]
    gen[at_slack, GenColumn.PMIN], gen[at_slack, GenColumn.PMAX] = benchmark.slack_mw
    return Case(data["base_mva"], bus, gen, branch)
