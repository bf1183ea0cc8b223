"""What the five papers print: their claims and their settings. Shunts are in MVAr."""

from dataclasses import dataclass

from varsmith.engine.spec import Setpoint


@dataclass(frozen=True)
class Claim:
    algorithm: str
    problem: str
    loss_mw: float | None  # None: the paper's own network is not published
    settings: tuple[Setpoint, ...] = ()


def _settings(ids: list[str], *values: float) -> tuple[Setpoint, ...]:
    """A printed ratio holds for both circuits of a double transformer."""
    return tuple(Setpoint(name, value) for group, value in zip(ids, values, strict=True) for name in group.split("+"))


def _at(kind: str, *buses: int) -> list[str]:
    return [f"{kind}-{bus}" for bus in buses]


_GENERATORS_30 = _at("gen", 1, 2, 5, 8, 11, 13)
_ISFL_30 = [*_GENERATORS_30, "4-12", "6-9", "6-10", "28-27", *_at("shunt", 10, 24)]
_AKHA_30 = [*_GENERATORS_30, "6-9", "6-10", "4-12", "28-27", *_at("shunt", 10, 12, 15, 17, 20, 23, 24, 29)]
_ALL_57 = [
    *_at("gen", 1, 2, 3, 6, 8, 9, 12),
    *_at("shunt", 18, 25, 53),
    *("4-18+4-18#2", "21-20", "24-25+24-25#2", "24-26", "7-29", "34-32", "11-41", "15-45"),
    *("14-46", "10-51", "13-49", "11-43", "40-56", "39-57", "9-55"),
]

# fmt: off
AFP_TABLE_2 = _settings(
    _ALL_57, 1.1, 1.0312, 1.0311, 1.02, 1.02, 1.0011, 1.0101, 6.5, 20.01, 4.52,
    1.0002, 1.0411, 0.8601, 0.87, 1.05, 0.8709, 1.01, 1.03, 0.91, 1.02, 1.06, 0.91, 0.9, 0.95, 0.95,
)
# The first two ratios are printed as 0.00.
ISFL_TABLE_3 = _settings(_ISFL_30, 1.0379, 1.0286, 1.0198, 1.0232, 1.0542, 1.0346, 1, 1, 0.9, 0.9, 10, 10)
ISFL_TABLE_7 = _settings(
    _ALL_57, 1.1, 1.022, 1.028, 1.02, 1.021, 1, 1, 6, 20, 4.01,
    1, 1.023, 0.802, 0.801, 1.002, 0.804, 1.01, 1.029, 0.91, 1.02, 1.06, 0.91, 0.9, 0.95, 0.95,
)
HFPCHS_TABLE_2 = _settings(
    _ALL_57, 1.3, 1.066, 1.058, 1.049, 1.065, 1.036, 1.045, 8.46, 33.7, 6.26,
    1.015, 1.058, 0.966, 0.938, 1.078, 0.936, 1.014, 1.058, 0.928, 1.037, 1.058, 0.916, 0.908, 0.961, 0.973,
)
AKHA_TABLE_1 = _settings(_AKHA_30, 1.041, 1.04, 1.046, 1.031, 1.001, 1.034, 1, 1, 1.01, 1.01, 3, 3, 2, 0, 2, 3, 3, 2)
# The ratios are printed as 0.090.
AKHA_TABLE_2 = _settings(_AKHA_30, 1.044, 1.048, 1.045, 1.031, 1.004, 1.031, 0.9, 0.9, 0.9, 0.9, 3, 3, 2, 3, 0, 2, 2, 3)
# fmt: on

CLAIMS = (
    Claim("afp", "ieee57-17taps", 22.001, AFP_TABLE_2),
    Claim("afp", "ieee57-light", 22.001, AFP_TABLE_2),
    Claim("isfl", "ieee30-isfl", 4.2586, ISFL_TABLE_3),
    Claim("isfl", "ieee57-17taps", 22.052, ISFL_TABLE_7),
    Claim("isfl", "ieee57-light", 22.052, ISFL_TABLE_7),
    Claim("isfl", "ieee118", 110.28),
    Claim("isfl", "synthetic200", None),
    Claim("hfpchs", "ieee57-17taps", 22.346, HFPCHS_TABLE_2),
    Claim("eabc", "ieee118", 112.42),
    Claim("eabc", "synthetic200", None),
    Claim("akha", "ieee30", 4.2872, AKHA_TABLE_1),
)

# AKHA's tables 1 to 3, for loss alone and for loss with stability.
AKHA_LOSS_MW = (4.2872, 4.9889)
AKHA_EIGENVALUE = (0.2486, 0.2492)
AKHA_EIGENVALUE_WITHOUT = {
    "28-27": (0.1419, 0.1434),
    "4-12": (0.1642, 0.1650),
    "1-3": (0.1761, 0.1772),
    "2-4": (0.2022, 0.2043),
}
