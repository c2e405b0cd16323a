"""The composite bridge of Tubaldi, Barbato and Dall'Asta (2012): three heights, 50 samples and 18 records."""

import numpy as np
import pandas as pd
from common import Run
from matplotlib.figure import Figure

import uqbridge as uq

# Their Table 2: means, and coefficients of variation in percent.
PUBLISHED = {
    "pier_yield curvature": (0.0023, 7.72),
    "pier_yield moment": (11_304, 4.73),
    "pier_yield secant_stiffness": (4.91e6, 8.53),
    "pier_ultimate curvature": (0.02617, 37.8),
    "pier_ultimate moment": (15_351, 5.27),
    "deck_yield curvature": (0.00039, 7.96),
    "deck_yield moment": (206_000, 7.13),
    "deck_yield secant_stiffness": (6.09e8, 5.66),
}


def sections(samples: pd.DataFrame) -> pd.DataFrame:
    found, table = uq.scc_sections(samples), pd.DataFrame(PUBLISHED, ["published", "published COV %"]).T
    table = table.assign(ours=found.mean(), **{"our COV %": 100 * found.std() / found.mean()})
    return table.assign(**{"correlation with core_ultimate_strain": found.corrwith(samples["core_ultimate_strain"])})


def findings(responses, state: str, axes) -> dict[str, float]:
    """Read the demand's dispersion from a tenth of the median failure intensity up to it."""
    base, sampled = (
        uq.fit_lognormal(uq.failure_intensities(r, state)).draws for r in (responses.sel(sample=[0]), responses)
    )
    im = sampled["median"][0] * np.geomspace(0.1, 1, 15)
    table = uq.demand_dispersion(responses, f"{state}_curvature", im).dropna()
    ranks = uq.rank_correlations(responses, f"{state}_curvature", table.index).dropna()
    for name in ("beta_R", "beta_U", "beta_RU", "beta_SRSS"):
        axes.plot(table.index, table[name], "--" if name == "beta_SRSS" else "-", label=name)
    pier, deck = (uq.failure_intensities(responses, name).upper for name in ("pier", "deck"))
    return {
        "median g": sampled["median"][0],
        "beta over the base model's": sampled["beta"][0] / base["beta"][0],
        "fails first %": 100 * np.mean(pier < deck if state == "pier" else deck < pier),
        "beta_U, mean": table["beta_U"].mean(),
        "beta_U, largest": table["beta_U"].max(),
        "SRSS over beta_RU, mean": (table["beta_SRSS"] / table["beta_RU"]).mean(),
        "median demand over the base model's, mean": table["median_shift"].mean(),
        "damping, at low im": ranks["damping"].iloc[0],
        "hinge length, at high im": ranks["hinge_length"].iloc[-1],
    }


if __name__ == "__main__":
    run, rows = Run(__file__, __doc__), {}
    motions = uq.select_motions(uq.load_records(), run.size(18, 4), np.random.default_rng(1))
    figure = Figure((9, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharey="row").T
    for height, column in zip(run.size((5.4, 9.0, 16.2), (9.0,)), panels, strict=False):
        model = uq.load_model("scc", {"pier_height": height})
        samples = model.variables.sample(run.size(50, 6), np.random.default_rng(2))
        measure = uq.IntensityMeasure("Sa", round(uq.natural_periods(model)[0], 3), 0.02, "as-recorded")
        responses = uq.run_ida(model, motions, measure, samples=samples, **run.campaign)
        for state, axes in zip(("pier", "deck"), column, strict=True):
            rows[f"H/D = {height / 1.8:.0f}", state] = {"T1 s": measure.period} | findings(responses, state, axes)
            axes.set(title=f"{state}, H/D = {height / 1.8:.0f}", xlabel="Sa(T1, 2%) [g]", ylim=(0, 0.75))
        if height == 9:
            run.keep("sections", sections(samples))
    panels[0, 0].set_ylabel("Dispersion of curvature")
    panels[2, 1].legend(*panels[0, 1].get_legend_handles_labels())
    run.keep("findings", pd.DataFrame(rows))
    run.keep("dispersion", figure)
