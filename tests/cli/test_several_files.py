import zipfile
from pathlib import Path


def test_files_with_commas_between_are_one_network_and_none_of_them_is_overwritten(varsmith, tmp_path):
    import pypowsybl

    pypowsybl.network.create_ieee9().save(tmp_path / "whole.zip", "CGMES")  # its working folder is not ours
    with zipfile.ZipFile("whole.zip") as whole, zipfile.ZipFile("rest.zip", "w") as rest:
        first, *others = whole.namelist()
        Path("first.xml").write_bytes(whole.read(first))
        for name in others:
            rest.writestr(name, whole.read(name))

    solved = varsmith("solve first.xml,rest.zip --write-case out.zip --json").json
    assert solved["start_loss_mw"] == varsmith("powerflow whole.zip --json").json["loss_mw"]
    assert abs(varsmith("powerflow out.zip --json").json["loss_mw"] - solved["loss_mw"]) < 1e-4
    assert "rest.zip: is an input" in varsmith("solve first.xml,rest.zip --write-case rest.zip").err
