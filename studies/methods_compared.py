"""IDA, stripes, clouds and ECA on the 9 m composite bridge: error against cost, over draws of 30 of 100 records.

The reference is IDA under all 100. The limit state is the pier's.
"""

import numpy as np
from common import HAZARD, Run, repeat
from matplotlib.figure import Figure

import uqbridge as uq

STATE, MEASURE = "pier", "Sa(1.0)"
# Six stripes from the reference's median over 2.2 to that times 2.2, as a researcher might guess them.
STRIPES = np.geomspace(1 / 2.2, 2.2, 6)


def estimates(fit: uq.Fragility) -> dict[str, float]:
    found = {key: fit.interval(key).estimate for key in ("median", "beta")}
    return found | {"rate": uq.limit_state_rate(fit, HAZARD).interval().estimate}


if __name__ == "__main__":
    run, model = Run(__file__, __doc__), uq.load_model("scc")
    motions = uq.select_motions(uq.load_records("fema-p695"))[: run.size(100, 10)]
    whole = {"ida": uq.run_ida(model, motions, MEASURE, **run.campaign)}
    truth = estimates(uq.fit_fragility(whole["ida"], STATE, rng=np.random.default_rng(1)))
    if not run.quick:
        whole["stripes"] = uq.run_msa(
            model, motions, MEASURE, levels=(truth["median"] * STRIPES).round(2), **run.campaign
        )
        whole["cloud"] = uq.run_cloud(model, motions, MEASURE, **run.campaign)

    def trial(rng: np.random.Generator) -> dict[str, float]:
        drawn = np.sort(rng.choice(len(motions), run.size(30, 8), replace=False))
        cases = {name: (responses.isel(record=drawn), None) for name, responses in whole.items()}
        paired = uq.run_eca(model, [motions[k] for k in drawn], MEASURE, target=STATE, **run.campaign | {"audit": 5})
        found = {}
        for name, (responses, method) in (cases | {"scaled cloud": (paired, "cloud"), "eca": (paired, "eca")}).items():
            values = estimates(uq.fit_fragility(responses, STATE, rng=rng, method=method, draws=300))
            found |= {f"{name}/{key}": np.log(value / truth[key]) for key, value in values.items()}
            found[f"{name}/analyses"] = int(responses["im"].count())
        return found

    errors = repeat(run.out, "draws", run.size(40, 1), trial)
    errors.columns = errors.columns.str.split("/", expand=True)
    bias, spread = (values.unstack(sort=False) for values in (errors.mean(), errors.pow(2).mean() ** 0.5))
    table = bias[["analyses"]].join(100 * np.expm1(bias[list(truth)]).add_suffix(" bias %"))
    run.keep("errors", table.join(spread[list(truth)].add_suffix(" rms of ln")))
    figure = Figure((9, 3), layout="constrained")
    for axes, key in zip(figure.subplots(1, 3), truth, strict=True):
        for shift, name in enumerate(bias.index):
            axes.semilogx(
                errors[name, "analyses"] * (1 + 0.04 * shift), np.exp(errors[name, key]), ".", alpha=0.5, label=name
            )
        axes.axhline(1, color="black", lw=0.5)
        axes.set_xticks([30, 60, 180, 400], ["30", "60", "180", "400"])
        axes.minorticks_off()
        axes.set(xlabel="Analyses", title=f"{key} over the reference's")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right")
    run.keep("errors", figure)
