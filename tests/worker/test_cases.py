import pytest

from tests.formats.peers import edited, iidm_file
from tests.formats.samples import MATPOWER
from varsmith.client import network_source
from varsmith.engine.errors import InputError
from varsmith.formats import archives
from varsmith.v1.network_pb2 import NetworkFile, NetworkSource
from varsmith.v1.problem_pb2 import Case, ContingencyFile, Problem, Security
from varsmith.worker.cases import load_network, load_problem


def source(text=MATPOWER):
    return NetworkSource(file=NetworkFile(name="valley.m", content=text.encode()))


def test_a_grids_profiles_may_come_as_a_list_or_a_folder_of_zips(tmp_path):
    import pypowsybl

    whole = iidm_file(pypowsybl.network.create_ieee9(), "CGMES")
    for profile in archives.unpack(whole):
        (tmp_path / f"{profile.stem}.zip").write_bytes(archives.pack([profile]))
    expected = load_network(network_source(NetworkFile(content=whole.content))).network

    for parts in (tmp_path, sorted(tmp_path.iterdir(), reverse=True)):
        assert load_network(network_source(parts)).network.branches == expected.branches


def test_further_files_are_refused_beside_another_grid_or_without_a_first():
    with pytest.raises(InputError, match="holds several grids"):
        load_network(NetworkSource(file=source().file, further_files=[source().file]))
    with pytest.raises(InputError, match="go with a file"):
        load_network(NetworkSource(benchmark="ieee30", further_files=[source().file]))


def test_contingency_files_become_the_problems_contingencies():
    files = [ContingencyFile(name="list.csv", content=b"double,10-35,20-35")]
    problem = load_problem(Case(network=source(), problem=Problem(security=Security(contingency_files=files))))
    assert [(each.id, each.elements) for each in problem.spec.security.contingencies] == [
        ("double", ("10-35", "20-35"))
    ]


def test_a_snapshot_that_diverges_for_want_of_generation_says_so():
    idle = edited(MATPOWER, "\t10\t70\t", "\t10\t0\t", "\t20\t40\t", "\t20\t0\t")
    assert "GENERATION_IMBALANCE" not in {each.reason for each in load_problem(Case(network=source(idle))).notices}

    notice, *_ = load_problem(Case(network=source(edited(idle, "\t20\t2\t20\t", "\t20\t2\t4000\t")))).notices
    assert "Generation is 0 MW against a load of 4,090 MW" in notice.message
