import base64
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import confusion_matrix

from rtsz.messages.public import NOTICE
from rtsz.reports import evaluation_charts
from rtsz.reports.evaluation import write_evaluation_report
from rtsz.scoring.bundles.manifest import SanityCheck
from rtsz.training.study import Findings
from tests.cohorts import study_of, without_workers, write_cohort

NAME = "<script>$\\x^$ 東京\x1b"
SHOWN_NAME = NAME.replace("\x1b", "\ufffd")


class Page(HTMLParser):
    def __init__(self, findings, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        write_evaluation_report(findings, path)
        self.feed(path.read_text("utf-8"))
        images = [base64.b64decode(address.partition(",")[2]) for address in self.addresses]
        self.chart_texts = [list(ElementTree.fromstring(image).itertext()) for image in images]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text.strip())


@pytest.fixture(scope="module")
def evaluation(tmp_path_factory):
    """A weak difference, so that there are errors to draw."""
    folder = tmp_path_factory.mktemp("cohorts")
    cohorts = write_cohort(folder / "a", 5, slowing=1.2, site=NAME), write_cohort(folder / "b", 3, 12, seed=1)
    with without_workers():
        return study_of(*cohorts).evaluate("kfold").evaluation


@pytest.fixture(scope="module")
def page(evaluation, tmp_path_factory):
    check = SanityCheck(title="Equipment", auc=0.9, interval=(0.8, 1.0), warning="The amplifiers differ.")
    return Page(Findings(evaluation, {"equipment": check}), tmp_path_factory.mktemp("page") / "r.html")


def drawn(draw, evaluation):
    axes = Figure().subplots()
    draw(axes, evaluation)
    return axes


def test_the_page_needs_nothing_else(page):
    assert [address.partition(",")[0] for address in page.addresses] == ["data:image/svg+xml;base64"] * 6
    assert not page.tags & {"script", "link", "iframe"}


def test_the_page_has_the_figures_the_controls_and_one_notice(page, evaluation):
    figures = [*evaluation.by_subject.values(), *evaluation.by_window.values()]
    figures += [part.by_subject["auc"] for part in evaluation.by_site().values()]
    assert {*map(str, figures), "The amplifiers differ.", "a-c0"} <= set(page.texts)
    assert "Equipment: AUC 0.90 (0.80 to 1.00), ABOVE chance" in page.texts
    assert page.texts.count(NOTICE) == 1
    assert "LEAKY" not in str(page.texts + page.chart_texts)


def test_a_name_stays_text_in_the_tables_and_the_charts(page):
    assert SHOWN_NAME in page.texts
    assert any(SHOWN_NAME in texts for texts in page.chart_texts)
    assert "mathdefault" not in str(page.chart_texts)


def test_a_leaky_split_is_marked_on_every_chart_of_results(evaluation, tmp_path):
    page = Page(Findings(replace(evaluation, kind="window"), {}), tmp_path / "r.html")
    assert ["LEAKY: split by window" in texts for texts in page.chart_texts] == [True] * 5 + [False]
    assert {"Evaluation of portable (LEAKY)", "Figures (LEAKY)", "Likelihood (LEAKY)"} <= set(page.texts)


def test_the_roc_curves_enclose_the_aucs(evaluation):
    lines = drawn(evaluation_charts.draw_roc, evaluation).lines[:2]
    aucs = [metrics["auc"].value for metrics in (evaluation.by_window, evaluation.by_subject)]
    assert [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines] == pytest.approx(aucs)


def test_the_confusion_matrix_equals_scikit_learns(evaluation):
    counts = [
        text.get_text().split()[0] for text in drawn(evaluation_charts.draw_confusion, evaluation).texts
    ]
    expected = confusion_matrix(evaluation.is_patient, evaluation.subject_likelihoods > 0.5)
    assert list(map(float, counts)) == expected.ravel().tolist()


def test_accuracy_starts_with_one_window_and_ends_with_the_whole_recording(evaluation):
    durations_s, accuracies = drawn(evaluation_charts.draw_durations, evaluation).lines[0].get_data()
    first_calls = evaluation.log_odds[0, evaluation.end_times_s == 10] > 0
    assert durations_s.tolist() == [10, 11, 12, 13, 14]
    assert accuracies[0] == pytest.approx(np.mean(first_calls == evaluation.is_patient))
    assert accuracies[-1] == pytest.approx(evaluation.by_subject["accuracy"].value)


def test_each_spectrum_adds_up_to_all_the_power_and_shows_the_patients_theta(evaluation):
    controls, patients = (
        line.get_ydata() for line in drawn(evaluation_charts.draw_spectra, evaluation).lines
    )
    assert controls.sum() * 0.5 == pytest.approx(100, abs=5)
    assert patients[8:13].sum() > controls[8:13].sum()
