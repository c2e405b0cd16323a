"""The correction to a site's spectral shape: on real records in five intensity measures, and against a counted truth.

The truth is a simulated site. Spectra are drawn from its scenarios, each gives a motion, and failures are counted.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from calibration import short_chains
from common import Run, repeat
from scipy import special

import uqbridge as uq

SCENARIOS = {
    "magnitude": [5.5, 6.2, 6.6, 7.2, 7.8],
    "distance": [20, 20, 5, 12, 55],
    "rate": [0.02, 0.01, 0.004, 0.003, 0.008],
}
SITE = uq.SiteHazard(pd.DataFrame(SCENARIOS), vs30=307)
OSCILLATOR = uq.load_model("oscillator", {"ductility_capacity": 6.0}, variables={})
MEASURES = ["PGA", "Sa(0.5)", "Sa(1.0)", "Sa(2.0)", "AvgSa(1.0)"]

# The simulated site.
MEASURE = uq.IntensityMeasure("Sa", 1.0, component="as-recorded")
PERIODS = np.geomspace(0.2, 5.0, 29)
# The suites have the ordinary shapes of this scenario, where the site's failures come from unusually peaked ones.
SUITE_SCENARIO = 1
SUITE_SIZE = 30
# The motions that are counted centre on this mean Sa from 1 to 2.5 s, in g, near which the oscillator fails.
AIMED_LEVEL = 0.45
# In the sparse design the strength is lognormal with this dispersion, and each curve scatters by the second.
BETA_MODEL = 0.2
BETA_INTERACTION = 0.1
SPARSE_SAMPLES = 60


def five_measures(run: Run) -> pd.DataFrame:
    """Return the system's return periods, from one set of analyses of each model."""
    motions = uq.select_motions(uq.load_records("fema-p695"))[: run.size(100, quick=12)]
    models = {"oscillator": OSCILLATOR, "scc": uq.load_model("scc")}
    rows = {}
    for name in list(models)[: run.size(2, quick=1)]:
        responses = uq.run_ida(models[name], motions, "Sa(1.0)", **run.campaign)
        for measure in MEASURES[: run.size(5, quick=1)]:
            converted = uq.with_intensity(responses, motions, measure)
            fit = uq.fit_fragility(converted, rng=np.random.default_rng(1), site=SITE, draws=run.size(1000, quick=100))
            hazard = SITE.curve(measure)
            corrected = uq.limit_state_rate(fit, hazard).return_period()
            uncorrected = uq.limit_state_rate(fit.uncorrected, hazard).return_period()
            rows[name, measure] = {
                "corrected": corrected.estimate,
                "lower": corrected.lower,
                "upper": corrected.upper,
                "uncorrected": uncorrected.estimate,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["model", "measure"])


def scenario_spectra(scenario: int) -> uq.TargetSpectrum:
    means, sigmas = SITE.log_spectra(PERIODS)
    return uq.TargetSpectrum.of(PERIODS, np.exp(means[scenario]), sigmas[scenario])


def motion_of(log_spectrum: np.ndarray, name: str, rng: np.random.Generator) -> uq.Record:
    target = uq.TargetSpectrum.of(PERIODS, np.exp(log_spectrum))
    (record,) = uq.simulate_records(target, 1, rng=rng, duration=20.0, dt=0.02)
    return uq.Record(name, record.dt, record.acceleration, event=name)


def site_motions(count: int, rng: np.random.Generator) -> tuple[list[uq.Record], np.ndarray]:
    """Return motions of the site, drawn far too often near failure, and the annual rate that each stands for."""
    average = ((PERIODS >= 1) & (PERIODS <= 2.5)).astype(float)
    average /= average.sum()
    targets = [scenario_spectra(scenario) for scenario in range(len(SITE.rates))]
    spreads = np.array([np.sqrt(average @ target.covariance @ average) for target in targets])
    shifts = (np.log(AIMED_LEVEL) - np.array([average @ target.mean for target in targets])) / spreads
    shares = special.softmax(np.log(SITE.rates) + special.log_ndtr(-shifts) / 2)

    records = []
    rates = []
    for number, scenario in enumerate(rng.choice(len(shares), count, p=shares)):
        target, spread, shift = targets[scenario], spreads[scenario], shifts[scenario]
        moved_mean = target.mean + shift * target.covariance @ average / spread
        log_spectrum = rng.multivariate_normal(moved_mean, target.covariance, method="eigh", check_valid="ignore")
        epsilon = average @ (log_spectrum - target.mean) / spread
        likelihood_ratio = np.exp(shift**2 / 2 - shift * epsilon)
        records.append(motion_of(log_spectrum, f"site {number}", rng))
        rates.append(SITE.rates[scenario] / shares[scenario] * likelihood_ratio / count)
    return records, np.array(rates)


def true_rates(run: Run) -> pd.DataFrame:
    """Count the failures of the oscillator, and of oscillators whose strength scatters."""
    rng = np.random.default_rng(1)
    records, rates = site_motions(run.size(6000, quick=20), rng)
    # For this oscillator, more strength by some factor is the same as less motion by that factor.
    strengths = rng.lognormal(0, np.hypot(BETA_MODEL, BETA_INTERACTION), len(records))
    weakened = [
        uq.Record(record.name, record.dt, record.acceleration / strength)
        for record, strength in zip(records, strengths, strict=True)
    ]
    rows = {}
    for design, motions in {"one model": records, "sparse": weakened}.items():
        cloud = uq.demand_cloud(uq.run_cloud(OSCILLATOR, [uq.Motion(one) for one in motions], MEASURE, **run.campaign))
        terms = rates[cloud.record] * (cloud.collapsed | (cloud.edp >= 1))
        rows[design] = {"rate": terms.sum(), "standard error": terms.std() * np.sqrt(len(terms))}
    return pd.DataFrame.from_dict(rows, orient="index")


def sparse_study(run: Run, suite: xr.Dataset, records: list[uq.Record], rng: np.random.Generator) -> dict:
    """Return the arguments of a fit of samples under two records each, as a table of failure intensities."""
    variables = uq.JointDistribution({"strength": uq.variable("lognormal", median=1.0, dispersion=BETA_MODEL)})
    samples = variables.sample(SPARSE_SAMPLES, rng)
    of_base = uq.failure_intensities(suite).lower[0]
    rows = []
    for sample, columns in zip(samples.index, uq.sparse_layout(len(samples), suite["event"].values, 2), strict=True):
        for column in columns:
            capacity = of_base[column] * samples["strength"][sample] * rng.lognormal(0, BETA_INTERACTION)
            rows.append({"sample": sample, "record": records[column].name, "capacity": capacity})
    pd.DataFrame(rows).to_csv(run.out / "table.csv", index=False)
    samples.to_csv(run.out / "samples.csv")
    responses = uq.read_responses(
        run.out / "table.csv", method="eida", samples=run.out / "samples.csv", intensity=MEASURE
    )
    return {"results": uq.with_spectra(responses, records, 1.0), "variables": variables}


def trial(
    run: Run, pool: xr.Dataset, records: list[uq.Record], design: str, truth: float, rng: np.random.Generator
) -> dict:
    drawn = rng.choice(len(records), min(SUITE_SIZE, len(records)), replace=False)
    arguments = {"results": pool.isel(record=drawn)}
    if design == "sparse":
        arguments = sparse_study(run, arguments["results"], [records[index] for index in drawn], rng)
    with short_chains():
        fit = uq.fit_fragility(**arguments, rng=rng, site=SITE)
    row = {}
    for label, curve in {"corrected": fit, "uncorrected": fit.uncorrected}.items():
        rate = uq.limit_state_rate(curve, SITE.curve(MEASURE)).interval()
        row[f"{label} coverage"] = rate.lower <= truth <= rate.upper
        row[f"{label} log error"] = np.log(rate.estimate / truth)
        row[f"{label} log width"] = np.log(rate.upper / rate.lower)
    return row


def simulated_site(run: Run) -> None:
    truth = true_rates(run)
    run.keep("truth", truth)
    rng = np.random.default_rng(2)
    ordinary = scenario_spectra(SUITE_SCENARIO)
    size = run.size(1500, quick=12)
    spectra = rng.multivariate_normal(ordinary.mean, ordinary.covariance, size, method="eigh", check_valid="ignore")
    records = [motion_of(spectrum, f"suite {number}", rng) for number, spectrum in enumerate(spectra)]
    pool = uq.run_ida(OSCILLATOR, records, MEASURE, tracing="crossings", **run.campaign)

    coverage = {}
    for design in truth.index[: run.size(2, quick=1)]:
        one_study = partial(trial, run, pool, records, design, truth.loc[design, "rate"])
        coverage[design] = repeat(run.out, design, run.size(200, quick=1), one_study).mean()
    run.keep("coverage", pd.DataFrame(coverage))


def main() -> None:
    run = Run(__file__, __doc__)
    with warnings.catch_warnings(action="ignore", category=uq.UqbridgeWarning):
        run.keep("measures", five_measures(run))
        simulated_site(run)


if __name__ == "__main__":
    main()
