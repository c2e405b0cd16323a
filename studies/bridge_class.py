"""The era-3, two-span, multi-column box girders of Zheng et al. (2025), beside their published column medians."""

import numpy as np
import pandas as pd
from common import Run

import uqbridge as uq

PUBLISHED = [0.52, 0.91, 1.28, 1.55, 1.65, 1.79, 2.07]
CLASS = uq.BridgeClass(era=3, spans="2", bent="multi")


def constraints(count: int) -> pd.DataFrame:
    rows = {}
    for name, kind in {"two spans, multi": CLASS, "3-4 spans, single": uq.BridgeClass(3, "3-4", "single")}.items():
        bridges = uq.sample_bridges(kind, count, np.random.default_rng(1))
        rows[name] = {
            "foundations too weak %": 100 * (bridges["foundation_margin"] < 1.2).mean(),
            "median axial ratio %": 100 * bridges["axial_ratio"].median(),
            "its dispersion": np.log(bridges["axial_ratio"]).std(),
            "mean span ft": bridges["span"].mean() / 12,
            "mean width ft": bridges["width"].mean() / 12,
        }
    return pd.DataFrame(rows).T


def columns(assessment: uq.ClassAssessment) -> pd.DataFrame:
    """Refit the circular columns alone, which the published medians are of."""
    cloud, responses = assessment.demands["column_long"].cloud, assessment.responses
    sizes = responses["parameter"].sel(variable=["diameter", "breadth"]).values[1:][cloud.sample]
    point = uq.fit_demand(cloud[sizes[:, 0] == sizes[:, 1]], "m-mars")
    posterior, rows = uq.sample_demand(point, rng=np.random.default_rng(3)), {}
    for state, published, *capacity in zip(
        assessment.systems["bridge"], PUBLISHED, *uq.class_capacities()["single_curvature"], strict=True
    ):
        median = posterior.fragility(*capacity).interval("median")
        rows[state] = {"published": published, "ours": median.estimate, "5%": median.lower, "95%": median.upper}
    return pd.DataFrame(rows).T.assign(bridges=len(point.cloud))


if __name__ == "__main__":
    run, rng = Run(__file__, __doc__), np.random.default_rng(2)
    bridges, records = uq.sample_bridges(CLASS, run.size(264, 2), rng), uq.load_records("fema-p695")
    if run.quick:
        records = [uq.Record(r.name, r.dt, r.acceleration[:600], r.event, r.station) for r in records[:4]]
    responses = uq.run_class(bridges, records, rng=rng, out=run.out, workers=run.workers)
    labels = dict(zip(responses["status"].flag_values, responses["status"].flag_meanings.split(), strict=True))
    run.keep("outcomes", responses["status"].to_series().map(labels).value_counts().drop("not_run").to_frame())
    run.keep("constraints", constraints(run.size(1000, 10)))
    if not run.quick:
        assessment = uq.assess_class(responses, rng=rng)
        uq.write_class_report(assessment, run.out, title=f"Box girders: {CLASS}")
        run.keep("columns", columns(assessment))
        run.keep("systems", assessment.table().loc[list(assessment.systems)])
        run.keep("bridge", uq.plot_states(assessment.systems["bridge"], title="The whole bridge"))
        run.keep(
            "cloud", uq.plot_cloud(assessment.demands["column_long"], capacity=None, label="Longitudinal ductility")
        )
