"""Screening a made-up inventory of 10,000 bridges, whose true damage is known, from eight analysed ones."""

import time

import numpy as np
import pandas as pd
from common import Run

import uqbridge as uq

# The first bridges of an inventory are the analysed ones.
ANALYSED = 8
# The standard deviation of the true damage about the line, in percent.
SCATTER = 0.8


def made_up(count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Return an inventory, and each bridge's true damage: Lau's line for steel, with scatter."""
    spans = rng.integers(2, 5, count)
    table = pd.DataFrame(
        {
            "bridge": [f"B{number}" for number in range(count)],
            "spans": spans,
            "expansion_abutments": 2,
            "length": spans * rng.uniform(18, 32, count),
            "width": rng.uniform(10, 24, count),
            "height": rng.uniform(4.7, 9.3, count),
            "expansion_piers": rng.integers(0, spans - 1),
            "steel_percent": rng.uniform(1, 3, count),
            "hoop_percent": rng.uniform(0.4, 2, count),
        }
    )
    table["columns"] = np.ceil(table["width"] / 8)

    effective_steel = uq.effective_parameters(table)["steel"].to_numpy()
    true_damage = 10.321 - 0.4149 * effective_steel + rng.normal(0, SCATTER, count)
    is_analysed = np.arange(count) < ANALYSED
    table["damage_percent"] = np.where(is_analysed, true_damage, np.nan)
    return table, true_damage


def coverage(run: Run, rng: np.random.Generator) -> pd.Series:
    """Screen a small inventory. Return the share of its unanalysed bridges whose bounds hold the truth."""
    table, true_damage = made_up(200, rng)
    table.to_csv(run.out / "small.csv", index=False)
    ranking = uq.screen_inventory(run.out / "small.csv").ranking
    predicted = ranking.sort_values("line")[ANALYSED:]
    true_rank = (-true_damage).argsort().argsort() + 1

    shares = {}
    for name, values in {"damage_percent": true_damage, "rank": true_rank}.items():
        truth = values[ANALYSED:]
        is_held = (predicted[f"{name}_lower"] <= truth) & (truth <= predicted[f"{name}_upper"])
        shares[name] = is_held.mean()
    return pd.Series(shares)


def main() -> None:
    run = Run(__file__, __doc__)
    rng = np.random.default_rng(1)
    table, _ = made_up(run.size(10_000, quick=100), rng)
    table.to_csv(run.out / "inventory.csv", index=False)

    # uqbridge imports a function when it is first named. That is not to be timed.
    screen_inventory = uq.screen_inventory
    write_inventory = uq.write_inventory
    started = time.perf_counter()
    screening = screen_inventory(run.out / "inventory.csv")
    write_inventory(screening, run.out)
    findings = {"bridges": len(screening.ranking), "seconds with the report": time.perf_counter() - started}

    trials = [coverage(run, rng) for _ in range(run.size(300, quick=2))]
    for name, share in pd.DataFrame(trials).mean().items():
        findings[f"90% bounds hold {name}, %"] = 100 * share
    run.keep("screening", pd.Series(findings).to_frame("value"))
    run.keep("line", uq.plot_line(screening))


if __name__ == "__main__":
    main()
