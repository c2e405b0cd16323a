"""The commands."""

import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from uqbridge import __version__
from uqbridge.base.errors import InputError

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
    example: Annotated[str | None, typer.Option(metavar="MODEL", help="A built-in model, such as scc or osb.")] = None,
    script: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Your own .py, .ipynb or .tcl; repeat it for several.")
    ] = None,
) -> None:
    """Write a commented study.toml to start from."""
    from uqbridge.study.starters import init_study

    if example and script:
        raise InputError("give either --example or --script.")
    path = init_study(folder, example or "scc", script=script or None)
    if script:
        print(f"Wrote {path}. Next: read its lines marked CHECK, then uqbridge check {path}")
    else:
        print(f"Wrote {path}. Next: uqbridge check {path}")


@app.command()
def check(study: StudyPath, workers: Workers = None, as_json: Json = False) -> None:
    """Validate a study; show its model's modes, weight and damping, and the estimated time."""
    from uqbridge.cli.checking import check_as_json, show_check
    from uqbridge.study.run import load_study

    study_check = load_study(study).check(workers=workers)
    if as_json:
        print(json.dumps(check_as_json(study_check), indent=2))
    else:
        show_check(study_check)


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
    from uqbridge.cli.results import show_replay
    from uqbridge.study.run import load_study

    analysis = load_study(study).replay(record, scale=scale, im=im, sample=sample, engine=engine, out=out)
    show_replay(analysis, out)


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
    from uqbridge.cli.results import show_results
    from uqbridge.cli.terminal import progress_bar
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
            advise=_print_to_stderr,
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
    from uqbridge.cli.results import show_comparison
    from uqbridge.cli.terminal import progress_bar
    from uqbridge.study.compare import compare_study
    from uqbridge.study.run import load_study

    loaded = load_study(study)
    with progress_bar() as progress:
        comparison = compare_study(
            loaded, out, engine=engine, workers=workers, scheduler=scheduler, retry=retry, progress=progress
        )
    show_comparison(comparison, out)


@app.command()
def compare_designs(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The output folder of a run or a fit.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="That of the other design.")],
    out: Out,
    hazard: Annotated[Path | None, typer.Option(metavar="FILE", help="In place of the folders' own.")] = None,
    site: Site = None,
    years: Years = None,
) -> None:
    """Find how much safer one design is than another."""
    from uqbridge.cli.results import show_design_comparison
    from uqbridge.study.compare_folders import compare_folders

    show_design_comparison(compare_folders(before, after, out, hazard=hazard, site=site, years=years), out)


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
    from uqbridge.cli.results import show_design
    from uqbridge.study.design import design_study
    from uqbridge.study.run import load_study

    designed = design_study(
        load_study(study),
        out,
        engine=engine,
        workers=workers,
        scheduler=scheduler,
        retry=retry,
        say=_print_to_stderr,
    )
    show_design(designed, out)


@app.command()
def fit(
    table: Annotated[Path, typer.Argument(metavar="TABLE")],
    method: Annotated[str, typer.Option(metavar="NAME", help="Such as ida, eida, msa, cloud or eca.")],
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
    from uqbridge.cli.results import show_results
    from uqbridge.study.fit import fit_table

    fit_table(
        table,
        out,
        method=method,
        columns=_column_names(columns),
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
    from uqbridge.cli.results import show_inventory

    screening = screen_inventory(table, parameter=parameter, columns=_column_names(columns))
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
    from uqbridge.cli.inputs import describe_record, show_records
    from uqbridge.inputs.motions.library import load_records

    spectral_periods = _numbers(periods, "--periods", "seconds with commas between, as in 0.2,1.0")
    described = []
    for file in files:
        for record in load_records(file, dt=dt, units=units, flatfile=flatfile):
            described.append(describe_record(record, spectral_periods))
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
    from uqbridge.cli.inputs import describe_hazard, hazard_as_json, show_hazard
    from uqbridge.inputs.hazard.readers import read_all_hazards, read_hazard

    periods = _numbers(return_periods, "--return-periods", "years with commas between, as in 475,2475")
    if intensity:
        curves = [read_hazard(files, site=site, intensity=intensity, years=years)]
    else:
        curves = read_all_hazards(files, site, years)
    described = [describe_hazard(curve, periods) for curve in curves]
    if as_json:
        print(json.dumps(hazard_as_json(described), indent=2))
    else:
        show_hazard(described)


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


def _print_to_stderr(message: str) -> None:
    print(message, file=sys.stderr)


def _column_names(columns: str) -> dict[str, str]:
    """Read `--columns`: the table's own name for each of ours."""
    names = {}
    for pair in columns.split(","):
        if not pair.strip():
            continue
        ours, equals_sign, theirs = pair.partition("=")
        if not equals_sign:
            raise InputError(f"--columns is '{columns}'. Write pairs, as in im=sa_g,edp=drift.")
        names[ours.strip().lower()] = theirs.strip()
    return names


def _numbers(text: str, option: str, form: str) -> list[float]:
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is '{text}'. Write {form}.") from None
