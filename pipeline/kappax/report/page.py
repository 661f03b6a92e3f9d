"""Write results.json, and report.html as one self-contained file."""

import base64
from pathlib import Path

import jinja2

from kappax.files import write_atomically, write_json
from kappax.reduction.values import Json
from kappax.report import wording
from kappax.report.figure import occupancy_svgs


def write_outputs(results: Json, folder: Path) -> None:
    write_json(folder / "results.json", results)
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    sites = results["sites"]
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        results=results,
        answers=[wording.answer(name, site) for name, site in sites.items()],
        figures={
            name: {
                scale: base64.b64encode(svg).decode() for scale, svg in occupancy_svgs(site).items()
            }
            for name, site in sites.items()
            if site["curve"]
        },
        tables=[*wording.tables(results), wording.estimator_table(results)],
    )
    write_atomically(folder / "report.html", page)
