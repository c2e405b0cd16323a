"""Laying a cloud out as a table of samples by scaled records, so that the crossed model can sample its regression."""

from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Integers
from uqbridge.statistics.bayes.crossed import CrossedDraws, sample_crossed
from uqbridge.statistics.bayes.crossed_data import Trend
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.bayes.sampling import Attempt
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.regression import Regression, fit_line
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import stripe_numbers

# Below this share of filled cells, analyses are not laid out as samples by records.
_LEAST_FILL = 0.5
# The least scatter of single analyses, as a share of the dispersion. It adds at most 1% to the dispersion.
_LEAST_NOISE = 0.14
_LEAST_DISPERSION = 0.01


@dataclass(frozen=True, eq=False)
class DemandTable:
    """The place of each analysis of a cloud in the crossed model's table.

    Attributes
    ----------
    cloud : Cloud
    is_crossed : bool
        Whether the table has one row a sample and one column a scaled record. Otherwise it has a single row, and one
        column an analysis.
    rows, columns : ndarray
        The cell of each analysis.
    events, records : ndarray
        The labels of each column.
    notes : tuple of str
    """

    cloud: Cloud
    is_crossed: bool
    rows: Integers
    columns: Integers
    events: Integers
    records: Integers
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.max() + 1, self.columns.max() + 1


def lay_out(cloud: Cloud) -> DemandTable:
    """Cross samples with scaled records if that fills enough of the table, or else put all analyses in one row."""
    samples, rows = np.unique(cloud.sample, return_inverse=True)
    columns = _scaled_records(cloud, rows)
    if len(samples) > 1 and len(cloud) >= _LEAST_FILL * len(samples) * (columns.max() + 1):
        first_in_column = np.unique(columns, return_index=True)[1]
        return DemandTable(
            cloud=cloud,
            is_crossed=True,
            rows=rows,
            columns=columns,
            events=cloud.event[first_in_column],
            records=cloud.record[first_in_column],
        )

    events = cloud.event
    notes = []
    if 1 < len(samples) < len(cloud):
        # A single row can be grouped in only one way, so the samples take the place of the events if they are fewer.
        if len(samples) < len(np.unique(cloud.event)):
            events = cloud.sample
        notes.append("Samples recur but do not cross with records, so the band allows for only the fewer of the two.")
    return DemandTable(
        cloud=cloud,
        is_crossed=False,
        rows=np.zeros_like(rows),
        columns=np.arange(len(cloud)),
        events=events,
        records=cloud.record,
        notes=tuple(notes),
    )


def sample_regression(
    table: DemandTable,
    fit: Regression,
    *,
    regressors: Regressors | None,
    shapes: ShapeCovariate | None,
    priors: Priors,
    rng: np.random.Generator,
    attempt: Attempt,
) -> tuple[Regression, CrossedDraws]:
    """Return draws of a regression whose point estimate is `fit`, and those of the crossed model behind them.

    `regressors` has a row for each sample number, and `shapes` a value for each record number.
    """
    row_count, _ = table.shape
    if regressors is not None and table.is_crossed:
        rows = regressors.take(np.unique(table.cloud.sample))
    else:
        rows = Regressors.none(row_count)
    trend = _trend(table, fit)
    # The priors are on dispersions of intensity. That of a demand is larger by the slope.
    _, slope = fit_line(table.cloud)
    growth = max(abs(slope), 1.0)
    # A shape that raises the failure intensity lowers the demand.
    columns = shapes and shapes.take(table.records).times(-growth)
    crossed = sample_crossed(_demand_bounds(table), rows, priors.times(growth), rng, attempt, trend, columns)

    # The noise took part of the scatter of single analyses, so it is added back.
    if table.is_crossed:
        crossed = replace(crossed, beta_interaction=np.hypot(crossed.beta_interaction, trend.noise))
    else:
        crossed = replace(crossed, beta_record=np.hypot(crossed.beta_record, trend.noise))
    model_variance = rows.effects(crossed.slopes, crossed.bends).var(axis=1) + crossed.beta_residual**2
    dispersion = np.sqrt(crossed.beta_record**2 + crossed.beta_interaction**2 + model_variance)
    spreads = crossed.spreads * dispersion[:, None]
    return Regression(basis=fit.basis, coefficients=crossed.coefficients, spreads=spreads), crossed


def _scaled_records(cloud: Cloud, rows: Integers) -> Integers:
    """Number the scaled records that samples share, and return the number of each analysis.

    Analyses of one record are matched either by their intensity or by their place in the order of intensities. The
    better way puts fewer analyses into a cell that is already taken, or else needs fewer columns.
    """
    stripes, _ = stripe_numbers(cloud.im)
    by_stripe = _pair_numbers(cloud.record, stripes)
    by_run = _pair_numbers(cloud.record, _run_numbers(cloud))

    def cost(columns: Integers) -> tuple[int, int]:
        filled_cells = np.unique([rows, columns], axis=1).shape[1]
        return len(cloud) - filled_cells, columns.max()

    return min(by_stripe, by_run, key=cost)


def _run_numbers(cloud: Cloud) -> Integers:
    """Number the analyses of each sample and record by rising intensity."""
    order = np.lexsort((cloud.im, cloud.record, cloud.sample))
    curves = _pair_numbers(cloud.sample[order], cloud.record[order])
    first_of_curve = np.searchsorted(curves, curves)
    runs = np.empty(len(cloud), dtype=np.int64)
    runs[order] = np.arange(len(cloud)) - first_of_curve
    return runs


def _pair_numbers(first: Integers, second: Integers) -> Integers:
    """Number the distinct pairs of two labels in sorted order, and return the number of each pair."""
    return np.unique([first, second], axis=1, return_inverse=True)[1].ravel()


def _demand_bounds(table: DemandTable) -> FailureIntensities:
    """Return the demands in the form that the crossed model takes. A cell without an analysis is missing."""
    cloud = table.cloud
    lower = np.zeros(table.shape)
    upper = np.full(table.shape, np.inf)
    lower[table.rows, table.columns] = cloud.edp
    upper[table.rows, table.columns] = np.where(cloud.censored, np.inf, cloud.edp)
    return FailureIntensities(
        lower=lower,
        upper=upper,
        events=tuple(map(str, table.events)),
        # The columns of one record then count as one recording, and share its effect.
        stations=tuple(map(str, table.records)),
        base_only=not table.is_crossed,
    )


def _trend(table: DemandTable, fit: Regression) -> Trend:
    row_count, _ = table.shape
    log_im = np.log(table.cloud.im)
    # A cell without an analysis takes the mean of its column.
    column_means = np.bincount(table.columns, log_im) / np.bincount(table.columns)
    cell_log_im = np.tile(column_means, (row_count, 1))
    cell_log_im[table.rows, table.columns] = log_im

    design = fit.basis.of_mean(cell_log_im.ravel())
    dispersion = max(float(fit.spreads.mean()), _LEAST_DISPERSION)
    # The sampler moves the coefficients in units of their least-squares error for one row of the table.
    inverse_gram = np.linalg.inv(design.T @ design / row_count)
    return Trend(
        of_mean=design,
        of_spread=fit.basis.of_spread(cell_log_im.ravel()),
        start=fit.coefficients[0],
        root=np.linalg.cholesky(inverse_gram) * dispersion,
        noise=_LEAST_NOISE * dispersion,
    )
