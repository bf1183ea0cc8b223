"""Prints the tables of docs/papers.md. Runs are kept in a folder, so a second call costs seconds."""

import argparse
import os
import re
from dataclasses import replace
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy is imported

from benchmarks.papers import tables
from benchmarks.papers.markdown import markdown
from benchmarks.papers.runs import Runs
from benchmarks.papers.stability import stability


def make_tables(runs: Runs, claim_evaluations: int) -> dict[str, str]:
    """By the name of each one's mark on the page."""
    fewer, long_runs = runs.fewer(), replace(runs.fewer(), evaluations=claim_evaluations)
    uses = {
        "Claims": long_runs,
        "All thirteen compared; how often each operator acts": runs,
        "As printed and tuned; parts left out; voltage stability": fewer,
    }
    rows = [(use, f"{each.evaluations:,}", str(each.seeds)) for use, each in uses.items()]
    return {
        "method": markdown(("Tables", "Evaluations in a run", "Seeds"), rows),
        **{name: tables.claims(name, long_runs) for name in tables.PARENTS},
        **{name: tables.comparison(name, runs) for name in tables.COMPARED_ON},
        "stability": stability(fewer),
        "operators": tables.operators(runs),
        "as_printed": tables.as_printed(fewer),
        "omissions": tables.omissions(fewer),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--evaluations", type=int, default=50_000)
    parser.add_argument("--claim-evaluations", type=int, default=200_000, help="in the runs set beside the claims")
    parser.add_argument("--keep", type=Path, default=Path("build/papers"), help="the folder of finished runs")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="put the tables between this page's marks")
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.evaluations, arguments.claim_evaluations) < 1:
        parser.error("seeds and evaluations must be at least 1")

    made = make_tables(Runs(arguments.keep, arguments.evaluations, arguments.seeds), arguments.claim_evaluations)
    print("\n\n".join(f"## {name}\n\n{table}" for name, table in made.items()))
    if page := arguments.write:
        marked = re.compile(r"<!-- table (\S+) -->.*?<!-- end -->", re.DOTALL)
        text = marked.sub(lambda m: f"<!-- table {m[1]} -->\n{made[m[1]]}\n<!-- end -->", page.read_text("utf-8"))
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
