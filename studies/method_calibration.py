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
from common import HAZARD, repeat
from scipy import optimize, special

import uqbridge as uq

VARIABLES = uq.JointDistribution({name: uq.variable("normal", mean=0.0, std=1.0) for name in ("first", "second")})
BETA_RECORD, EVENT_SHARE, BETA_INTERACTION, SLOPE = 0.35, 0.3, 0.1, 1.2
STRIPES = np.geomspace(0.4, 2.5, 8)


@dataclass(frozen=True)
class Design:
    """A method, its size, and how the response departs from one power law a record.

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
    "ida": Design("ida", 18),
    "msa-counts": Design("msa", 40, own_records=True),
    "msa": Design("msa", 30, wobble=0.05),
    "msa-erratic": Design("msa", 30, wobble=0.4),
    "msa-samples": Design("msa", 18, samples=10),
    "cloud": Design("cloud", 44),
    "cloud-scaled": Design("cloud", 30, scaling="transition", wobble=0.15, collapse=4.0),
    "cloud-sorted": Design("cloud", 30, scaling="sorting", wobble=0.15),
    "cloud-samples": Design("cloud", 18, samples=20),
    "eca": Design("eca", 30, scaling="transition", slope_scatter=0.15, collapse=4.0),
    "eca-softening": Design("eca", 30, scaling="transition", softening=0.25, wobble=0.1, collapse=4.0),
    "eca-samples": Design("eca", 18, samples=10, scaling="transition", softening=0.25, wobble=0.1, collapse=4.0),
}


def model_effect(samples: pd.DataFrame) -> np.ndarray:
    return 0.16 * samples["first"].to_numpy() + 0.12 * samples["second"].to_numpy()


@cache
def truth(design: Design) -> dict[str, float]:
    """Return the median, the β of the median-first rule and the rate of the true P(edp ≥ 1 | im)."""
    spread = np.sqrt(BETA_RECORD**2 + (0.2**2 + BETA_INTERACTION**2) * bool(design.samples))
    scores, weights = np.polynomial.hermite_e.hermegauss(41)
    grid = np.linspace(-3, 3, 601)
    excess = np.linspace(-3, 3, 6001)
    needed = np.interp(-design.wobble * scores, log_demand(design, excess, SLOPE), excess)
    chances = special.ndtr((grid[:, None] - needed) / spread) @ (weights / weights.sum())
    centre = np.interp(0.5, chances, grid)
    beta = optimize.least_squares(lambda b: special.ndtr((grid - centre) / b) - chances, spread).x[0]
    rate = HAZARD.rate(np.exp((grid[1:] + grid[:-1]) / 2)) @ np.diff(chances)
    return {"median": float(np.exp(centre)), "beta": float(beta), "rate": float(rate)}


def log_demand(design: Design, excess: np.ndarray, slope: np.ndarray | float) -> np.ndarray:
    """Return ln(edp) where ln(im) lies `excess` above that at which the curve reaches 1."""
    return slope * (np.expm1(design.softening * excess) / design.softening if design.softening else excess)


def simulate(design: Design, rng: np.random.Generator, folder: Path) -> object:
    """Write what a researcher would have as a table, and read it as `uqbridge fit` does."""
    if design.own_records:
        chances = special.ndtr(np.log(STRIPES) / BETA_RECORD)
        return uq.StripeCounts(STRIPES, [design.records] * len(STRIPES), rng.binomial(design.records, chances))
    events = np.arange(design.records) % round(2 * design.records / 3)
    by_event, own = rng.standard_normal((2, design.records))
    failure = BETA_RECORD * (np.sqrt(EVENT_SHARE) * by_event[events] + np.sqrt(1 - EVENT_SHARE) * own)[None]
    if design.samples:
        samples = VARIABLES.sample(design.samples, rng)
        samples.to_csv(folder / "samples.csv", index=False)
        noise = BETA_INTERACTION * rng.standard_normal((design.samples, design.records))
        failure = failure + model_effect(samples)[:, None] + noise
    slope = SLOPE * np.exp(design.slope_scatter * rng.standard_normal((design.records, 1)))

    def analyse(im: np.ndarray) -> np.ndarray:
        logs = log_demand(design, np.log(im) - failure[..., None], slope)
        return np.exp(logs + design.wobble * rng.standard_normal(logs.shape))

    levels = {"ida": np.geomspace(0.1, 8, 25), "msa": STRIPES}.get(design.method)
    recorded = rng.lognormal(np.log(0.5 if design.scaling else 0.8), 0.6, (design.records, 1))
    im = np.ones((*failure.shape, 1)) * (recorded if levels is None else levels)
    edp = analyse(im)
    if design.scaling:
        clouds = [
            uq.Cloud(x[:, 0], y[:, 0], y[:, 0] >= (design.collapse or np.inf)) for x, y in zip(im, edp, strict=True)
        ]
        factors = np.array([uq.cloud_scale_factors(cloud, design.scaling) for cloud in clouds])[..., None]
        factors = np.where(factors < 1, np.minimum(factors, 1 / 1.3), np.maximum(factors, 1.3))
        im, edp = np.concatenate([im, im * factors], axis=-1), np.concatenate([edp, analyse(im * factors)], axis=-1)
    sample, record, _ = np.indices(im.shape).reshape(3, -1)
    table = pd.DataFrame({"record": record, "event": events[record], "im": im.ravel(), "edp": edp.ravel()})
    (table.assign(sample=sample) if design.samples else table).to_csv(folder / "table.csv", index=False)
    return uq.read_responses(
        folder / "table.csv",
        method=design.method,
        threshold=1.0,
        collapse=design.collapse,
        samples=folder / "samples.csv" if design.samples else None,
    )


def run_study(design: Design, rng: np.random.Generator) -> dict[str, float]:
    """Simulate and fit one study. Return whether each interval held the truth, and the log of each error."""
    with tempfile.TemporaryDirectory() as folder:
        results = simulate(design, rng, Path(folder))
        fit = uq.fit_fragility(results, rng=rng, variables=VARIABLES if design.samples else None, draws=500)
    intervals = {key: fit.interval(key) for key in ("median", "beta")}
    row: dict[str, float] = {"sampler passed": fit.diagnostics is None or fit.diagnostics.passed}
    for quantity, interval in (intervals | {"rate": uq.limit_state_rate(fit, HAZARD).interval()}).items():
        row[quantity] = interval.lower <= truth(design)[quantity] <= interval.upper
        row[f"{quantity} bias"] = float(np.log(interval.estimate / truth(design)[quantity]))
    return row


def summarise(name: str, studies: int, folder: Path) -> pd.Series:
    """Run the studies that the folder lacks. Return percentages: of coverage, and of the geometric mean error."""
    means = repeat(folder, name, studies, partial(run_study, DESIGNS[name])).mean().rename(name)
    return 100 * means.where(~means.index.str.endswith("bias"), np.expm1(means))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "method_calibration")
    arguments = parser.parse_args()
    print(
        pd.DataFrame([summarise(n, arguments.studies, arguments.out) for n in arguments.designs]).round(1).to_string()
    )
