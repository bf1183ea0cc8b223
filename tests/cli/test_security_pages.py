import re
import shlex
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["security.md", "bounds.md"])
def test_the_examples_run(varsmith, page):
    blocks = re.findall(r"```(sh|toml)\n(.*?)```", (Path(__file__).parents[2] / "docs" / page).read_text(), re.DOTALL)
    assert blocks
    for language, block in blocks:
        if language == "toml":
            Path(block.split()[1]).write_text(block)
        else:
            ran = varsmith("", *shlex.split(block)[1:])
            assert ran.code == 0, f"{block}\n{ran.out}\n{ran.err}"
