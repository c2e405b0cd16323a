"""The commands."""

import json
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from uqbridge import __version__
from uqbridge.base.errors import InputError, UqbridgeError, UqbridgeWarning, warn

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The output folder.")]
Engine = Annotated[Literal["opensees", "compiled"] | None, typer.Option(help="In place of the study's own.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask scheduler's workers.")]
Retry = Annotated[bool, typer.Option("--retry", help="Run the analyses again that did not finish.")]
Site = Annotated[str | None, typer.Option(metavar="NAME|INDEX", help="The site in the hazard file.")]
Years = Annotated[float | None, typer.Option(metavar="T", help="The time that a hazard file's probabilities are for.")]
Intensity = Annotated[str | None, typer.Option(metavar="NAME", help='The measure, such as "Sa(1.0)".')]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes; one a core by default.")]


def main() -> None:
    """Run the command line: exit 2 on bad input, 1 on other failures and 130 on Ctrl-C."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, UqbridgeWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    warnings.showwarning = show
    # A name or a symbol that the terminal's encoding lacks must not end a finished run.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="uqbridge")
    except (UqbridgeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"uqbridge {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian fragility bands and limit-state rate bounds for bridges."""


@app.command()
def demo(
    full: Annotated[bool, typer.Option("--full", help="50 samples and 18 records, on the compiled engine.")] = False,
    out: Out = Path("uqbridge-demo"),
    workers: Workers = None,
) -> None:
    """Assess a composite bridge under real records, in a few minutes."""
    from uqbridge.study.starters import init_demo

    run(init_demo(out, full=full), out, workers=workers)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[str | None, typer.Option(metavar="MODEL", help="scc, oscillator, osb or pier-wall.")] = None,
    script: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Your own .py, .ipynb or .tcl; repeat it for several.")
    ] = None,
) -> None:
    """Write a commented study.toml to start from."""
    from uqbridge.study.starters import init_study

    if example and script:
        raise InputError("give either --example or --script.")
    path = init_study(folder, example or "scc", script=script or None)
    print(f"Wrote {path}. Next: {'read its lines marked CHECK, then ' if script else ''}uqbridge check {path}")


@app.command()
def check(study: StudyPath, workers: Workers = None, as_json: Json = False) -> None:
    """Validate a study; show its model's modes, weight and damping, and the estimated time."""
    from uqbridge.cli.terminal import check_as_json, show_check
    from uqbridge.study.run import load_study

    found = load_study(study).check(workers=workers)
    if as_json:
        print(json.dumps(check_as_json(found), indent=2))
    else:
        show_check(found)


@app.command()
def replay(
    study: StudyPath,
    record: Annotated[str, typer.Option(metavar="NAME", help="One of the study's records.")],
    out: Out,
    scale: Annotated[float | None, typer.Option(metavar="S", help="The factor on the record.")] = None,
    im: Annotated[float | None, typer.Option(metavar="X", help="Or the intensity to scale it to.")] = None,
    sample: Annotated[int, typer.Option(metavar="N", help="Counted from 1; 0 is the base model.")] = 0,
    engine: Engine = None,
) -> None:
    """Run one analysis, and keep its histories and their figures."""
    from uqbridge.cli.terminal import show_replay
    from uqbridge.study.run import load_study

    show_replay(load_study(study).replay(record, scale=scale, im=im, sample=sample, engine=engine, out=out), out)


@app.command()
def sample(study: StudyPath, out: Annotated[Path, typer.Option(metavar="FILE.csv")]) -> None:
    """Write the parameter samples, one column a variable."""
    from uqbridge.base.tables import write_csv
    from uqbridge.base.text import make_folder
    from uqbridge.study.run import load_study

    loaded = load_study(study)
    if loaded.samples.empty:
        raise InputError(f"{study}: has no variables to sample. Add [variables.NAME].")
    if out.is_dir():
        raise InputError(f"{out}: is a folder. Name a CSV file.")
    make_folder(out.parent)
    write_csv(loaded.samples, out)
    error = loaded.model.variables.correlation_error(loaded.samples)
    print(f"Wrote {len(loaded.samples)} samples to {out}. Rank correlations lie within {error:.3f} of their targets.")


@app.command()
def run(
    study: StudyPath,
    out: Out,
    engine: Engine = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry: Retry = False,
) -> None:
    """Run or resume a study, and write its report."""
    from uqbridge.cli.terminal import progress_bar, show_results
    from uqbridge.study.run import load_study

    loaded = load_study(study)
    with progress_bar() as progress:
        loaded.run(
            out,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            retry=retry,
            progress=progress,
            advise=partial(print, file=sys.stderr),
        )
    show_results(out)


@app.command()
def compare(
    study: StudyPath,
    out: Out,
    engine: Engine = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry: Retry = False,
) -> None:
    """Run IDA, stripes, clouds and ECA on one study, and compare them."""
    from uqbridge.cli.terminal import progress_bar, show_comparison
    from uqbridge.study.compare import compare_study
    from uqbridge.study.run import load_study

    loaded = load_study(study)
    with progress_bar() as progress:
        comparison = compare_study(
            loaded, out, engine=engine, workers=workers, scheduler=scheduler, retry=retry, progress=progress
        )
    show_comparison(comparison, out)


@app.command()
def design(
    study: StudyPath,
    out: Out,
    engine: Engine = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry: Retry = False,
) -> None:
    """Find the columns that meet a study's target return periods."""
    from uqbridge.cli.terminal import show_design
    from uqbridge.study.design import design_study
    from uqbridge.study.run import load_study

    say = partial(print, file=sys.stderr)
    found = design_study(
        load_study(study), out, engine=engine, workers=workers, scheduler=scheduler, retry=retry, say=say
    )
    show_design(found, out)


@app.command()
def fit(
    table: Annotated[Path, typer.Argument(metavar="TABLE")],
    method: Annotated[str, typer.Option(metavar="msa|ida|eida|cloud|eca")],
    out: Out,
    columns: Annotated[str, typer.Option(metavar="im=NAME,edp=NAME", help="The table's own column names.")] = "",
    threshold: Annotated[float | None, typer.Option(metavar="X", help="The edp that means failure.")] = None,
    collapse: Annotated[float | None, typer.Option(metavar="X", help="The edp that means collapse.")] = None,
    censor_above: Annotated[float | None, typer.Option(metavar="X", help="A cloud's larger edps are bounds.")] = None,
    ignore_below: Annotated[float | None, typer.Option(metavar="X", help="Leave out a cloud's smaller edps.")] = None,
    demand_model: Annotated[str | None, typer.Option(metavar="NAME", help="Such as bilinear or m-mars.")] = None,
    hazard: Annotated[Path | None, typer.Option(metavar="FILE", help="A hazard curve, for rates.")] = None,
    site: Site = None,
    years: Years = None,
    intensity: Intensity = None,
    samples: Annotated[Path | None, typer.Option(metavar="FILE", help="Each sample's parameter values.")] = None,
    variables: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Their distributions.")] = None,
) -> None:
    """Fit bands to results from another program."""
    from uqbridge.cli.terminal import show_results
    from uqbridge.study.fit import fit_table

    fit_table(
        table,
        out,
        method=method,
        columns=_renamed(columns),
        threshold=threshold,
        collapse=collapse,
        censor_above=censor_above,
        ignore_below=ignore_below,
        demand_model=demand_model,
        hazard=hazard,
        site=site,
        years=years,
        intensity=intensity,
        samples=samples,
        variables=variables,
    )
    show_results(out)


@app.command()
def inventory(
    table: Annotated[Path, typer.Argument(metavar="TABLE")],
    out: Out = Path("uqbridge-inventory"),
    parameter: Annotated[str, typer.Option(metavar="steel|hoops|slenderness", help="What damage follows.")] = "steel",
    columns: Annotated[str, typer.Option(metavar="height=NAME", help="The table's own column names.")] = "",
) -> None:
    """Rank an inventory's bridges for retrofit."""
    from uqbridge.applications.inventory.report import write_inventory
    from uqbridge.applications.inventory.screening import screen_inventory
    from uqbridge.cli.terminal import show_inventory

    screening = screen_inventory(table, parameter=parameter, columns=_renamed(columns))
    write_inventory(screening, out)
    show_inventory(screening, out)


@app.command()
def records(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or a built-in set.")],
    as_json: Json = False,
    periods: Annotated[str, typer.Option(metavar="T,T", help="In s, for 5% damped Sa.")] = "0.2,1.0",
    dt: Annotated[float | None, typer.Option(metavar="S", help="For files without a time step.")] = None,
    units: Annotated[str | None, typer.Option(metavar="U", help="For files without units: g, m/s2, cm/s2.")] = None,
    flatfile: Annotated[Path | None, typer.Option(metavar="FILE", help="Events, stations, magnitudes.")] = None,
) -> None:
    """Show records' intensity measures."""
    from uqbridge.cli.terminal import show_records
    from uqbridge.inputs.motions.library import load_records
    from uqbridge.inputs.motions.spectra import response_spectrum

    wanted = _numbers(periods, "--periods", "seconds with commas between, as in 0.2,1.0")
    described = [
        {
            "name": record.name,
            "dt": record.dt,
            "npts": len(record.acceleration),
            "pga_g": record.pga,
            **{key: getattr(record, key) for key in ("event", "station", "vertical", "magnitude", "distance", "vs30")},
            "pgv_cm_s": record.pgv,
            "arias_m_s": record.arias_intensity,
            "duration_5_95_s": record.significant_duration(),
            "sa_g": dict(zip(map(str, wanted), response_spectrum(record, wanted).tolist(), strict=True)),
        }
        for file in files
        for record in load_records(file, dt=dt, units=units, flatfile=flatfile)
    ]
    if as_json:
        print(json.dumps(described, indent=2))
    else:
        show_records(described)


@app.command()
def hazard(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Several give periods to interpolate.")],
    as_json: Json = False,
    site: Site = None,
    return_periods: Annotated[str, typer.Option(metavar="T,T", help="In years.")] = "475,2475",
    intensity: Intensity = None,
    years: Years = None,
) -> None:
    """Show the intensities at given return periods."""
    from uqbridge.cli.terminal import show_hazard
    from uqbridge.inputs.hazard.readers import read_all_hazards, read_hazard

    wanted = _numbers(return_periods, "--return-periods", "years with commas between, as in 475,2475")
    curves = (
        [read_hazard(files, site=site, intensity=intensity, years=years)]
        if intensity
        else read_all_hazards(files, site, years)
    )
    described = []
    for curve in curves:
        levels = dict(zip((f"{period:.12g}" for period in wanted), curve.level_at(wanted).tolist(), strict=True))
        if max(wanted) * curve.rates[-1] > 1:
            warn(f"{curve.name} ends at {1 / curve.rates[-1]:.3g} years, so longer return periods are extrapolated.")
        described.append(
            {"intensity": curve.intensity and str(curve.intensity), "levels_g": levels, "name": curve.name}
        )
    if not as_json:
        show_hazard(described)
        return
    if len(described) > 1:
        warn(f"There are {len(described)} curves, listed under 'curves'; the first leads. Pick one with --intensity.")
    print(json.dumps(described[0] | ({"curves": described} if len(described) > 1 else {}), indent=2))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    kind: Annotated[str, typer.Option("--format", metavar="nrml|pelicun|csv|latex")],
    out: Annotated[Path, typer.Option(metavar="FILE")],
    name: Annotated[str, typer.Option(metavar="ID", help="The taxonomy or component.")] = "bridge",
    limit_states: Annotated[str, typer.Option(metavar="A,B", help="Damage states, the mildest first.")] = "",
    intensity: Intensity = None,
) -> None:
    """Write a folder's fragilities for another program, or for a paper."""
    from uqbridge.outputs.exports import export_results

    states = [state.strip() for state in limit_states.split(",")] if limit_states else None
    export_results(folder, kind, out, name=name, limit_states=states, intensity=intensity)
    print(f"Wrote {out}.")


def _renamed(columns: str) -> dict[str, str]:
    pairs = [[part.strip() for part in pair.split("=", 1)] for pair in columns.split(",") if pair.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"--columns is '{columns}'. Write pairs, as in im=sa_g,edp=drift.")
    return {ours.lower(): theirs for ours, theirs in pairs}


def _numbers(text: str, option: str, form: str) -> list[float]:
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is '{text}'. Write {form}.") from None
