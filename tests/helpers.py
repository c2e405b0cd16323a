"""Simulated results with known truths."""

import subprocess
import sys
import textwrap
import time

import numpy as np
import openpyxl
import pandas as pd
import psutil
from hypothesis import strategies as st

import uqbridge as uq

HAZARD = uq.HazardCurve.parametric(1.014e-4, 3.324, 0.451)


def crossed_values(rng, samples=50, records=18, betas=(0.35, 0.2, 0.1), effects=None):
    """Return failure intensities with median 1, whose effects have exactly the given spreads."""

    def exact(beta, *shape):
        values = rng.standard_normal(shape)
        return beta * (values - values.mean()) / values.std(ddof=1) if values.size > 1 else np.zeros(shape)

    by_sample = exact(betas[1], samples) if effects is None else np.asarray(effects)
    return np.exp(exact(betas[0], records) + by_sample[:, None] + exact(betas[2], samples, records))


def observed(values, samples=None, **keys):
    parameters = {} if samples is None else {name: samples[name].to_numpy() for name in samples}
    return uq.FailureIntensities(values, values, parameters=parameters, **keys)


def power_law_table(capacities, exponent=1.0, levels=None, base=None):
    """Return IDA curves on which edp reaches 1 at the given intensities."""
    levels = np.geomspace(0.03, 30, 36) if levels is None else levels
    labelled = [*enumerate(capacities, start=1), *([] if base is None else [("base", base)])]
    rows = [
        (sample, f"r{record}", im, (im / capacity) ** exponent)
        for sample, row in labelled
        for record, capacity in enumerate(row)
        for im in levels
    ]
    return pd.DataFrame(rows, columns=["sample", "record", "im", "edp"])


def as_responses(table, folder, **keys):
    table.to_csv(folder / "table.csv", index=False)
    return uq.read_responses(folder / "table.csv", **keys)


def width(interval):
    return np.log(interval.upper / interval.lower)


def command(*arguments, **keys):
    line = [sys.executable, "-m", "uqbridge", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False, **keys)


def cloud_table(im, edp, **columns):
    """Return a table with one row for each value of arrays by record, or by record and run."""
    im, edp = np.broadcast_arrays(np.reshape(im, (len(im), -1)), np.reshape(edp, (len(edp), -1)))
    records = np.repeat(np.arange(len(im)), im.shape[1])
    return pd.DataFrame({"record": records, "im": im.ravel(), "edp": edp.ravel(), **columns})


def linear_cloud(rng, count=200, slope=1.2, dispersion=0.4, **keys):
    """Return a cloud whose median demand is 1 at an intensity of 1."""
    im = rng.lognormal(0.0, 0.7, count)
    return uq.Cloud(im, im**slope * rng.lognormal(0.0, dispersion, count), **keys)


def point(fragility):
    return fragility.interval("median").estimate, fragility.interval("beta").estimate


@st.composite
def mangled(draw, text):
    """Return a file as transfers and editors damage it. No number is changed, unless by cutting the file's end."""
    lines = text.split("\n")
    line, place = draw(st.integers(0, len(lines) - 1)), draw(st.integers(0, len(text)))
    junk = draw(st.sampled_from(["\n", "#", "?", "\x00", "NaN", '"', "\ufffd", "<html>"]))
    return draw(
        st.sampled_from(
            [
                text[:place],
                "\n".join(lines[:line] + lines[line + 1 :]),
                "\n".join(lines[: line + 1] + lines[line:]),
                "\n".join([*lines[:line], junk, *lines[line:]]),
                text[:place] + junk.replace("\n", "\x00") + text[place:],
                "\n".join(row.strip() for row in lines),
            ]
        )
    )


def save_workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class InWorkers:
    """An option that runs some code in every worker that gets a task of its model, as that task is unpacked.

    A model's own code runs only once a sample, so this is how a test plants a fault in an analysis.
    """

    def __init__(self, code):
        self.code = textwrap.dedent(code)

    def __reduce__(self):
        return exec, (self.code, {})
