"""Forty pier-wall overpasses by extended cloud analysis, beside the medians of Ghalami Sfahani's portfolio."""

import numpy as np
import pandas as pd
from common import Run

import uqbridge as uq

# Medians of Sa(1.0 s), in g.
PUBLISHED = {"operational": 0.11, "damaged": 0.19, "unstable": 0.23, "collapse": 0.25}
PERCENTS = (5, 16, 50, 84, 95)


def summary_row(fit: uq.Fragility, published: float) -> dict[str, float]:
    median = fit.interval("median")
    row = {"published": published, "ours": median.estimate, "5%": median.lower, "95%": median.upper}
    for name in ("beta", "beta_record", "beta_model"):
        row[name] = fit.interval(name).estimate
    for percent in PERCENTS:
        row[f"bridge {percent}"] = fit.percentile(percent).interval("median").estimate
    return row


def main() -> None:
    run = Run(__file__, __doc__)
    rng = np.random.default_rng(1)
    model = uq.load_model("pier-wall", run.size({}, quick={"spans": 2}))
    samples = model.variables.sample(run.size(40, quick=4), rng, midpoints=True)
    motions = uq.select_motions(uq.load_records(), run.size(22, quick=5), rng, directions=2, orientation="listed")
    responses = uq.run_eca(model, motions, "Sa(1.0)", samples=samples, scale=0.3, target="damaged", **run.campaign)

    fits = {}
    rows = {}
    for state in run.size(PUBLISHED, quick=["damaged"]):
        fit = uq.fit_fragility(responses, state, rng=rng, variables=model.variables, capacities=model.capacities)
        fits[state] = fit
        rows[state] = summary_row(fit, PUBLISHED[state])

    run.keep("medians", pd.DataFrame(rows).T)
    run.keep("states", uq.plot_states(fits, title="Pier-wall portfolio", highest=1.5))
    percentiles = {f"{percent}%": fits["damaged"].percentile(percent) for percent in PERCENTS}
    run.keep("percentiles", uq.plot_states(percentiles, title="Damaged, by the bridge's percentile", highest=1.5))


if __name__ == "__main__":
    main()
