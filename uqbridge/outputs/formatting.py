"""Numbers as the terminal and the report show them."""

from collections.abc import Mapping


def number(value: float) -> str:
    """Return three significant digits."""
    rounded = float(f"{value:.3g}")
    if value == 0:
        return "0"
    if 100 <= abs(rounded) < 1e7:
        return f"{rounded:,.0f}"
    return f"{value:#.3g}" if 0.01 <= abs(rounded) < 100 else f"{value:.2e}".replace("e-0", "e-").replace("e+0", "e")


def bounds(interval: Mapping[str, float]) -> str:
    return f"{number(interval['lower'])} to {number(interval['upper'])}"
