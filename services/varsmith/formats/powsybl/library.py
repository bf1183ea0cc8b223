"""The calls into pypowsybl, which is optional and slow to import."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from varsmith.engine.errors import MissingExtraError
from varsmith.formats.files import UnreadableError

# A pypowsybl Network, and a row of one of its tables.
Iidm = Any
Record = dict[str, Any]


def pypowsybl() -> Any:
    # It logs, on import, the optional parts that it lacks.
    logging.getLogger("powsybl").setLevel(logging.CRITICAL)
    try:
        import pypowsybl
    except ImportError as error:
        cure = "install it where the workers run with: pip install 'varsmith[formats]'"
        raise MissingExtraError(f"PSS/E, CGMES, XIIDM, UCTE and IEEE CDF files need pypowsybl; {cure}") from error
    return pypowsybl


@contextmanager
def calling(purpose: str) -> Iterator[Any]:
    library = pypowsybl()
    try:
        yield library
    except library.PyPowsyblError as error:
        raise UnreadableError(f"pypowsybl cannot {purpose}: {' '.join(str(error).split())[:500]}") from error


def load_text(suffix: str, text: str) -> Iidm:
    with calling("read it") as library:
        return library.network.load_from_string(f"case{suffix}", text.replace("\0", " "))


def load_zip(content: bytes) -> Iidm:
    with calling("read it") as library:
        return library.network.load_from_binary_buffer(io.BytesIO(content))


def run_power_flow(iidm: Iidm) -> list[Any]:
    """Solves each island with one slack and all settings held, and returns the results of those that converge."""
    flow = pypowsybl().loadflow
    parameters = flow.Parameters(
        voltage_init_mode=flow.VoltageInitMode.DC_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        write_slack_bus=False,
        component_mode=flow.ComponentMode.ALL_CONNECTED,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-9",
            "writeReferenceTerminals": "false",
        },
    )
    try:
        results = flow.run_ac(iidm, parameters)
    except pypowsybl().PyPowsyblError:
        return []
    return [result for result in results if result.status == flow.ComponentStatus.CONVERGED]
