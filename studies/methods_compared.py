"""IDA, stripes, clouds and ECA on the 9 m composite bridge: error against cost, over draws of 30 of 100 records.

The reference is IDA under all 100. The limit state is the pier's.
"""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from common import Run, intervals_of, repeat
from matplotlib.figure import Figure

import uqbridge as uq

MODEL = uq.load_model("scc")
STATE = "pier"
MEASURE = "Sa(1.0)"
QUANTITIES = ["median", "beta", "rate"]
# Six stripes from the reference's median over 2.2 to that times 2.2, as a researcher might guess them.
STRIPES = np.geomspace(1 / 2.2, 2.2, 6)


def estimates(fit: uq.Fragility) -> dict[str, float]:
    return {quantity: interval.estimate for quantity, interval in intervals_of(fit).items()}


def trial(
    run: Run, motions: list, campaigns: dict[str, xr.Dataset], truth: dict[str, float], rng: np.random.Generator
) -> dict[str, float]:
    """Draw some of the records. Return each method's logarithmic errors, and its number of analyses."""
    drawn = np.sort(rng.choice(len(motions), run.size(30, quick=8), replace=False))
    # Each case holds responses, and any further arguments of their fit.
    cases = {name: (responses.isel(record=drawn), {}) for name, responses in campaigns.items()}

    # ECA scales each record by what the others gave, so it is run again for every draw.
    drawn_motions = [motions[index] for index in drawn]
    settings = run.campaign | {"audit": 5}
    paired = uq.run_eca(MODEL, drawn_motions, MEASURE, target=STATE, **settings)
    to_stripe = uq.run_cloud(MODEL, drawn_motions, MEASURE, scaling="stripe", target=STATE, **settings)
    bent = {"demand": uq.DemandSettings(model="bilinear")}
    cases["scaled cloud"] = (paired, {"method": "cloud"})
    cases["eca"] = (paired, {})
    if not run.quick:
        cases["scaled cloud, bilinear"] = (paired, {"method": "cloud", **bent})
        cases["scaled to a stripe"] = (to_stripe, {})
        cases["scaled to a stripe, bilinear"] = (to_stripe, bent)

    row = {}
    for name, (responses, arguments) in cases.items():
        fit = uq.fit_fragility(responses, STATE, rng=rng, draws=300, **arguments)
        row[f"{name}/overshoot noted"] = any("overshoot" in note for note in fit.notes)
        for quantity, estimate in estimates(fit).items():
            row[f"{name}/{quantity}"] = np.log(estimate / truth[quantity])
        row[f"{name}/analyses"] = int(responses["im"].count())
    return row


def error_table(errors: pd.DataFrame) -> pd.DataFrame:
    means = errors.mean().unstack(sort=False)
    root_mean_squares = (errors.pow(2).mean() ** 0.5).unstack(sort=False)
    bias = 100 * np.expm1(means[QUANTITIES]).add_suffix(" bias %")
    spread = root_mean_squares[QUANTITIES].add_suffix(" rms of ln")
    return means[["analyses", "overshoot noted"]].join(bias).join(spread)


def error_figure(errors: pd.DataFrame, methods: pd.Index) -> Figure:
    figure = Figure((10, 3), layout="constrained")
    for axes, quantity in zip(figure.subplots(1, 3), QUANTITIES, strict=True):
        for position, method in enumerate(methods):
            # A small shift keeps apart the methods that cost the same.
            analyses = errors[method, "analyses"] * (1 + 0.04 * position)
            axes.semilogx(analyses, np.exp(errors[method, quantity]), ".", alpha=0.5, label=method)
        axes.axhline(1, color="black", lw=0.5)
        axes.set_xticks([30, 60, 180, 400], ["30", "60", "180", "400"])
        axes.minorticks_off()
        axes.set(xlabel="Analyses", title=f"{quantity} over the reference's")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right")
    return figure


def main() -> None:
    run = Run(__file__, __doc__)
    all_motions = uq.select_motions(uq.load_records("fema-p695"))
    motions = all_motions[: run.size(100, quick=10)]

    campaigns = {"ida": uq.run_ida(MODEL, motions, MEASURE, **run.campaign)}
    reference = uq.fit_fragility(campaigns["ida"], STATE, rng=np.random.default_rng(1))
    truth = estimates(reference)
    if not run.quick:
        levels = (truth["median"] * STRIPES).round(2)
        campaigns["stripes"] = uq.run_msa(MODEL, motions, MEASURE, levels=levels, **run.campaign)
        campaigns["cloud"] = uq.run_cloud(MODEL, motions, MEASURE, **run.campaign)

    errors = repeat(run.out, "draws", run.size(40, quick=1), partial(trial, run, motions, campaigns, truth))
    errors.columns = errors.columns.str.split("/", expand=True)
    table = error_table(errors)
    run.keep("errors", table)
    run.keep("errors", error_figure(errors, methods=table.index))


if __name__ == "__main__":
    main()
