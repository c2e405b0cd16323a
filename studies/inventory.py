"""Screening a made-up inventory of 10,000 bridges, whose true damage is known, from eight analysed ones."""

import time

import numpy as np
import pandas as pd
from common import Run

import uqbridge as uq

ANALYSED, SCATTER = 8, 0.8


def made_up(count: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """Return an inventory, and each bridge's true damage: Lau's line for steel, with scatter."""
    spans = rng.integers(2, 5, count)
    table = pd.DataFrame({"bridge": [f"B{k}" for k in range(count)], "spans": spans, "expansion_abutments": 2})
    table = table.assign(length=spans * rng.uniform(18, 32, count), width=rng.uniform(10, 24, count))
    table = table.assign(height=rng.uniform(4.7, 9.3, count), expansion_piers=rng.integers(0, spans - 1))
    table = table.assign(steel_percent=rng.uniform(1, 3, count), hoop_percent=rng.uniform(0.4, 2, count))
    table["columns"] = np.ceil(table["width"] / 8)
    truth = 10.321 - 0.4149 * uq.effective_parameters(table)["steel"].to_numpy() + rng.normal(0, SCATTER, count)
    return table.assign(damage_percent=np.where(np.arange(count) < ANALYSED, truth, np.nan)), truth


def coverage(run: Run, rng: np.random.Generator) -> pd.Series:
    table, truth = made_up(200, rng)
    table.to_csv(run.out / "small.csv", index=False)
    found = uq.screen_inventory(run.out / "small.csv").ranking.sort_values("line")[ANALYSED:]
    true = {"damage_percent": truth, "rank": (-truth).argsort().argsort() + 1}
    return pd.Series(
        {
            k: ((found[f"{k}_lower"] <= v[ANALYSED:]) & (v[ANALYSED:] <= found[f"{k}_upper"])).mean()
            for k, v in true.items()
        }
    )


if __name__ == "__main__":
    run, rng = Run(__file__, __doc__), np.random.default_rng(1)
    made_up(run.size(10_000, 100), rng)[0].to_csv(run.out / "inventory.csv", index=False)
    screen, write, started = uq.screen_inventory, uq.write_inventory, time.perf_counter()
    write(screening := screen(run.out / "inventory.csv"), run.out)
    found = {"bridges": len(screening.ranking), "seconds with the report": time.perf_counter() - started}
    held = pd.DataFrame([coverage(run, rng) for _ in range(run.size(300, 2))]).mean()
    run.keep(
        "screening", pd.Series(found | {f"90% bounds hold {k}, %": 100 * v for k, v in held.items()}).to_frame("value")
    )
    run.keep("line", uq.plot_line(screening))
