"""With its regulators of taps and shunts on, pypowsybl must stay at the answer in a written file."""

import pytest

from tests.formats.peers import edited, run_ac, text_file
from tests.formats.powsybl.grids import harbour, loaded, saved
from tests.formats.samples import PSSE
from varsmith.formats import GridFile
from varsmith.v1.network_pb2 import NetworkFile

TRANSFORMER = PSSE[PSSE.index("35, 47, 0,") : PSSE.index("0 / END OF TRANSFORMER")]
NARROW = TRANSFORMER.replace("1.05, 0.98", "0.99, 0.97")
IN_PARALLEL = NARROW + NARROW.replace("'1 '", "'2 '").replace("0.003, 0.1", "0.008, 0.14")
FILES = {
    "RAW": lambda: text_file(edited(PSSE, TRANSFORMER, NARROW, "1, 1.05, 0.98", "1, 0.99, 0.96"), "grid.raw"),
    "RAW with parallel OLTCs": lambda: text_file(edited(PSSE, TRANSFORMER, IN_PARALLEL), "grid.raw"),
    "XIIDM": lambda: saved(harbour()),
    "CGMES": lambda: saved(harbour(), "CGMES"),
}


@pytest.mark.parametrize("name", FILES)
def test_pypowsybl_with_its_regulators_on_finds_the_promised_loss(client, name):
    file = FILES[name]()
    original = NetworkFile(name=file.name, content=file.content)
    dispatch = client.solve(original)
    written = GridFile(file.name, client.export_network(original, dispatch).file.content)

    assert any(control.regulator != control.present_regulator for control in dispatch.controls)
    peer = run_ac(loaded(written), regulators=True, distributed_slack=True)
    assert peer.loss_mw == pytest.approx(dispatch.loss_mw, rel=1e-5)
