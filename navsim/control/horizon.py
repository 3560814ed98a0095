"""How long a trip lasts: a number of steps, or until arrival."""

from typing import Final, Literal

from navsim.memory import require_memory

ARRIVAL: Final = "arrival"
Horizon = int | Literal["arrival"]


def step_count(horizon: Horizon) -> int:
    """How many steps the inputs have. Until arrival, one stands for all."""
    return 1 if horizon == ARRIVAL else int(horizon)


def require_horizon(horizon: int, states: int, bytes_per_state: int = 1) -> None:
    """Refuse a table by step and state that would not fit in memory."""
    require_memory(
        horizon * (states * bytes_per_state + 200),
        f"A problem with {states:,} states and {horizon:,} steps",
        "Shorten the horizon, or use fewer states.",
    )
