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
PIER_DIAMETER = 1.8


def sections(samples: pd.DataFrame) -> pd.DataFrame:
    """Compare our moment-curvature analyses of the samples with the published table."""
    ours = uq.scc_sections(samples)
    table = pd.DataFrame(PUBLISHED, index=["published", "published COV %"]).T
    table["ours"] = ours.mean()
    table["our COV %"] = 100 * ours.std() / ours.mean()
    table["correlation with core_ultimate_strain"] = ours.corrwith(samples["core_ultimate_strain"])
    return table


def findings(responses, state: str, axes) -> dict[str, float]:
    """Read the demand's dispersion from a tenth of the median failure intensity up to it, and draw it."""
    base_model = responses.sel(sample=[0])
    base = uq.fit_lognormal(uq.failure_intensities(base_model, state)).draws
    sampled = uq.fit_lognormal(uq.failure_intensities(responses, state)).draws
    median = sampled["median"][0]

    demand = f"{state}_curvature"
    table = uq.demand_dispersion(responses, demand, median * np.geomspace(0.1, 1, 15)).dropna()
    ranks = uq.rank_correlations(responses, demand, table.index).dropna()
    for name, style in {"beta_R": "-", "beta_U": "-", "beta_RU": "-", "beta_SRSS": "--"}.items():
        axes.plot(table.index, table[name], style, label=name)

    other_state = "deck" if state == "pier" else "pier"
    failure_im = uq.failure_intensities(responses, state).upper
    other_failure_im = uq.failure_intensities(responses, other_state).upper
    return {
        "median g": median,
        "beta over the base model's": sampled["beta"][0] / base["beta"][0],
        "fails first %": 100 * np.mean(failure_im < other_failure_im),
        "beta_U, mean": table["beta_U"].mean(),
        "beta_U, largest": table["beta_U"].max(),
        "SRSS over beta_RU, mean": (table["beta_SRSS"] / table["beta_RU"]).mean(),
        "median demand over the base model's, mean": table["median_shift"].mean(),
        "damping, at low im": ranks["damping"].iloc[0],
        "hinge length, at high im": ranks["hinge_length"].iloc[-1],
    }


def main() -> None:
    run = Run(__file__, __doc__)
    motions = uq.select_motions(uq.load_records(), run.size(18, quick=4), np.random.default_rng(1))
    heights = run.size((5.4, 9.0, 16.2), quick=(9.0,))
    figure = Figure((9, 5), layout="constrained")
    # By height, and then by limit state.
    panels = figure.subplots(2, 3, sharey="row").T

    columns = {}
    for height, panels_of_height in zip(heights, panels, strict=False):
        model = uq.load_model("scc", {"pier_height": height})
        samples = model.variables.sample(run.size(50, quick=6), np.random.default_rng(2))
        period = round(uq.natural_periods(model)[0], 3)
        measure = uq.IntensityMeasure("Sa", period, damping=0.02, component="as-recorded")
        responses = uq.run_ida(model, motions, measure, samples=samples, **run.campaign)

        slenderness = f"H/D = {height / PIER_DIAMETER:.0f}"
        for state, axes in zip(("pier", "deck"), panels_of_height, strict=True):
            columns[slenderness, state] = {"T1 s": measure.period} | findings(responses, state, axes)
            axes.set(title=f"{state}, {slenderness}", xlabel="Sa(T1, 2%) [g]", ylim=(0, 0.75))
        if height == 9:
            run.keep("sections", sections(samples))

    panels[0, 0].set_ylabel("Dispersion of curvature")
    panels[2, 1].legend(*panels[0, 1].get_legend_handles_labels())
    run.keep("findings", pd.DataFrame(columns))
    run.keep("dispersion", figure)


if __name__ == "__main__":
    main()
