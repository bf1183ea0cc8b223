"""Small grids, made up for these tests."""

import zipfile
from dataclasses import replace
from io import BytesIO

import pandas as pd
import pypowsybl.network as networks

from tests.formats.peers import edited
from varsmith.engine.network.elements import Shunt
from varsmith.formats import GridFile, archives

RATINGS = "0, 0, 0, 0, 0, 0, 0, 0, 0, 0"  # the third to the twelfth
OWNERS = "1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0"

# One of every kind of record that is modelled.
RAW_35 = f"""\
0, 100.0, 35, 0, 1, 50.0
Coast
every kind of record
GENERAL, THRSHZ=0.0001, PQBRAK=0.7
SOLVER, FNSL, ACTAPS=1, AREAIN=0
0 / END OF SYSTEM-WIDE DATA
1,'CLIFF', 220.0, 3, 1, 1, 1, 1.02, 0.0, 1.05, 0.95, 1.1, 0.9
2,'DUNE', 220.0, 2, 1, 1, 1, 1.01, 0.0, 1.05, 0.95, 1.1, 0.9
3,'PORT', 220.0, 1, 2, 7, 1, 1.0, 0.0, 1.05, 0.95, 1.08, 0.92
4,'PORT MV', 110.0, 1, 2, 7, 1, 1.0, 0.0, 1.05, 0.95, 1.1, 0.9
5,'PORT LV', 20.0, 1, 2, 7, 1, 1.0, 0.0, 1.05, 0.95, 1.1, 0.9
6,'QUAY', 110.0, 1, 2, 7, 1, 1.0, 0.0, 1.05, 0.95, 1.1, 0.9
7,'CAPE', 220.0, 2, 1, 1, 1, 1.0, 0.0, 1.05, 0.95, 1.1, 0.9
0 / END OF BUS DATA
4,'1', 1, 2, 7, 70.0, 20.0, 1.0, 1.0, 1.0, -1.0, 1, 1, 0, 4.0, 1.0, 1
3,'1', 1, 2, 7, 120.0, 30.0
0 / END OF LOAD DATA
5,'1', 1, 0.1, 3.0
0 / END OF FIXED SHUNT DATA
2,'1', 60.0, 5.0, 80.0, -50.0, 1.0, 3, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 150.0, 10.0, 0, {OWNERS}, 0, 1.0
7,'1', 40.0, 0.0, 50.0, -50.0, 1.0, 3, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 90.0, 0.0, 0, {OWNERS}, 2, 0.9
1,'1', 90.0, 0.0, 200.0, -150.0, 1.02, 0, 0, 100.0, 0, 0.2, 0, 0, 1.0, 1, 100.0, 400.0, 0.0
0 / END OF GENERATOR DATA
1, 3,'1', 0.01, 0.06, 0.04,'COAST ROAD', 200.0, 240.0, {RATINGS}, 0, 0, 0, 0, 1
2, 3,'1', 0.02, 0.08, 0.05
1, 7,'1', 0.01, 0.07, 0.03
3, 7,'1', 0.01, 0.07, 0.03
0 / END OF BRANCH DATA
4, 6,'@1', 0.0002, 90.0, 110.0, {RATINGS}, 1
0 / END OF SYSTEM SWITCHING DEVICE DATA
3, 4, 5,'1', 1, 1, 1, 0.001, -0.003, 2,'PORT', 1, {OWNERS},'YNyn0d1', 0
0.003, 0.11, 150.0, 0.004, 0.13, 60.0, 0.005, 0.2, 60.0, 1.0, 0.0
1.0, 225.0, 0.0, 150.0, 180.0, {RATINGS}, 1, 4, 0, 1.1, 0.9, 1.02, 1.0, 17, 1, 0, 0
1.0, 0.0, 0.0
1.0, 0.0, 0.0
0 / END OF TRANSFORMER DATA
1, 1, 50.0, 5.0,'WEST'
0 / END OF AREA DATA
'STRAIT', 1, 6.0, 50.0, 250.0, 0.0, 0.0, 0.1,'I', 0.0, 20, 1.0
1, 2, 25.0, 12.0, 0.1, 7.0, 220.0, 0.45, 1.0, 1.2, 0.8, 0.00625, 0, 0, 0, 0,'1', 0.0
3, 2, 25.0, 16.0, 0.1, 7.0, 220.0, 0.45, 1.0, 1.2, 0.8, 0.00625, 0, 0, 0, 0,'1', 0.0
0 / END OF TWO-TERMINAL DC DATA
'CABLE', 1, 2.0, {OWNERS}
6, 2, 1, 30.0, 1.0, 200.0, 0.5, 0.0, 0.0, 0.0, 1.0, 40.0, -40.0, 0, 0, 100.0
1, 1, 2, 150.0, 0.98, 200.0, 0.5, 0.0, 0.0, 0.0, 1.0, 40.0, -40.0, 0, 0, 100.0
0 / END OF VSC DC DATA
1, 0.9, 1.1, 0.0, 1.1, 0.95, 0.0, 0.0, 0.0, 0.0
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
0 / END OF ZONE DATA
0 / END OF INTER-AREA TRANSFER DATA
0 / END OF OWNER DATA
'STATCOM', 5, 0, 1, 0.0, 0.0, 1.0, 30.0
0 / END OF FACTS DATA
3,'1', 1, 0, 1, 1.03, 0.99, 0, 0, 100.0,' ', 5.0, 1, 2, 5.0, 1, 1, 12.0
0 / END OF SWITCHED SHUNT DATA
0 / END OF GNE DATA
0 / END OF INDUCTION MACHINE DATA
0 / END OF SUBSTATION DATA
Q
"""


def with_section(name, records):
    """The edit that adds records at the end of a RAW file's section."""
    return f"0 / END OF {name}", f"{records}\n0 / END OF {name}"


def frame(**row):
    return pd.DataFrame([row]).set_index("id")


def harbour(mill_mw=70.0):
    """Two plants, and a town behind two parallel OLTCs with a regulated capacitor bank. It names no slack."""
    iidm = networks.create_empty("harbour")
    iidm.create_substations(id=["DAM", "MILL", "TOWN"], country=["NO", "NO", "SE"])
    buses = {"DAM": 220, "MILL": 220, "TOWN": 220, "TOWN_LV": 60, "PIER": 60}
    levels = [f"{bus}_VL" for bus in buses]
    iidm.create_voltage_levels(
        id=levels,
        substation_id=["DAM", "MILL", "TOWN", "TOWN", "TOWN"],
        topology_kind=["BUS_BREAKER"] * 5,
        nominal_v=list(buses.values()),
        low_voltage_limit=[0.94 * kv for kv in buses.values()],
        high_voltage_limit=[1.06 * kv for kv in buses.values()],
    )
    iidm.create_buses(id=[f"{bus}_BUS" for bus in buses], voltage_level_id=levels)

    def at(bus, side=""):
        return {f"voltage_level{side}_id": f"{bus}_VL", f"bus{side}_id": f"{bus}_BUS"}

    for id, p_mw, max_mw, kv in (("DAM", 60.0, 300, 222.2), ("MILL", mill_mw, 150, 221.1)):
        iidm.create_generators(
            id=f"{id}_G", **at(id), target_p=p_mw, min_p=0, max_p=max_mw, target_v=kv, voltage_regulator_on=True
        )
        iidm.create_minmax_reactive_limits(id=f"{id}_G", min_q=-80, max_q=120)
    for id, p_mw, q_mvar in (("TOWN", 85, 25), ("TOWN_LV", 55, 20), ("PIER", 22, 9)):
        iidm.create_loads(id=f"{id}_LOAD", **at(id), p0=p_mw, q0=q_mvar)
    for start, end, r, x in (("DAM", "TOWN", 9, 42), ("MILL", "TOWN", 8, 36), ("TOWN_LV", "PIER", 1.8, 4.1)):
        iidm.create_lines(id=f"{start}-{end}", **at(start, 1), **at(end, 2), r=r, x=x, b1=4e-5, b2=4e-5)
    for id in ("OLTC1", "OLTC2"):
        ends = at("TOWN", 1) | at("TOWN_LV", 2)
        iidm.create_2_windings_transformers(
            id=id, **ends, rated_u1=220, rated_u2=60, rated_s=80, r=0.2, x=7, g=4e-5, b=-2e-4
        )
        control = {"regulating": True, "target_v": 58.8, "target_deadband": 1.2, "regulated_side": "TWO"}
        steps = pd.DataFrame(
            {"id": id, "rho": [0.9 + 0.0125 * step for step in range(17)], "r": 0, "x": 0, "g": 0, "b": 0}
        )
        iidm.create_ratio_tap_changers(frame(id=id, tap=10, low_tap=0, oltc=True, **control), steps.set_index("id"))
    bank = frame(id="BANK", **at("PIER"), model_type="LINEAR", section_count=1, target_v=57.6, target_deadband=2.4)
    iidm.create_shunt_compensators(bank, frame(id="BANK", g_per_section=0, b_per_section=1e-3, max_section_count=4))
    iidm.update_shunt_compensators(id="BANK", voltage_regulation_on=True)
    return iidm


def saved(iidm, format="XIIDM", **options):
    buffer = iidm.save_to_binary_buffer(format, options)
    if format == "CGMES":
        return GridFile("harbour.zip", buffer.getvalue())
    with zipfile.ZipFile(buffer) as archive:
        return GridFile(f"harbour.{format.lower()}", archive.read(archive.namelist()[0]))


def loaded(file):
    """pypowsybl's own reading of a file in any of its formats."""
    content = file.content if archives.is_packed(file.content) else archives.pack([GridFile(file.name, file.content)])
    return networks.load_from_binary_buffer(BytesIO(content))


def cgmes_profiles(iidm):
    """Their texts, by EQ, SSH, TP and SV."""
    members = archives.unpack(saved(iidm, "CGMES"))
    return {member.stem.rpartition("_")[2]: member.content.decode() for member in members}


def cgmes_file(profiles, **edits):
    """`edits` are pairs of old and new text, by profile."""
    texts = {name: edited(text, *edits.get(name, ())) for name, text in profiles.items()}
    return GridFile("harbour.zip", archives.pack([GridFile(f"h_{name}.xml", t.encode()) for name, t in texts.items()]))


def with_shunts_at(network, *buses, b_mvar=5):
    added = (Shunt(id=f"added-{place}", bus=bus, b_mvar=b_mvar) for place, bus in enumerate(buses))
    return replace(network, shunts=(*network.shunts, *added))
