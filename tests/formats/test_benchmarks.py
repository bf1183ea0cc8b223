from dataclasses import replace

import pytest

from tests.formats.peers import assert_agrees, by_id, matpower_case, network_of, runpf
from varsmith.engine.errors import InputError
from varsmith.formats import benchmarks, write


@pytest.mark.parametrize(
    ("name", "start_loss_mw", "taps", "shunts"),
    [
        ("ieee30", 5.3676, 4, 8),
        ("ieee30-isfl", 5.2119, 4, 2),
        ("ieee57", 27.8754, 15, 3),
        ("ieee57-17taps", 27.8754, 17, 3),
        ("ieee57-light", 24.338, 15, 3),
        ("ieee57-standard", 27.8374, 15, 3),
        ("ieee118", 133.3103, 9, 14),
    ],
)
def test_each_problem_starts_on_its_steps_at_pypowers_loss(name, start_loss_mw, taps, shunts, tmp_path):
    network = benchmarks.load(name)
    state = assert_agrees(network, runpf(write(network).file, tmp_path))

    assert state.loss_mw == pytest.approx(start_loss_mw, abs=5e-5)
    tapped = [branch for branch in network.branches if branch.tap_changer]
    switched = [shunt for shunt in network.shunts if shunt.steps]
    assert (len(tapped), len(switched)) == (taps, shunts)
    assert all(b.ratio == b.tap_changer.steps[b.tap_changer.position].ratio for b in tapped)
    assert all(s.b_mvar == s.steps[s.position].b_mvar for s in switched)
    assert "Washington" in network.source


@pytest.mark.parametrize("name", ["ieee30", "ieee57", "ieee118"])
def test_the_grids_are_matpowers_row_for_row(name):
    ours, theirs = benchmarks.load(name), network_of(matpower_case(benchmarks.BENCHMARKS[name].grid))

    def untapped(network):
        return [replace(branch, ratio=1, tap_changer=None, rating_mva=0) for branch in network.branches]

    assert untapped(ours) == untapped(theirs)
    assert ours.loads == theirs.loads
    assert list(by_id(ours.generators)) == list(by_id(theirs.generators))


def test_an_unknown_name_is_told_the_known_ones():
    with pytest.raises(InputError, match=r"ieee31.*ieee30, ieee30-isfl, ieee57"):
        benchmarks.load("ieee31")
