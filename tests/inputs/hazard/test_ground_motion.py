"""Terms that pygmm leaves out unless it is helped. OpenQuake's hazardlib 3.26 gives these medians, to within 0.1%."""

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq

FAULT = {"magnitude": 7.0, "distance": 20.0, "rate": 0.005, "mechanism": "SS", "dip": 90.0, "dist_x": 20.0}
FAULT |= {"width": 15.0, "depth_tor": 0.0, "depth_hyp": 8.0}
THRUST = FAULT | {"mechanism": "RS", "dip": 45.0, "distance": 7.07, "dist_jb": 0.0, "dist_x": 10.0, "width": 20.0}


@pytest.mark.parametrize(
    ("model", "scenario", "vs30", "medians"),
    [
        ("ChiouYoungs2014", THRUST, 500, [0.73274, 1.68872, 0.58077, 0.10446]),
        ("AbrahamsonSilvaKamai2014", THRUST, 500, [0.60556, 1.59843, 0.47801, 0.10081]),
        ("ChiouYoungs2014", THRUST | {"dist_x": -10.0}, 500, [0.41486, 0.98292, 0.39059, 0.09638]),
        (
            "BooreStewartSeyhanAtkinson2014",
            FAULT | {"region": "japan", "depth_1_0": 0.5},
            300,
            [0.20489, 0.45424, 0.2432, 0.09268],
        ),
        (
            "CampbellBozorgnia2014",
            FAULT | {"region": "china", "distance": 200.0, "dist_x": 200.0},
            500,
            [0.01487, 0.02604, 0.01711, 0.00497],
        ),
    ],
)
def test_hanging_walls_and_regions(model, scenario, vs30, medians):
    log_medians, _ = uq.SiteHazard(pd.DataFrame([scenario]), vs30, model).log_spectra([0, 0.2, 1.0, 3.0])
    assert np.exp(log_medians[0]) == pytest.approx(medians, rel=0.003)
