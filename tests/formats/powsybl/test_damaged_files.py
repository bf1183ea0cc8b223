"""A file that is cut, shuffled or garbled ends in a result or a named refusal, never in a traceback."""

import contextlib
import json
import re
from functools import cache
from random import Random

import pytest
import zstandard

from tests.formats.powsybl.grids import RAW_35, cgmes_file, cgmes_profiles, harbour, saved
from tests.formats.powsybl.test_psse_versions import RAWX, VERSION_30, VERSION_34
from tests.formats.samples import CDF, UCTE
from varsmith.engine.errors import InputError
from varsmith.formats import Format, GridFile, read, write

WORDS = [
    "",
    "0",
    "-1",
    "2",
    "3",
    "0.5",
    "1e999",
    "1e300",
    "1e-300",
    "NaN",
    "9" * 30,
    "x",
    "'",
    '"',
    "/",
    ",",
    "Q",
    "null",
]


def cut(text, random):
    return text[: random.randrange(len(text))]


def shuffled(text, random):
    """A few neighbouring lines in another order."""
    lines = text.split("\n")
    start = random.randrange(len(lines))
    lines[start : start + 4] = random.sample(some := lines[start : start + 4], len(some))
    return "\n".join(lines)


def without_a_line(text, random):
    lines = text.split("\n")
    del lines[random.randrange(len(lines))]
    return "\n".join(lines)


def garbled(text, random):
    numbers = list(re.finditer(r"-?\d[\d.]*", text))
    start, end = random.choice(numbers).span()
    return text[:start] + random.choice(WORDS) + text[end:]


def damaged(text, random):
    return random.choice([cut, shuffled, without_a_line, garbled, garbled, garbled])(text, random)


@cache
def sample(format):
    return cgmes_profiles(harbour()) if format == "CGMES" else saved(harbour(), format).content


def damaged_biidm(random):
    plain = zstandard.ZstdDecompressor().stream_reader(sample("BIIDM")).read().decode("latin-1")
    place = random.randrange(len(plain))
    plain = random.choice([plain[:place], plain[:place] + chr(random.randrange(256)) + plain[place + 1 :]])
    return zstandard.compress(plain.encode("latin-1"))


def damaged_cgmes(random):
    profiles = sample("CGMES")
    name = random.choice(["EQ", "SSH", "TP"])
    return cgmes_file(profiles | {name: damaged(profiles[name], random)}).content


def of_text(text):
    return lambda random: damaged(text, random).encode()


# The number of seeds is by how much of the format we parse ourselves.
DAMAGE = {
    "RAW 30": (15, of_text(VERSION_30)),
    "RAW 34": (15, of_text(VERSION_34)),
    "RAW 35": (30, of_text(RAW_35)),
    "RAWX": (30, of_text(json.dumps(json.loads(RAWX), indent=0))),
    "CDF": (15, of_text(CDF)),
    "UCTE": (5, of_text(UCTE)),
    "JIIDM": (5, lambda random: damaged(sample("JIIDM").decode(), random).encode()),
    "BIIDM": (5, damaged_biidm),
    "CGMES": (5, damaged_cgmes),
}


def read_and_write(file):
    with contextlib.suppress(InputError):
        imported = read(file)
        if imported.format is not Format.IEEE_CDF:
            assert write(imported.network, file).file.format is imported.format


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_file_ends_in_a_result_or_a_named_refusal(kind):
    seeds, damage = DAMAGE[kind]
    for seed in range(seeds):
        read_and_write(GridFile(f"seed {seed}", damage(Random(seed))))
