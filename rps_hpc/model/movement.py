"""The four ways in which the papers give movement, and how they convert."""

from dataclasses import dataclass

MOVEMENT_KEYS = ("exchange", "delta", "diffusion", "mobility")


@dataclass(frozen=True, kw_only=True)
class Movement:
    """ε = 2δ, D = δ/L² and M = 4D, on a square of side L.

    Two neighbours swap at `delta`, or at `delta_hopping` if one of them is a vacancy.
    """

    exchange: float
    delta: float
    diffusion: float
    mobility: float
    delta_hopping: float


def movement_from(
    key: str, value: float, side: float, hopping: float | None = None, spread: float = 0.5
) -> Movement:
    """`spread` is δ/ε, which depends on the grid."""
    per_delta = {
        "exchange": 1 / spread,
        "delta": 1.0,
        "diffusion": 1 / side / side,
        "mobility": 4 / side / side,
    }
    delta = value / per_delta[key]
    # The given value is kept as typed, clear of rounding there and back.
    ways = {name: delta * factor for name, factor in per_delta.items()} | {key: value}
    return Movement(**ways, delta_hopping=delta if hopping is None else hopping)
