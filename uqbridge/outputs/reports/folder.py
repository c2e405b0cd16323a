"""An output folder: its figures, its page, and the removal of what they replace."""

import base64
import json
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.outputs import formatting
from uqbridge.outputs.figures.style import save_figure

# For each page in a folder, the files that were last written with it.
_MANIFEST = ".written.json"
_STAGING_FOLDER = ".partial"
_LONGEST_STEM = 50


@dataclass(frozen=True, kw_only=True)
class Page:
    """The HTML page of a report.

    Attributes
    ----------
    file : str
        Its name in the output folder.
    template : str
    package : str
        The package whose folder `templates` holds the template. It may use the shared head.html and macros.html.
    variables : mapping
        For the template, which also gets the report's `summary` and its `images` by section.
    """

    file: str
    template: str
    package: str = __package__
    variables: Mapping[str, Any]


class OutputFolder:
    """Writes one report's files to a staging folder, and moves them into place only when all are complete."""

    def __init__(self, path: str | Path) -> None:
        self.path = make_folder(Path(path))
        self._staging = self.path / _STAGING_FOLDER
        self._written: list[str] = []
        self._stems: dict[str, str] = {}
        self._images: dict[str, list[dict[str, str]]] = {}

    def __enter__(self) -> Self:
        shutil.rmtree(self._staging, ignore_errors=True)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    def file(self, name: str) -> Path:
        """Return the path to write a file to. `finish` moves it to `name` in the output folder."""
        self._written.append(name)
        staged = self._staging / name
        return make_folder(staged.parent) / staged.name

    def stem(self, name: str) -> str:
        """Give a user's name a file name that is safe, and distinct even where case is ignored."""
        if name not in self._stems:
            safe = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
            stem = safe[:_LONGEST_STEM] or "unnamed"
            if stem in self._stems.values():
                stem = f"{stem}.{len(self._stems) + 1}"
            self._stems[name] = stem
        return self._stems[name]

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        write_csv(table, self.file(f"tables/{name}.csv"))

    def add_figure(self, section: str, subject: str, figure: Figure) -> None:
        """Save a figure as SVG and PDF, and keep it for one section of the page."""
        name = f"figures/{section}-{self.stem(subject)}"
        svg = self.file(f"{name}.svg")
        pdf = self.file(f"{name}.pdf")
        save_figure(figure, svg)
        save_figure(figure, pdf)
        # The page holds its images itself, so that it can be sent as one file.
        encoded = base64.b64encode(svg.read_bytes()).decode()
        self._images.setdefault(section, []).append({"subject": subject, "data": encoded})

    def finish(self, page: Page, json_name: str, summary: dict[str, Any]) -> None:
        """Write the page and the JSON file of its numbers, and move every file into place."""
        html = _template(page).render(summary=summary, images=self._images, **page.variables)
        write_text(self.file(page.file), html)
        json_text = json.dumps(summary, indent=2, allow_nan=False, default=float)
        write_text(self.file(json_name), json_text + "\n")

        # The old JSON file is removed first and the new one arrives last, so neither stands beside another run's files.
        (self.path / json_name).unlink(missing_ok=True)
        for name in self._written:
            destination = self.path / name
            make_folder(destination.parent)
            (self._staging / name).replace(destination)
        self._remove_outdated(page.file)

    def _remove_outdated(self, page_file: str) -> None:
        """Remove the files in subfolders that were written with this page last time, and not this time."""
        manifest = self._read_manifest()
        outdated = set(manifest.get(page_file, [])).difference(self._written)
        # Only files that are found in the subfolders are removed, whatever paths the manifest may name.
        for file in self.path.glob("*/*"):
            if f"{file.parent.name}/{file.name}" in outdated:
                file.unlink()
        manifest[page_file] = self._written
        write_text(self.path / _MANIFEST, json.dumps(manifest))

    def _read_manifest(self) -> dict[str, list[str]]:
        try:
            text = (self.path / _MANIFEST).read_text("utf-8")
            return dict(json.loads(text))
        except (OSError, ValueError, TypeError):
            return {}


def _template(page: Page) -> jinja2.Template:
    page_templates = jinja2.PackageLoader(page.package)
    shared_templates = jinja2.PackageLoader(__package__)
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([page_templates, shared_templates]),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["number"] = formatting.number
    environment.filters["bounds"] = formatting.bounds
    environment.filters["probability"] = formatting.probability
    environment.filters["percent"] = "{:.0%}".format
    return environment.get_template(page.template)
