"""Forty pier-wall overpasses by extended cloud analysis, beside the medians of Ghalami Sfahani's portfolio."""

import numpy as np
import pandas as pd
from common import Run

import uqbridge as uq

PUBLISHED = {"operational": 0.11, "damaged": 0.19, "unstable": 0.23, "collapse": 0.25}
PERCENTS = (5, 16, 50, 84, 95)

if __name__ == "__main__":
    run, rng = Run(__file__, __doc__), np.random.default_rng(1)
    model = uq.load_model("pier-wall", run.size({}, {"spans": 2}))
    samples = model.variables.sample(run.size(40, 4), rng, midpoints=True)
    motions = uq.select_motions(uq.load_records(), run.size(22, 5), rng, directions=2)
    responses = uq.run_eca(model, motions, "Sa(1.0)", samples=samples, scale=0.3, target="damaged", **run.campaign)
    fits, rows = {}, {}
    for state in run.size(PUBLISHED, ["damaged"]):
        fit = fits[state] = uq.fit_fragility(
            responses, state, rng=rng, variables=model.variables, capacities=model.capacities
        )
        median = fit.interval("median")
        rows[state] = {"published": PUBLISHED[state], "ours": median.estimate, "5%": median.lower, "95%": median.upper}
        rows[state] |= {key: fit.interval(key).estimate for key in ("beta", "beta_record", "beta_model")}
        rows[state] |= {f"bridge {p}": fit.percentile(p).interval("median").estimate for p in PERCENTS}
    run.keep("medians", pd.DataFrame(rows).T)
    run.keep("states", uq.plot_states(fits, title="Pier-wall portfolio", highest=1.5))
    percentiles = {f"{percent}%": fits["damaged"].percentile(percent) for percent in PERCENTS}
    run.keep("percentiles", uq.plot_states(percentiles, title="Damaged, by the bridge's percentile", highest=1.5))
