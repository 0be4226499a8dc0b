"""Renews a shipped published model's guards and card, and keeps its weights, calibration and AUCs.

`scripts/retrain --keep-weights NAME...` runs it, after a change that leaves the method's inputs as they were.
The guards, and so the coverage, do not depend on the classifier. A stand-in that learns nothing gives them.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from sklearn.dummy import DummyClassifier

from rtsz.scoring.bundles.storage import load_model, read_manifest, save_model
from rtsz.scoring.methods.estimator import Estimator
from rtsz.training import trainer
from rtsz.training.card import with_history, write_card
from rtsz.training.parallel import using_workers
from rtsz.training.study import Study, StudySettings
from rtsz.training.tables import recipe_facts

RENEWED = ("format_version", "novelty_limit", "amplifier_limit", "equipment", "healthy", "warnings")


def renew(folder: Path, settings: StudySettings, credits: dict[str, str]) -> None:
    model = load_model(folder)
    old = read_manifest(folder)

    class StandIn(Estimator):
        window_s = model.method.window_s
        training_stride_hops = model.method.training_stride_hops

    # The cache keeps only what our own classes measure.
    is_usual = (StandIn.window_s, StandIn.training_stride_hops) == (
        Estimator().window_s,
        Estimator.training_stride_hops,
    )
    study = Study(replace(settings, method=(Estimator if is_usual else StandIn)(DummyClassifier())))
    study.model = replace(model, familiarity=study.model.familiarity, amplifier=study.model.amplifier)
    study.model = replace(
        study.model, calibration=model.calibration.model_copy(update={"site_variance": 0.0})
    )
    model, new, _ = trainer.train(study, credits)
    figures = [
        kept.model_copy(update=renewed.model_dump(include={"coverage", "class_coverage"}))
        for kept, renewed in zip(old.figures, new.figures, strict=True)
    ]
    changes = {name: getattr(new, name) for name in RENEWED}
    changes["figures"] = tuple(figures)
    changes["calibration"] = model.calibration
    changes["facts"] = recipe_facts(replace(study.recipe, method=model.method))
    manifest = old.model_copy(update=changes)
    save_model(
        model,
        manifest,
        with_history(write_card(manifest, model, dict(sorted(credits.items()))), model.method),
        folder,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohort", type=Path)
    parser.add_argument("--test", type=Path, required=True)
    parser.add_argument("--healthy", type=Path, action="append")
    parser.add_argument("--credit", action="append")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    settings = StudySettings([given.cohort], None, [given.test], healthy_lists=given.healthy)
    with using_workers(given.jobs):
        renew(given.out, settings, dict(credit.split("=", 1) for credit in given.credit))


if __name__ == "__main__":
    main()
