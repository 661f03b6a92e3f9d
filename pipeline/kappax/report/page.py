"""report.html, one self-contained file, and beside it the figures, tables and poses as files."""

import base64
import json
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from kappax.campaign.definition import definition_text
from kappax.files import file_sha256, plain_name, read_json, write_atomically, write_json
from kappax.reduction.legs import ReducedLeg
from kappax.reduction.results import Reduction
from kappax.reduction.values import Json
from kappax.report import comparing, wording
from kappax.report.figures import comparisons, curves, legs, restraints
from kappax.report.figures.canvas import Panel, svg_of
from kappax.report.figures.lipids import lipid_panels
from kappax.report.figures.membranes import membrane_panels
from kappax.report.methods import methods, provenance
from kappax.report.poses import pose_pdb
from kappax.report.tables import csv_text, data_frames
from kappax.report.viewers import viewer_scripts
from kappax.store.plan import site_label
from kappax.units import rt_in_kcal

RESULTS, PAGE = "results.json", "report.html"
_FOLDERS = ("figures", "tables", "poses", "definitions")
_MANIFEST = ".report-files.json"


@dataclass(frozen=True)
class _Image:
    path: str
    caption: str
    data: str


@dataclass
class _Files:
    texts: dict[str, str] = field(default_factory=dict)

    def add(self, folder: str, name: str, suffix: str, text: str) -> str:
        """Two names may come to one plain name, so later ones get a number."""
        tries = (f"{folder}/{name}{f'-{n}' * (n > 1)}{suffix}" for n in range(1, 10**6))
        path = next(path for path in tries if path not in self.texts)
        self.texts[path] = text
        return path

    def draw(self, subject: str, panels: Iterable[Panel]) -> list[_Image]:
        images = []
        for panel in panels:
            svg = svg_of(panel)
            path = self.add("figures", f"{plain_name(subject)}-{panel.name}", ".svg", svg)
            images.append(_Image(path, panel.caption, base64.b64encode(svg.encode()).decode()))
        return images

    def save(self, folder: Path, page: str) -> None:
        """What an earlier report wrote and this one does not goes. Users' own files stay."""
        for path, text in self.texts.items():
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
        for stale in map(Path, set(_written(folder)) - set(self.texts)):
            if len(stale.parts) == 2 and stale.parts[0] in _FOLDERS:
                (folder / stale).unlink(missing_ok=True)
        write_atomically(folder / PAGE, page)
        paths = (RESULTS, PAGE, *self.texts)
        write_json(folder / _MANIFEST, {path: file_sha256(folder / path) for path in paths})


def _written(folder: Path) -> dict[str, str | None]:
    """The files of the last report, with their checksums if it noted any."""
    try:
        noted = read_json(folder / _MANIFEST)
        return dict(noted) if isinstance(noted, dict) else dict.fromkeys(noted)
    except (OSError, ValueError, TypeError):
        return {}


def _site_section(
    name: str,
    site: Json,
    reduction: Reduction,
    by_label: dict[str, list[ReducedLeg]],
    files: _Files,
) -> Json:
    images, poses = files.draw(name, [*lipid_panels(site), *curves.site_panels(site)]), []
    for entry in site.get("poses", [site | {"name": name}]):
        pose = entry["name"]
        images += files.draw(pose, curves.wall_panels(entry))
        stored = (leg.record.scene for leg in by_label.get(site_label(pose), []))
        if scene := next(filter(None, stored), None):
            images += files.draw(pose, restraints.pose_panels(scene))
            poses.append(pdb := files.add("poses", plain_name(pose), ".pdb", pose_pdb(scene)))
            scripts = viewer_scripts(stem := Path(pdb).stem).items()
            poses += [files.add("poses", stem, suffix, text) for suffix, text in scripts]
    if defined := reduction.definitions.get(name):
        definition = files.add(
            "definitions", plain_name(name), ".toml", definition_text(name, defined)
        )
    return {
        "name": name,
        "definition": defined and definition,
        "systems": wording.system_table(site),
        "images": images,
        "poses": poses,
        "cycle": wording.cycle_table(site, math.log(10) * rt_in_kcal(reduction.plan.temperature_K)),
        "dominant": wording.dominant_error(site),
    }


def _comparison_section(comparison: Json, results: Json, files: _Files) -> Json:
    title = comparing.title(comparison)
    return {
        "title": title,
        "converged": comparison["converged"],
        "verdict": comparing.named_verdict(comparison),
        "lines": comparing.differences(comparison),
        "warnings": comparing.own_warnings(comparison, results),
        "images": files.draw(title, comparisons.difference_panels(comparison)),
        "table": comparing.shift_table(comparison),
    }


def _pair_section(pair: Json, files: _Files) -> Json:
    title = comparing.title(pair)
    return {
        "title": title,
        "converged": pair["converged"],
        "verdict": comparing.named_verdict(pair),
        "lines": [comparing.coupling(pair)],
        "warnings": [],
        "images": files.draw(title, comparisons.state_panels(pair)),
        "table": comparing.coupling_table(pair),
    }


def _leg_section(
    label: str, replicas: list[ReducedLeg], reduction: Reduction, files: _Files
) -> Json:
    results = reduction.results
    panels = [
        *legs.leg_panels(replicas, reduction.means.get(label), results["temperature_K"]),
        *restraints.distribution_panels(replicas),
    ]
    entries = [entry for entry in results["legs"] if entry["name"] == label]
    return {
        "name": label,
        "images": files.draw(label, panels),
        "table": wording.estimator_table(entries),
    }


def _page(reduction: Reduction, status: Json, files: _Files) -> str:
    results, by_label = reduction.results, defaultdict(list)
    for leg in reduction.legs:
        by_label[leg.label].append(leg)
    sites = results["sites"]
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template: jinja2.Template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    sections = [
        _site_section(name, site, reduction, by_label, files) for name, site in sites.items()
    ]
    leading = files.draw("all sites", curves.all_site_panels(sites, are_alike=reduction.are_alike))
    if len(sections) == 1 and next(iter(sites.values()))["curve"]:
        leading, sections[0]["images"] = sections[0]["images"][:3], sections[0]["images"][3:]
    paragraph, cited = methods(reduction)
    return template.render(
        results=results,
        answers=[
            (
                s,
                wording.verdict(name, s),
                wording.answer(name, s),
                wording.selectivities(s),
                wording.count(s),
            )
            for name, s in sites.items()
        ],
        asked=[
            (each, comparing.named_verdict(each), comparing.differences(each)[0])
            for each in results["comparisons"]
            if reduction.plan.compared
        ],
        bulk_origin=wording.bulk_origin(results),
        ending=wording.ending(results),
        progress=None if status["complete"] else wording.status_table(status),
        leading=leading,
        pairs=[_pair_section(each, files) for each in results["neighbours"]],
        comparisons=[_comparison_section(each, results, files) for each in results["comparisons"]],
        site_table=wording.site_table(results),
        sites=sections,
        bulk_table=wording.bulk_table(results),
        bulk=files.draw("bulk", curves.bulk_panels(reduction.bulk, results["temperature_K"])),
        settling=wording.equilibration_table(results),
        bilayers=[
            image for x in reduction.bilayers for image in files.draw(x.label, membrane_panels(x))
        ],
        legs=[_leg_section(label, group, reduction, files) for label, group in by_label.items()],
        methods=paragraph,
        references=cited.texts,
        bibtex=cited and files.add("tables", "references", ".bib", cited.bibtex),
        provenance=provenance(reduction),
    )


def is_reported(results: Json, folder: Path) -> bool:
    """Whether the folder's report is of these very results, and as it was written."""
    written = _written(folder)
    try:
        same = read_json(folder / RESULTS) == json.loads(json.dumps(results))
        found = {path: file_sha256(folder / path) for path in written}
    except (OSError, ValueError):
        return False
    return bool(same and {RESULTS, PAGE} <= found.keys() and found == written)


def write_outputs(reduction: Reduction, status: Json, folder: Path) -> None:
    write_json(folder / RESULTS, reduction.results)
    files = _Files()
    for name, frame in data_frames(reduction).items():
        files.add("tables", name, ".csv", csv_text(frame))
    files.save(folder, _page(reduction, status, files))
