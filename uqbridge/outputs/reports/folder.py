"""An output folder: its figures, its page, and the removal of what they replace."""

import base64
import json
import re
import shutil
from pathlib import Path
from typing import Any, Self

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.outputs import formatting
from uqbridge.outputs.figures.style import save_figure

_MANIFEST = ".written.json"


class OutputFolder:
    """Writes one report's files aside, under safe names, and puts them in place only once all are whole."""

    def __init__(self, path: str | Path) -> None:
        self.path = make_folder(Path(path))
        self._staging = self.path / ".partial"
        self._written: list[str] = []
        self._stems: dict[str, str] = {}
        self._images: dict[str, list[dict[str, str]]] = {}

    def __enter__(self) -> Self:
        shutil.rmtree(self._staging, ignore_errors=True)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    def file(self, name: str) -> Path:
        self._written.append(name)
        return make_folder((self._staging / name).parent) / Path(name).name

    def stem(self, name: str) -> str:
        """Give a user's name a file name that is safe, and distinct even where case is ignored."""
        if name not in self._stems:
            stem = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:50] or "unnamed"
            self._stems[name] = f"{stem}.{len(self._stems) + 1}" if stem in self._stems.values() else stem
        return self._stems[name]

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        write_csv(table, self.file(f"tables/{name}.csv"))

    def add_figure(self, section: str, subject: str, figure: Figure) -> None:
        svg, pdf = (self.file(f"figures/{section}-{self.stem(subject)}.{kind}") for kind in ("svg", "pdf"))
        save_figure(figure, svg)
        save_figure(figure, pdf)
        image = {"subject": subject, "data": base64.b64encode(svg.read_bytes()).decode()}
        self._images.setdefault(section, []).append(image)

    def finish(self, template: str, json_name: str, summary: dict[str, Any], page: str = "", **content: Any) -> None:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader(__package__),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
            undefined=jinja2.StrictUndefined,
        )
        environment.filters |= {"number": formatting.number, "bounds": formatting.bounds, "percent": "{:.0%}".format}
        text = environment.get_template(template).render(summary=summary, images=self._images, **content)
        write_text(self.file(page or template), text)
        write_text(self.file(json_name), json.dumps(summary, indent=2, allow_nan=False, default=float) + "\n")
        # The summary goes first and comes last, so that it never stands beside another run's files.
        (self.path / json_name).unlink(missing_ok=True)
        for name in self._written:
            make_folder((self.path / name).parent)
            (self._staging / name).replace(self.path / name)
        self._remove_outdated(page or template)

    def _remove_outdated(self, report: str) -> None:
        try:
            manifest = dict(json.loads((self.path / _MANIFEST).read_text("utf-8")))
        except (OSError, ValueError, TypeError):
            manifest = {}
        outdated = set(manifest.get(report, [])).difference(self._written)
        for file in self.path.glob("*/*"):
            if f"{file.parent.name}/{file.name}" in outdated:
                file.unlink()
        write_text(self.path / _MANIFEST, json.dumps(manifest | {report: self._written}))
