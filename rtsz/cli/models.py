"""`rtsz models`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, print_table, say
from rtsz.messages.public import NOTICE

if TYPE_CHECKING:
    from rtsz.scoring.bundles.manifest import Manifest

_COLUMNS = (
    *("Model", "Channels", "Trained on", "Tested on"),
    *("AUC (95%)", "Accuracy", "Coverage", "AUC above the brain band"),
)


def models(
    name: Annotated[str | None, Argument(metavar="MODEL", help="Print this model's card.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the shipped models with their measured figures."""
    from rtsz.scoring.bundles.storage import find_bundle, read_card, read_manifest, shipped_bundles

    folders = {name: find_bundle(name)} if name else shipped_bundles()
    manifests = {model: read_manifest(folder) for model, folder in folders.items()}
    if as_json:
        print_json(
            [
                {"name": model, "record": each.record} | each.model_dump(mode="json")
                for model, each in manifests.items()
            ]
        )
    elif name:
        print_result(read_card(folders[name]))
    else:
        print_table(_COLUMNS, [row for model, each in manifests.items() for row in _rows(model, each)])
        say(
            "Every figure is on people that the model had not seen: where a cohort both trains and tests, by "
            "cross-validation.\nOnly a figure from another cohort says how a model does on other equipment. "
            "Above the brain band the AUC should be 0.5; more means that the groups differ in equipment or "
            f"muscle.\n`rtsz models NAME` prints a card. {NOTICE}"
        )


def _channels(manifest: "Manifest") -> str:
    from rtsz.scoring.methods import create_method

    if manifest.channels:
        return str(len(manifest.channels))
    return f"any {create_method(manifest.method, manifest.settings.options).min_electrodes}+"


def _rows(name: str, manifest: "Manifest") -> Iterator[list[str]]:
    lead = [name, _channels(manifest)]
    if not manifest.figures:
        yield [*lead, " + ".join(cohort.site for cohort in manifest.cohorts), "not measured", "", "", "", ""]
    for figure in manifest.figures:
        measured = [figure.auc_text, f"{figure.accuracy:.2f}", f"{figure.coverage:.0%}"]
        auc = None if figure.is_elsewhere or not manifest.equipment else manifest.equipment.auc
        yield [*lead, figure.trained_on, figure.tested_on, *measured, "" if auc is None else f"{auc:.2f}"]
        lead = ["", ""]
