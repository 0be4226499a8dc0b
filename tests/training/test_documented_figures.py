import runpy
from pathlib import Path

import pytest

from rtsz.scoring.bundles.storage import find_bundle, read_manifest
from rtsz.training.card import markdown_table
from rtsz.training.tables import FIGURE_COLUMNS, figure_cells, share_text

PAGE = Path(__file__).parents[2] / "docs" / "models-and-evaluation.md"
TRAVELLING = ("portable", "slowing")
OPEN_EYES = ("bissau", "healthy", "open")


def manifest_of(name):
    return read_manifest(find_bundle(name))


def cohort_table():
    rows = []
    for name in (*TRAVELLING, "site"):
        manifest = manifest_of(name)
        open_eyes = [each for each in manifest.healthy.figures if name != "site" and "open" in each.tested_on]
        rows += [[name, *figure_cells(figure)] for figure in (*manifest.figures, *open_eyes)]
    return markdown_table(("Model", *FIGURE_COLUMNS), rows)


def false_alarm_table():
    rows = []
    for groups in zip(*(manifest_of(name).healthy.groups for name in TRAVELLING), strict=True):
        rows.append([groups[0].set, groups[0].group, groups[0].eyes, str(groups[0].people)])
        for group in groups:
            above = share_text(group.above_half, group.scored)
            rows[-1] += [f"{group.coverage:.0%}", f"{group.mean_likelihood:.2f}", above]
    columns = [f"{name}: {what}" for name in TRAVELLING for what in ("coverage", "mean", "above 0.5")]
    return markdown_table(("Set", "Group", "Eyes", "People", *columns), rows)


@pytest.mark.parametrize("table", [cohort_table, false_alarm_table])
def test_the_docs_give_the_figures_of_the_shipped_manifests(table):
    assert f"\n\n{table()}\n\n" in PAGE.read_text("utf-8"), f"Update the page to:\n{table()}"


def test_the_docs_give_the_table_by_age(data):
    script = runpy.run_path(str(PAGE.parents[1] / "scripts" / "band_tables.py"))
    assert script["age_table"](data / "tables") in PAGE.read_text("utf-8")


@pytest.mark.parametrize("name", TRAVELLING)
def test_the_readme_gives_the_shipped_figures_across_cohorts(name):
    figures = [each for each in manifest_of(name).figures if each.split == "leave one site out"]
    cells = [f"{each.auc_text}; {each.accuracy:.2f}" for each in figures]
    [group] = (
        each for each in manifest_of(name).healthy.groups if (each.set, each.group, each.eyes) == OPEN_EYES
    )
    cells.append(
        f"{share_text(group.above_half, group.scored)}; {group.people - group.scored} more had no score"
    )
    assert " | ".join(cells) in (PAGE.parents[1] / "README.md").read_text("utf-8")
