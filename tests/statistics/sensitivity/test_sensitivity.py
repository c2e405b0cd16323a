import numpy as np
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import as_responses, power_law_table

ISHIGAMI = uq.JointDistribution(dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi)))
INDICES = np.array([[0.3139, 0.5576], [0.4424, 0.4424], [0.0, 0.2437]])


def ishigami(x):
    return np.array(np.sin(x.a) * (1 + 0.1 * x.c**4) + 7 * np.sin(x.b) ** 2)


def test_ishigami_from_the_surrogate_despite_failed_analyses(rng):
    samples = ISHIGAMI.sample(200, rng)
    outputs = ishigami(samples)
    outputs[::20] = np.nan
    surrogate = uq.fit_surrogate(ISHIGAMI, samples, outputs)
    assert surrogate.sobol_indices().to_numpy() == pytest.approx(INDICES, abs=0.02)
    assert (surrogate.samples_failed, surrogate.error < 0.01) == (10, True)
    design = uq.sensitivity_design(ISHIGAMI, 4096, rng)
    assert design.analyse(surrogate(design.samples))[["first_order", "total"]].to_numpy() == pytest.approx(
        INDICES, abs=0.02
    )


def test_ishigami_from_salib_despite_failed_analyses(rng):
    design = uq.sensitivity_design(ISHIGAMI, 8192, rng)
    outputs = ishigami(design.samples)
    outputs[::997] = np.nan
    with pytest.warns(uq.UqbridgeWarning, match="42 of 8192 blocks"):
        assert design.analyse(outputs)[["first_order", "total"]].to_numpy() == pytest.approx(INDICES, abs=0.02)


def test_correlated_variables_are_one_group(rng):
    variables = {"a": stats.norm(), "c": uq.variable("discrete", values=[-1, 1]), "b": stats.norm(), "d": stats.norm()}
    joint = uq.JointDistribution(variables, {("a", "b"): 0.5})
    expected = {"a + b": 0.75, "c": 0.25, "d": 0.0}
    samples = joint.sample(40, rng)
    indices = uq.fit_surrogate(joint, samples, samples.eval("a + b + c")).sobol_indices()
    assert indices["total"].to_dict() == pytest.approx(expected, abs=1e-4)
    sobol, morris = (
        uq.sensitivity_design(joint, count, rng, method=m) for m, count in (("sobol", 2048), ("morris", 30))
    )
    assert sobol.analyse(sobol.samples.eval("a + b + c"))["total"].to_dict() == pytest.approx(expected, abs=0.02)
    screened = morris.analyse(morris.samples.eval("a + b + c"))["mu_star"]
    assert screened["d"] == 0 < min(screened["c"], screened["a + b"])


def test_a_poor_surrogate_declines(rng):
    joint = uq.load_model("scc").variables
    samples = joint.sample(50, rng)
    for outputs, reason in (
        (rng.standard_normal(50), "cross-validated error"),
        (np.ones(50), "does not vary"),
        (np.full(50, np.nan), "not 0"),
    ):
        with pytest.raises(uq.NotIdentifiedError, match=reason):
            uq.fit_surrogate(joint, samples, outputs)


@pytest.fixture
def planted(tmp_path, rng):
    """Demand is im^1.5 over capacities with beta_record 0.3 and beta_model 0.2, 10% above the base model's."""
    scores = stats.norm.ppf((np.arange(25) + 0.5) / 25)
    by_record = np.exp(0.3 * scores)
    np.savetxt(
        tmp_path / "samples.csv",
        np.column_stack([scores, rng.permutation(scores)]),
        delimiter=",",
        header="strength,idle",
        comments="",
    )

    def responses(levels=(0.2, 1.0, 3.0), change=lambda table: table):
        table = power_law_table(1.1 * np.outer(np.exp(0.2 * scores), by_record), 1.5, levels, by_record)
        return as_responses(change(table), tmp_path, threshold=1.0, samples=tmp_path / "samples.csv")

    return responses


def test_a_planted_dispersion_split_and_the_shortcut(planted):
    table = uq.demand_dispersion(planted(), "edp", [0.1, 0.5, 2.0, 5.0])
    expected = {"beta_R": 0.45, "beta_U": 0.3, "beta_RU": 0.541, "beta_SRSS": 0.541, "median_shift": 1.1**-1.5}
    for _, row in table.iloc[:3].iterrows():
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0.015)
    assert table.loc[5.0].isna().all()
    cheap = uq.srss_shortcut(planted().sel(sample=[0]), planted(levels=[0.7]), "edp", [2.0])
    assert cheap["beta_SRSS"].item() == pytest.approx(0.541, rel=0.015)


def test_collapse_opens_only_the_fractiles_that_it_reaches(planted):
    collapsing = planted(change=lambda table: table.assign(status=np.where(table.edp > 6, "collapsed", "ok")))
    row = uq.demand_dispersion(collapsing, "edp", [3.0]).iloc[0]
    assert row["p50"] == pytest.approx((3 / 1.1) ** 1.5)
    assert row[["p84", "beta_RU"]].isna().all()


def test_rank_correlations_survive_failed_analyses(planted):
    crashing = planted(change=lambda table: table.assign(status=np.where(table["sample"] == 3, "crashed", "ok")))
    table = uq.rank_correlations(crashing, "edp", [0.5, 2.0])
    assert table["strength"].tolist() == pytest.approx([-1, -1])
    assert table["idle"].abs().max() < 0.45


def test_where_curves_end_invents_no_correlation(planted, tmp_path):
    idle = np.loadtxt(tmp_path / "samples.csv", delimiter=",", skiprows=1)[:, 1]
    short = planted(change=lambda table: table[(table.im < 2) | ~table["sample"].isin(np.flatnonzero(idle < -0.9) + 1)])
    table = uq.rank_correlations(short, "edp", [0.5, 2.0])
    assert table.loc[0.5, "strength"] == pytest.approx(-1)
    assert table.loc[2.0].isna().all()
