"""Prints the tables of docs/papers.md. Runs are kept in a folder, so a second call costs seconds."""

import argparse
import os
import re
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before numpy is imported

from benchmarks.papers import tables
from benchmarks.papers.runs import Runs


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--evaluations", type=int, default=200_000)
    parser.add_argument("--keep", type=Path, default=Path("build/papers"), help="empty it after changing a search")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="put the tables between this page's marks")
    arguments = parser.parse_args()
    if min(arguments.seeds, arguments.evaluations) < 1:
        parser.error("seeds and evaluations must be at least 1")

    runs, seeds = Runs(arguments.keep, arguments.evaluations), arguments.seeds
    made = {name: tables.claims(name, runs, seeds) for name in tables.PAPERS}
    made["stability"] = tables.stability(runs, seeds)
    made |= {name: tables.comparison(name, runs, seeds) for name in tables.COMPARED_ON}
    print("\n\n".join(f"## {name}\n\n{table}" for name, table in made.items()))
    if page := arguments.write:
        marked = re.compile(r"<!-- table (\S+) -->.*?<!-- end -->", re.DOTALL)
        text = marked.sub(lambda m: f"<!-- table {m[1]} -->\n{made[m[1]]}\n<!-- end -->", page.read_text("utf-8"))
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
