import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from rtsz.feedback.pause import STOPPED
from rtsz.feedback.protocol import load_protocol
from rtsz.sources.sessions.reader import read_session
from rtsz.study.feedback_log import read_runs
from tests.feedback.helpers import BACK, RATE_HZ, during, eeg, engine_of, run
from tests.made_up import chunked
from tests.sources.sessions.helpers import writer_of

STORED = Path(__file__).parents[1] / "stored"
BLOCKS = [("baseline", 12), ("training", 10), ("rest", 3), ("training", 10)]


def scipy_mean(samples, start_s, stop_s):
    """Of the alpha envelope at O1 and O2, which the means follow 0.15 s late."""
    sections = signal.butter(4, (8, 13), "bandpass", fs=RATE_HZ, output="sos")
    envelopes = np.abs(signal.hilbert(signal.sosfiltfilt(sections, samples[:, BACK].T)))
    return np.sqrt(np.mean(envelopes**2, axis=0))[during(start_s - 0.15, stop_s - 0.15)].mean()


def logged(folder, updates):
    with closing(writer_of(folder)) as writer:
        for update in filter(None, updates):
            writer.add_event(update)
    return read_runs(read_session(folder))


def test_block_figures_are_scipys_whatever_the_chunks_the_load_and_the_arm(tmp_path):
    samples = eeg(36, alpha=15)
    samples[during(25, 36)] *= 1.3
    figures = []
    for sizes, sham_seed in (((4,), None), ((1, 700, 33, 1500), None), ((2048,), 1)):
        engine = engine_of(blocks=BLOCKS, sham_seed=sham_seed, smoothing_s=2, inhibit={"beta": 1})
        updates = []
        count = 0
        for chunk in chunked(samples, sizes):
            count += len(chunk)
            updates.append(engine.push(chunk, count / RATE_HZ, is_late=len(chunk) == 1500))
        (found,) = logged(tmp_path / str(len(figures)), updates)
        assert [block.start_s for block in found.blocks] == pytest.approx([0, 12, 22, 25], abs=0.02)
        figures.append([(found.mean_of(each), each.duration_s, each.usable_s) for each in found.blocks])
    np.testing.assert_allclose(figures[1:], [figures[0]] * 2, rtol=1e-5)
    # The first 1.5 s settle the filters.
    expected = [scipy_mean(samples, *span_s) for span_s in ((1.5, 12), (12, 22), (22, 25), (25, 35))]
    means = np.array(figures[0])[:, 0]
    assert means == pytest.approx(expected, rel=0.1)  # a quick filter lets more of the neighbouring bands in
    assert means / means[0] == pytest.approx(np.array(expected) / expected[0], abs=0.025)


def test_the_onset_of_an_artifact_is_in_no_mean(tmp_path):
    samples = eeg(23, alpha=15)
    (clean,) = logged(tmp_path / "clean", run(engine_of(blocks=BLOCKS), samples))
    for start_s in (7, 17):
        samples[during(start_s, start_s + 0.1), BACK] += 20_000
    (popped,) = logged(tmp_path / "popped", run(engine_of(blocks=BLOCKS), samples))
    assert popped.baseline == pytest.approx(clean.baseline, rel=0.08)
    assert popped.mean_in("training") == pytest.approx(clean.mean_in("training"), rel=0.08)


def test_a_stopped_run_and_a_wait_are_no_part_of_the_next(tmp_path):
    first = engine_of(blocks=[("baseline", 30), ("training", 5)])
    updates = [*run(first, eeg(3)), first.interrupt(STOPPED)]
    second = engine_of(target="beta", wait_for_start=True, blocks=[("baseline", 4), ("training", 1)])
    updates += run(second, eeg(2), start_s=3)
    second.start()
    updates += run(second, eeg(6), start_s=5)
    found = [
        (each.title, [(round(b.start_s, 3), b.duration_s) for b in each.blocks])
        for each in logged(tmp_path, updates)
    ]
    assert found == [("Alpha amplitude up", [(0, 3)]), ("Beta amplitude up", [(5, 4), (9, 1)])]


@pytest.mark.parametrize(("path", "is_rough"), [("1/session", True), ("2/parts", False)])
def test_a_log_without_codes_counts_inhibited_time_and_leaves_artifacts_out(tmp_path, path, is_rough):
    folder = shutil.copytree(STORED / path, tmp_path / "old", ignore=shutil.ignore_patterns("part-*"))
    lines = [json.loads(line) for line in (folder / "feedback.jsonl").read_text().splitlines()]
    training = [line for line in lines if line["kind"] == "training" and line["value"] and not line["reason"]]
    for line in lines:
        if line["kind"] == "training" and line not in training:
            line["value"] = None
    training[0] |= {"reason": "theta is too high", "value": 9.0}
    training.pop()["reason"] = "nobody seems to wear the headset"
    (folder / "feedback.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    (found,) = read_runs(read_session(folder))
    steps_s = np.diff([0, *(line["signal_time_s"] for line in lines)])
    weights = [steps_s[lines.index(line)] for line in training]
    mean = np.average([line["value"] for line in training], weights=weights)
    assert found.change(found.mean_in("training")) == pytest.approx(mean - 1, abs=0.02)
    assert (found.unit, found.change(found.mean_of(found.blocks[0]))) == ("µV", 0)
    assert bool(found.warning) == is_rough


def test_a_stored_protocol_of_version_3_and_its_log_open_whole():
    protocol = load_protocol(str(STORED / "3" / "protocol.toml"))
    assert (protocol.wait_for_start, protocol.instructions) == (True, "Make the disc grow.")
    assert (protocol.blocks[2].kind, protocol.blocks[2].instructions) == ("transfer", "Now without the disc.")
    (found,) = read_runs(read_session(STORED / "3" / "feedback"))
    assert (found.arm, [block.start_s for block in found.blocks]) == ("sham", [1, 5, 8])
    # Its signal is a tone of these sizes.
    assert [found.mean_of(block) for block in found.blocks] == pytest.approx([10, 15, 12], rel=0.03)
