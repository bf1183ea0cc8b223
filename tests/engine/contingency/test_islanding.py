import numpy as np
import pytest

from varsmith.engine.contingency.islanding import CutFinder
from varsmith.engine.network.topology import components


@pytest.mark.parametrize("seed", range(30))
def test_the_parts_are_those_that_a_search_without_the_links_finds(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 14))
    links = np.array(
        [(k, rng.integers(k)) for k in range(1, size)] + list(rng.integers(size, size=(rng.integers(9), 2)))
    )
    root = rng.integers(size)
    finder = CutFinder(size + 1, links, np.array([root]))  # the last vertex hangs on nothing
    cases = [({link}, []) for link in range(len(links))]
    cases += [(set(rng.integers(len(links), size=3).tolist()), []) for _ in range(10)]
    cases += [(set(np.flatnonzero((links == k).any(axis=1)).tolist()), [k]) for k in range(size) if k != root]
    for lost, isolated in cases:
        label = components(size, np.delete(links, list(lost), axis=0))
        expected = {frozenset(np.flatnonzero(label == part)) for part in set(label) - {label[root]}}
        assert set(map(frozenset, finder.parts(lost, isolated))) == expected
