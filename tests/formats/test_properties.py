import contextlib
import json
import re
from dataclasses import replace
from functools import cache
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.peers import json_file, network_of, text_file
from tests.formats.samples import CDF, MATPOWER, PSSE, substation
from varsmith.engine.errors import InputError
from varsmith.engine.network.elements import Branch, Bus, Generator, Load, Network, Shunt
from varsmith.engine.network.validate import validate
from varsmith.formats import Format, GridFile, archives, read, write

CODE = "define_constants;\nk = find(mpc.bus(:, PD) > 25);\nif 1\n mpc.bus(k, [PD QD]) = mpc.bus(k, 3:4) / 2^-1;\nend\n"
TOKENS = [
    "",
    "0",
    "-1",
    "1e999",
    "NaN",
    "1e-320",
    "9" * 30,
    "1e300",
    "x",
    "é",
    "\0",
    "\n",
    "...",
    "end",
    *"[](){}'\",;:=%/-^",
]
VALUES = [None, 0, -1, 1e300, 1e-320, 10**400, 0.5, True, "", "x", "hv", "Ideal", [], {}, {"_object": "["}]


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None)


def numbers(low, high):
    return st.floats(low, high, allow_subnormal=False)


@st.composite
def networks(draw):
    """Radial grids of all that a MATPOWER case holds."""
    ids = list(map(str, draw(st.lists(st.integers(1, 10**6), min_size=2, max_size=5, unique=True))))
    name = st.text("a '%;]é", min_size=1, max_size=5).map(lambda text: f"<{' '.join(text.split())}>")
    vm_pu, limit = numbers(0.8, 1.2), st.none() | numbers(0, 1e4)
    band = {"min_vm_pu": numbers(0.8, 1), "max_vm_pu": numbers(1, 1.2)}
    band |= {"area": st.sampled_from("137"), "zone": st.sampled_from("24")}
    buses = [
        draw(st.builds(Bus, id=st.just(id), name=name, vm_pu=vm_pu, va_deg=numbers(-90, 90), **band)) for id in ids
    ]
    branches = []
    for count, end in enumerate(ids[1:], 1):
        start, charging, ratio = draw(st.sampled_from(ids[:count])), draw(numbers(1e-3, 1)), draw(vm_pu)
        series = {"r_pu": draw(numbers(0, 1)), "x_pu": draw(numbers(1e-4, 1)), "shift_deg": draw(numbers(-30, 30))}
        line = Branch(id=f"{start}-{end}", from_bus=start, to_bus=end, from_b_pu=charging, to_b_pu=charging, **series)
        branches.append(replace(line, ratio=ratio, transformer=ratio != 1))
    branches[0] = replace(branches[0], rating_mva=50, emergency_rating_mva=draw(numbers(51, 99)))
    generator = Generator(id=f"gen-{ids[0]}", bus=ids[0], slack=True, setpoint_pu=draw(vm_pu), max_q_mvar=draw(limit))
    return Network(
        name="grid",
        base_mva=draw(numbers(0.1, 1000)),
        buses=tuple(buses),
        branches=tuple(branches),
        generators=(replace(generator, participation_factor=draw(st.none() | numbers(0.1, 9))),),
        loads=(Load(id=f"load-{ids[1]}", bus=ids[1], p_mw=draw(numbers(1, 500)), q_mvar=draw(numbers(-99, 99))),),
        shunts=(Shunt(id=f"shunt-{ids[-1]}", bus=ids[-1], b_mvar=draw(numbers(1, 99))),),
    )


@seeded(30)
@given(networks(), st.sampled_from([Format.MATPOWER, Format.MATPOWER_MAT]))
def test_a_written_case_reads_back_to_the_last_digit(network, format):
    file = write(network, format=format).file
    assert network_of(file) == network
    assert network_of(write(network, file).file) == network


@cache
def busy_net():
    import pandapower as pp

    net = substation()
    pp.create_gen(net, 2, 2, 1.0)
    pp.create_sgen(net, 2, 1, controllable=True, min_q_mvar=-1, max_q_mvar=1)
    pp.create_shunt(net, 2, -1, max_step=3)
    pp.create_switch(net, 2, 0, "l")
    pp.create_xward(net, 1, 1, 1, 0, 0, 0, 9, 1.0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.02)
    pp.control.BinarySearchControl(
        net, True, "sgen", "q_mvar", [0], [True], [1], "res_bus", "vm_pu", [2], 1.0, "V_ctrl"
    )
    net.res_bus = net.bus[[]].assign(vm_pu=[1.01, 1.0, 0.99], va_degree=[0, -152, -153])
    net.std_types = {}
    return json_file(net)


def settings_of(network):
    return [
        *(branch.tapped_ratio for branch in network.branches),
        *(generator.setpoint_pu or generator.q_mvar for generator in network.generators),
        *(shunt.b_mvar for shunt in network.shunts),
    ]


@pytest.mark.parametrize("original", [lambda: text_file(MATPOWER + CODE), lambda: text_file(PSSE), busy_net])
@seeded(5)
@given(data=st.data())
def test_any_settings_read_back_from_the_original_that_they_are_written_into(original, data):
    def stepped(element, steps):
        return element.at_step(data.draw(st.sampled_from(steps))) if steps else element

    def dispatched(generator):
        field = "setpoint_pu" if generator.regulates else "q_mvar"
        return replace(generator, **{field: data.draw(numbers(0.9, 1.1))}) if generator.is_control else generator

    network = network_of(original())
    answer = replace(
        network,
        branches=tuple(stepped(b, b.tap_changer and b.tap_changer.steps) for b in network.branches),
        generators=tuple(map(dispatched, network.generators)),
        shunts=tuple(stepped(shunt, shunt.steps) for shunt in network.shunts),
    )
    again = network_of(write(answer, original()).file)
    assert settings_of(again) == pytest.approx(settings_of(answer), rel=1e-12)
    assert again.loads == network.loads


def ends_well(file):
    """In a network that can be written back, or else in an error for the user."""
    with contextlib.suppress(InputError):
        network = network_of(file)
        validate(network)
        if read(file).format is not Format.IEEE_CDF:
            assert network_of(write(network, file).file).branches == network.branches


def with_tokens_replaced(text, random):
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(random.randint(1, 3)):
        tokens[random.randrange(len(tokens))] = random.choice(TOKENS)
    return "".join(tokens).encode()


def cut_or_shuffled(text, random):
    lines, start = text.splitlines(keepends=True), random.randrange(text.count("\n"))
    run = slice(start, start + random.randint(2, 6))
    match random.randrange(4):
        case 0:
            return text[: random.randrange(len(text))].encode()
        case 1:
            del lines[run]
        case 2:
            lines[run] = random.sample(lines[run], len(lines[run]))
        case 3:
            lines.insert(random.randrange(len(lines)), lines[start])
    return "".join(lines).encode()


def with_bytes_replaced(content, random):
    mutant = bytearray(content)
    for _ in range(random.randint(1, 3)):
        mutant[random.randrange(len(mutant))] = random.choice([0, 1, 2, 14, 255, random.randrange(256)])
    return bytes(mutant)


def with_a_value_replaced(content, random):
    saved = json.loads(content)
    fields = saved["_object"]
    name = random.choice(list(fields))
    if not (isinstance(fields[name], dict) and "orient" in fields[name]) or random.random() < 0.05:
        fields[name] = random.choice(VALUES)
        return json.dumps(saved).encode()
    table = json.loads(fields[name]["_object"])
    cells = random.choice([*table["data"] * 8, table["index"], table["columns"]])
    cells[random.randrange(len(cells))] = random.choice(VALUES)
    fields[name]["_object"] = json.dumps(table)
    return json.dumps(saved).encode()


def with_an_attribute_replaced(content, random):
    saved = json.loads(content)
    table = json.loads(saved["_object"]["controller"]["_object"])
    controller = random.choice(table["data"])[0]
    attributes = json.loads(controller["_object"])
    attributes[random.choice(list(attributes))] = random.choice(VALUES)
    controller["_object"] = json.dumps(attributes)
    saved["_object"]["controller"]["_object"] = json.dumps(table)
    return json.dumps(saved).encode()


@cache
def mat_content():
    return write(network_of(text_file(MATPOWER)), format=Format.MATPOWER_MAT).file.content


MUTATIONS = {
    "m": (300, lambda random: with_tokens_replaced(MATPOWER + CODE, random)),
    "m cut": (100, lambda random: cut_or_shuffled(MATPOWER + CODE, random)),
    "mat cut": (50, lambda random: mat_content()[: random.randrange(len(mat_content()))]),
    "json cut": (25, lambda random: cut_or_shuffled(busy_net().content.decode(), random)),
    "json controllers": (30, lambda random: with_an_attribute_replaced(busy_net().content, random)),
    "raw cut": (8, lambda random: cut_or_shuffled(PSSE, random)),
    "cdf cut": (8, lambda random: cut_or_shuffled(CDF, random)),
    "mat": (150, lambda random: with_bytes_replaced(mat_content(), random)),
    "json text": (50, lambda random: with_tokens_replaced(busy_net().content.decode(), random)),
    "json values": (100, lambda random: with_a_value_replaced(busy_net().content, random)),
    "raw": (15, lambda random: with_tokens_replaced(PSSE, random)),
    "cdf": (10, lambda random: with_tokens_replaced(CDF, random)),
    "zip": (100, lambda random: with_bytes_replaced(archives.pack([text_file(MATPOWER)]), random)),
}


@pytest.mark.parametrize("kind", MUTATIONS)
def test_a_mutated_file_ends_in_a_result_or_a_clear_error(kind):
    count, mutate = MUTATIONS[kind]
    for seed in range(count):
        ends_well(GridFile(f"seed {seed}", mutate(Random(seed))))
