"""Rewrites the two tables of figures in docs/published-methods.md.

It runs each paper's protocol on RTSZ_DATA/moscow and stores the results in docs/published-methods.json.
The tables are made from those and from the shipped models.
"""

import argparse
import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from rtsz.scoring.bundles.storage import find_bundle, read_manifest

PAGE = Path(__file__).resolve().parents[1] / "docs" / "published-methods.md"
RESULTS = PAGE.with_suffix(".json")
PAPERS_HEADER = (
    "| Method | Accuracy in the paper | Our accuracy, tested the paper's way | Our AUC, tested that way "
    "| Options of `rtsz evaluate` |"
)
SHIPPED_HEADER = (
    "| Method | Accuracy in Moscow | AUC in Moscow (95%) | AUC at 45-63 Hz alone | Accuracy on Semmelweis "
    "| AUC on Semmelweis (95%) | Semmelweis windows with a score |"
)


@dataclass(frozen=True)
class Paper:
    published: str
    protocol: str


@dataclass(frozen=True)
class Result:
    protocol: str  # as it was run, so that a changed protocol cannot keep the old figures
    leaky: bool
    accuracy: float
    auc: float


PAPERS = {
    "pcc-cnn": Paper("0.90, **leaky**", "--split window --folds 10"),
    "siamese": Paper("0.95", "--folds 10 --band 0.5-50"),
    "spike-lstm": Paper("1.00, on other data", "--folds 2 --option decode=true"),
    "resnet": Paper("0.99, **leaky**, on other data", "--split window --folds 10"),
    "complexity": Paper("0.89, on other data", "--split subject"),
    "raw-cnn": Paper("0.98, **leaky**, on other data", "--split window --folds 10"),
}


def run_protocol(name: str, cohort: Path) -> Result:
    print(f"== {name}", file=sys.stderr)
    command = ["evaluate", str(cohort), "--method", name, "--json", *PAPERS[name].protocol.split()]
    run = subprocess.run([sys.executable, "-m", "rtsz", *command], stdout=subprocess.PIPE, check=False)
    if run.returncode:
        sys.exit(run.returncode)  # rtsz has said why
    result = json.loads(run.stdout)
    # A paper that splits windows counts windows.
    counted = result["per_window"] if result["leaky"] else result
    return Result(PAPERS[name].protocol, result["leaky"], counted["accuracy"], counted["auc"])


def read_results() -> dict[str, Result]:
    return {name: Result(**fields) for name, fields in json.loads(RESULTS.read_text("utf-8")).items()}


def write_results(results: dict[str, Result]) -> None:
    fields = {name: asdict(result) for name, result in results.items()}
    RESULTS.write_text(json.dumps(fields, indent=2) + "\n", "utf-8")


def paper_cells(name: str, result: Result | None) -> list[str]:
    paper, ours = PAPERS[name], ["not run", "not run"]
    if result and result.protocol == paper.protocol:
        ours = [f"{result.accuracy:.2f}{', **leaky**' if result.leaky else ''}", f"{result.auc:.2f}"]
    return [f"`{name}`", paper.published, *ours, f"`{paper.protocol}`"]


def shipped_cells(name: str) -> list[str]:
    manifest = read_manifest(find_bundle(name))
    figures = {figure.tested_on: figure for figure in manifest.figures}
    inside = figures["moscow"]
    across = figures["semmelweis"]
    return [
        *(f"`{name}`", f"{inside.accuracy:.2f}", inside.auc_text, f"{manifest.equipment.auc:.2f}"),
        *(f"{across.accuracy:.2f}", across.auc_text, f"{across.coverage:.0%}"),
    ]


def with_table(page: str, header: str, rows: list[list[str]]) -> str:
    """Nothing of the old table under that header is kept."""
    before, rest = page.split(header + "\n")
    rule = "|" + " --- |" * (header.count("|") - 1)
    lines = [f"| {' | '.join(cells)} |" for cells in rows]
    return "\n".join([before + header, rule, *lines, "", rest.partition("\n\n")[2]])


def rewritten(page: str, results: dict[str, Result]) -> str:
    page = with_table(page, PAPERS_HEADER, [paper_cells(name, results.get(name)) for name in PAPERS])
    return with_table(page, SHIPPED_HEADER, [shipped_cells(name) for name in PAPERS])


def main() -> None:
    parser = argparse.ArgumentParser("scripts/compare-methods", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="METHOD", help="run only these methods' protocols")
    parser.add_argument("--shipped-only", action="store_true", help="run none, as after scripts/retrain")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in PAPERS]:
        parser.error(f"{unknown[0]} is no published method. Choose from: {', '.join(PAPERS)}.")
    names = [] if arguments.shipped_only else arguments.names or list(PAPERS)
    if names and not os.environ.get("RTSZ_DATA"):
        parser.error("Set RTSZ_DATA to the folder that holds moscow/.")
    results = read_results()
    for name in names:
        results[name] = run_protocol(name, Path(os.environ["RTSZ_DATA"]) / "moscow")
        write_results(results)  # each takes minutes, and the next may fail
    PAGE.write_text(rewritten(PAGE.read_text("utf-8"), results), "utf-8")
    print(f"Wrote {PAGE}", file=sys.stderr)


if __name__ == "__main__":
    main()
