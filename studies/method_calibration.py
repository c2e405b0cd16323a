"""Coverage and bias of each method's 90% intervals, on simulated responses with a known truth.

    python studies/method_calibration.py [--studies 300] [--designs NAME ...] [--out FOLDER]

Each finished study is appended to a file, so the script resumes, and designs can run side by side.
"""

import argparse
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import HAZARD, intervals_of, repeat
from scipy import optimize, special

import uqbridge as uq

VARIABLES = uq.JointDistribution({name: uq.variable("normal", mean=0.0, std=1.0) for name in ("first", "second")})
BETA_RECORD = 0.35
BETA_INTERACTION = 0.1
# The standard deviation of `model_effect`.
BETA_MODEL = 0.2
# The share of the records' variance that those of one event have in common.
EVENT_SHARE = 0.3
# Of ln(edp) against ln(im).
SLOPE = 1.2
STRIPES = np.geomspace(0.4, 2.5, 8)
LEVELS = {"ida": np.geomspace(0.1, 8, 25), "msa": STRIPES}
# A scaled record differs from the recorded one by at least this factor.
SMALLEST_SCALING = 1.3


@dataclass(frozen=True)
class Design:
    """A method, its size, and how the response departs from one power law for each record.

    With `own_records`, each stripe has other records, and only the counts of failures are known.
    `wobble` is the noise of single analyses in ln(edp), and `softening` bends the curves upwards in the logarithms.
    `collapse` is the edp at which an analysis stops, where the limit state is at 1.
    """

    method: str
    records: int
    samples: int = 0
    own_records: bool = False
    scaling: str | None = None
    wobble: float = 0.0
    softening: float = 0.0
    slope_scatter: float = 0.0
    collapse: float | None = None


DESIGNS = {
    "ida": Design("ida", records=18),
    "msa-counts": Design("msa", records=40, own_records=True),
    "msa": Design("msa", records=30, wobble=0.05),
    "msa-erratic": Design("msa", records=30, wobble=0.4),
    "msa-samples": Design("msa", records=18, samples=10),
    "cloud": Design("cloud", records=44),
    "cloud-scaled": Design("cloud", records=30, scaling="transition", wobble=0.15, collapse=4.0),
    "cloud-sorted": Design("cloud", records=30, scaling="sorting", wobble=0.15),
    "cloud-samples": Design("cloud", records=18, samples=20),
    "eca": Design("eca", records=30, scaling="transition", slope_scatter=0.15, collapse=4.0),
    "eca-softening": Design("eca", records=30, scaling="transition", softening=0.25, wobble=0.1, collapse=4.0),
    "eca-samples": Design(
        "eca", records=18, samples=10, scaling="transition", softening=0.25, wobble=0.1, collapse=4.0
    ),
}


def model_effect(samples: pd.DataFrame) -> np.ndarray:
    return 0.16 * samples["first"].to_numpy() + 0.12 * samples["second"].to_numpy()


@cache
def truth(design: Design) -> dict[str, float]:
    """Return the median, the β of the median-first rule and the rate of the true P(edp ≥ 1 | im)."""
    variance = BETA_RECORD**2
    if design.samples:
        variance += BETA_MODEL**2 + BETA_INTERACTION**2
    spread = np.sqrt(variance)

    # Integrate over the noise of single analyses by Gauss-Hermite quadrature. For each value of the noise, find how
    # far ln(im) must lie above a curve's own failure intensity for edp to reach 1.
    scores, weights = np.polynomial.hermite_e.hermegauss(41)
    excess = np.linspace(-3, 3, 6001)
    needed_excess = np.interp(-design.wobble * scores, log_demand(design, excess, SLOPE), excess)
    log_im = np.linspace(-3, 3, 601)
    probabilities = special.ndtr((log_im[:, None] - needed_excess) / spread) @ (weights / weights.sum())

    log_median = np.interp(0.5, probabilities, log_im)

    def misfit(beta: np.ndarray) -> np.ndarray:
        return special.ndtr((log_im - log_median) / beta) - probabilities

    beta = optimize.least_squares(misfit, spread).x[0]
    midpoints = np.exp((log_im[1:] + log_im[:-1]) / 2)
    rate = HAZARD.rate(midpoints) @ np.diff(probabilities)
    return {"median": float(np.exp(log_median)), "beta": float(beta), "rate": float(rate)}


def log_demand(design: Design, excess: np.ndarray, slope: np.ndarray | float) -> np.ndarray:
    """Return ln(edp) where ln(im) lies `excess` above that at which the curve reaches 1."""
    if not design.softening:
        return slope * excess
    bent_excess = np.expm1(design.softening * excess) / design.softening
    return slope * bent_excess


def simulate(design: Design, rng: np.random.Generator, folder: Path) -> object:
    """Write what a researcher would have as a table, and read it as `uqbridge fit` does."""
    if design.own_records:
        probabilities = special.ndtr(np.log(STRIPES) / BETA_RECORD)
        analyses = [design.records] * len(STRIPES)
        failures = rng.binomial(design.records, probabilities)
        return uq.StripeCounts(STRIPES, analyses, failures)

    # There are about two events to three recordings.
    events = np.arange(design.records) % round(2 * design.records / 3)
    between_events, within_event = rng.standard_normal((2, design.records))
    record_scores = np.sqrt(EVENT_SHARE) * between_events[events] + np.sqrt(1 - EVENT_SHARE) * within_event
    log_failure_im = BETA_RECORD * record_scores[None]
    samples_file = None
    if design.samples:
        samples = VARIABLES.sample(design.samples, rng)
        samples_file = folder / "samples.csv"
        samples.to_csv(samples_file, index=False)
        interaction = BETA_INTERACTION * rng.standard_normal((design.samples, design.records))
        log_failure_im = log_failure_im + model_effect(samples)[:, None] + interaction

    im, edp = simulate_analyses(design, log_failure_im, rng)
    sample, record, _ = np.indices(im.shape).reshape(3, -1)
    table = pd.DataFrame({"record": record, "event": events[record], "im": im.ravel(), "edp": edp.ravel()})
    if design.samples:
        table["sample"] = sample
    table.to_csv(folder / "table.csv", index=False)
    return uq.read_responses(
        folder / "table.csv",
        method=design.method,
        threshold=1.0,
        collapse=design.collapse,
        samples=samples_file,
    )


def simulate_analyses(
    design: Design, log_failure_im: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return im and edp by sample, record and analysis. `log_failure_im` is by sample and record."""
    slope = SLOPE * np.exp(design.slope_scatter * rng.standard_normal((design.records, 1)))

    def analyse(im: np.ndarray) -> np.ndarray:
        log_edp = log_demand(design, np.log(im) - log_failure_im[..., None], slope)
        noise = design.wobble * rng.standard_normal(log_edp.shape)
        return np.exp(log_edp + noise)

    median_recorded_im = 0.5 if design.scaling else 0.8
    recorded_im = rng.lognormal(np.log(median_recorded_im), 0.6, (design.records, 1))
    # A cloud has no levels: it takes each record as it was recorded.
    im = np.ones((*log_failure_im.shape, 1)) * LEVELS.get(design.method, recorded_im)
    edp = analyse(im)
    if not design.scaling:
        return im, edp

    scaled_im = im * scale_factors(design, im, edp)
    scaled_edp = analyse(scaled_im)
    return np.concatenate([im, scaled_im], axis=-1), np.concatenate([edp, scaled_edp], axis=-1)


def scale_factors(design: Design, im: np.ndarray, edp: np.ndarray) -> np.ndarray:
    """Return the factors for the second analysis of each record, from each sample's unscaled cloud."""
    collapse_edp = design.collapse or np.inf
    by_sample = []
    for sample_im, sample_edp in zip(im[..., 0], edp[..., 0], strict=True):
        cloud = uq.Cloud(sample_im, sample_edp, sample_edp >= collapse_edp)
        by_sample.append(uq.cloud_scale_factors(cloud, design.scaling))
    factors = np.array(by_sample)[..., None]
    downward = np.minimum(factors, 1 / SMALLEST_SCALING)
    upward = np.maximum(factors, SMALLEST_SCALING)
    return np.where(factors < 1, downward, upward)


def run_study(design: Design, rng: np.random.Generator) -> dict[str, float]:
    """Simulate and fit one study. Return whether each interval held the truth, and the log of each error."""
    variables = VARIABLES if design.samples else None
    with tempfile.TemporaryDirectory() as folder:
        results = simulate(design, rng, Path(folder))
        fit = uq.fit_fragility(results, rng=rng, variables=variables, draws=500)
    row: dict[str, float] = {"sampler passed": fit.diagnostics is None or fit.diagnostics.passed}
    for quantity, interval in intervals_of(fit).items():
        true_value = truth(design)[quantity]
        row[quantity] = interval.lower <= true_value <= interval.upper
        row[f"{quantity} bias"] = float(np.log(interval.estimate / true_value))
    return row


def summarise(name: str, studies: int, folder: Path) -> pd.Series:
    """Run the studies that the folder lacks. Return percentages: of coverage, and of the geometric mean error."""
    rows = repeat(folder, name, studies, partial(run_study, DESIGNS[name]))
    means = rows.mean().rename(name)
    is_log_error = means.index.str.endswith("bias")
    return 100 * means.mask(is_log_error, np.expm1(means))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "method_calibration")
    arguments = parser.parse_args()
    table = pd.DataFrame([summarise(name, arguments.studies, arguments.out) for name in arguments.designs])
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
