import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *(f"docs/{name}.md" for name in ["tutorial", "contingencies", "stability", "advice", "bounds"])]


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(varsmith, page):
    blocks = re.findall(r"```(sh|toml|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    Path("examples").symlink_to(ROOT / "examples")
    for language, block in blocks:
        if language == "toml":
            Path(block.split()[1]).write_text(block)
        elif language == "python":
            exec(block, {})
        else:
            for line in block.splitlines():
                ran = varsmith("", *shlex.split(line, comments=True)[1:])
                assert ran.code == 0, f"{line}\n{ran.out}\n{ran.err}"


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
