"""What a modal analysis is asked and returns, as in state.proto."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class BusFigure:
    bus: str
    value: float


@dataclass(frozen=True)
class Mode:
    eigenvalue: float
    participations: tuple[BusFigure, ...]


@dataclass(frozen=True)
class ModalAnalysis:
    modes: tuple[Mode, ...]
    sensitivities: tuple[BusFigure, ...]


@dataclass(frozen=True)
class ModalOptions:
    modes: int = 5
    buses: int = 10  # 0: all
