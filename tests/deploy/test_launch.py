"""The image's choice of kernels, for builders and nodes with different processors."""

import pytest

from tests.deploy.manifests import run
from tests.servers import ROOT

pytestmark = pytest.mark.infrastructure

AVX2 = "sse2 avx avx2 bmi2 f16c fma movbe"
AVX512 = f"{AVX2} avx512f avx512bw avx512cd avx512dq avx512vl"


@pytest.mark.parametrize(
    ("builder", "node", "level"),
    [
        (AVX512, AVX512, "x86-64-v4"),
        (AVX512, AVX2, "x86-64-v3"),
        (AVX2, AVX512, "x86-64-v3"),
        (AVX512, f"{AVX2} avx512f", "x86-64-v3"),
        (AVX512, "sse2 avx avx2 fma4", "generic"),
        ("fp asimd", "fp asimd sve", "generic"),
    ],
)
def test_it_takes_the_fastest_level_that_both_have(builder, node, level, tmp_path):
    launch, features = tmp_path / "bin" / "launch", tmp_path / "cpuinfo"
    launch.parent.mkdir()
    launch.write_text((ROOT / "deploy/image/launch").read_text().replace("/proc/cpuinfo", str(features)))
    features.write_text(f"flags : {builder}\n")
    for compiled in run("sh", launch, "--levels").split():
        (tmp_path / "kernels" / compiled).mkdir(parents=True)
        (tmp_path / "kernels" / compiled / compiled).touch()
    features.write_text(f"flags : {node}\n")
    report = 'echo "$NUMBA_CPU_NAME"; ls "$NUMBA_CACHE_DIR"'
    assert run("env", f"TMPDIR={tmp_path}", "sh", launch, "sh", "-c", report).split() == [level, level]
