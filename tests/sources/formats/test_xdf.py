import struct

import numpy as np
import pytest
import pyxdf

from rtsz.errors import RtszError
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.whole_recording import score_recording
from rtsz.sources.recording import Gap, Marker
from tests.made_up import eeg, model
from tests.sources.formats.helpers import LABELS, noise, opened, samples_of, xdf_bytes, xdf_chunk, xdf_samples

SAMPLES = noise(384)
STAMPS = 100 + np.arange(384) / 128
CAP = ("cap", "EEG", 128, STAMPS, SAMPLES)


@pytest.fixture
def read(tmp_path):
    def read(content, part="", **overrides):
        (tmp_path / "a.xdf").write_bytes(content)
        return opened(tmp_path / f"a.xdf{part}", **overrides)

    return read


def test_markers_go_to_the_nearest_sample_and_across_a_gap(read):
    stamps = STAMPS + 2 * (np.arange(384) >= 128)
    cues = ("cues", "Markers", 0, [100.501, 102.0, 104.0], ["near", "within", "after"])
    recording = read(xdf_bytes(("cap", "EEG", 128, stamps, SAMPLES), cues))
    assert recording.markers == (Marker(0.5, "near"), Marker(1.0, "within"), Marker(2.0, "after"))
    assert recording.gaps == (Gap(128, 2.0),)
    np.testing.assert_array_equal(samples_of(recording), SAMPLES)


def test_a_marker_in_windows_1252_keeps_its_letters(read):
    content = xdf_bytes(CAP, ("cues", "Markers", 0, [101, 102], ["T?ne", "caf??"]))
    content = content.replace(b"T?ne", "Töne".encode("cp1252")).replace(b"caf??", "café".encode())
    assert read(content).markers == (Marker(1, "Töne"), Marker(2, "café"))


def test_the_user_chooses_among_streams(read):
    content = xdf_bytes(CAP, ("right", "EEG", 128, STAMPS, -SAMPLES))
    with pytest.raises(RtszError, match=r"2 EEG streams.*a\.xdf#1"):
        read(content)
    np.testing.assert_array_equal(samples_of(read(content, "#right")), -SAMPLES)


def test_a_name_serves_as_a_label_as_it_does_live(read):
    assert read(xdf_bytes(CAP, label_tag="name")).montage.electrodes == LABELS


@pytest.mark.parametrize("is_text", [False, True])
def test_a_sampled_marker_stream_gives_one_marker_a_change(read, is_text):
    codes = np.repeat([0.0, 5, 7, 0, 5, 5], 64)
    rows = [f"{code:g}" for code in codes] if is_text else codes[:, None]
    markers = read(xdf_bytes(CAP, ("triggers", "Markers", 128, STAMPS, rows))).markers
    assert markers == (Marker(0.5, "5"), Marker(1.0, "7"), Marker(2.0, "5"))


def test_a_repeated_marker_stays_if_the_stream_only_claims_a_rate(read):
    assert len(read(xdf_bytes(CAP, ("cues", "Markers", 128, [100, 101, 102], ["go"] * 3))).markers) == 3


@pytest.mark.parametrize(
    ("rate_hz", "step_s", "texts", "count"),
    [
        (4, 0.25, ["low"] * 6 + ["high"] + ["low"] * 4, 11),
        (4, 0.25, ["0", "0", "1", "0"], 4),
        (0, 0.025, ["click"] * 110, 110),
        (40, 0.025, ["start"] + ["click"] * 110, 111),
        (0, 0.025, ["closed"] * 60 + ["open"] * 50, 2),
    ],
)
def test_stimuli_at_a_steady_rate_all_count_and_a_level_only_when_it_changes(
    read, rate_hz, step_s, texts, count
):
    cues = ("cues", "Markers", rate_hz, 100 + step_s * np.arange(len(texts)), texts)
    assert len(read(xdf_bytes(CAP, cues)).markers) == count


def test_the_user_chooses_among_marker_streams(read):
    content = xdf_bytes(CAP, ("a", "Markers", 0, [101], ["x"]), ("b", "Keys", 0, [102], np.array([[4.0]])))
    assert read(content).markers == (Marker(1, "x"),)
    assert read(content, markers=("b",)).markers == (Marker(2, "4"),)


def test_an_eeg_stream_without_a_rate_gets_that_of_its_stamps(read):
    assert read(xdf_bytes(("cap", "EEG", 0, STAMPS, SAMPLES))).info.rate_hz == 128


@pytest.mark.parametrize("lost_s", [0, 0.12, 3])
@pytest.mark.parametrize("true_hz", [250, 251.5])
def test_lumps_that_are_stamped_on_arrival_do_not_move_markers(read, true_hz, lost_s):
    rows = np.arange(6000)
    true_s = 100 + rows / true_hz + lost_s * (rows >= 3000)
    arrivals_s = true_s[29::30] + np.random.default_rng(0).exponential(0.005, 200)
    marked = rows[50::283]
    cues = ("cues", "Markers", 0, true_s[marked], ["tone"] * len(marked))
    recording = read(xdf_bytes(("cap", "EEG", 250, arrivals_s.repeat(30), noise(6000)), cues))
    errors = np.array([round(250 * marker.signal_time_s) for marker in recording.markers]) - marked
    assert (np.ptp(errors) <= 1, np.abs(errors).max() <= 2) == (True, True)
    assert recording.stamp_jitter_s == pytest.approx(0.125, abs=0.02)


def test_exact_stamps_stay_exact_across_losses_too_short_to_be_gaps(read):
    stamps = STAMPS + np.repeat([0, 0.02, 0.12], 128)
    markers = read(
        xdf_bytes(("cap", "EEG", 128, stamps, SAMPLES), ("cues", "Markers", 0, stamps[::32], ["a"] * 12))
    ).markers
    assert [marker.signal_time_s for marker in markers] == list(np.arange(12) / 4)


def test_a_real_files_markers_agree_with_pyxdfs_line(data):
    path = data / "formats/openbci-labrecorder.xdf"
    signal, cues = pyxdf.load_xdf(path)[0]
    expected = np.interp(cues["time_stamps"], signal["time_stamps"], np.arange(len(signal["time_stamps"])))
    np.testing.assert_allclose(
        [250 * marker.signal_time_s for marker in opened(path).markers], expected, atol=1
    )


@pytest.mark.parametrize("has_readings", [True, False])
@pytest.mark.parametrize(("eeg_start_s", "units_a_second"), [(1.7e9, 1), (1.7e9, 1000), (5000, 1)])
def test_markers_on_another_clock_than_the_eeg_are_kept_with_a_warning(
    read, caplog, eeg_start_s, units_a_second, has_readings
):
    def stamps(first):
        return (eeg_start_s + np.arange(first, first + 32) / 128) * units_a_second

    content = xdf_bytes(
        ("cap", "EEG", 128, stamps(0), SAMPLES[:32]), ("cues", "Markers", 0, [100.2], ["first"])
    )
    for first in range(32, 20 * 128, 32):
        now_s = 100 + (first + 32) / 128
        content += xdf_samples(1, stamps(first), SAMPLES[:32])
        content += xdf_chunk(4, struct.pack("<Idd", 1, now_s, 0)) if has_readings and now_s % 5 == 0 else b""
        content += xdf_samples(2, [now_s], ["second"]) if now_s == 112 else b""
    assert [marker.signal_time_s for marker in read(content).markers] == pytest.approx([0.2, 12], abs=0.3)
    assert "another clock" in caplog.text


@pytest.mark.parametrize("has_footer", [True, False])
@pytest.mark.parametrize("hole", [bytes(64), b"\x08" + b"\xff" * 63], ids=["zeros", "absurd length"])
def test_samples_beyond_a_hole_are_counted(read, caplog, hole, has_footer):
    content = xdf_bytes(CAP) + hole + xdf_samples(1, STAMPS + 3, SAMPLES)
    footer = xdf_chunk(6, b"\1\0\0\0<info><sample_count>768</sample_count></info>")
    recording = read(content + footer * has_footer)
    assert (recording.sample_count, recording.unread_samples) == (
        384,
        pytest.approx(384, abs=0 if has_footer else 20),
    )
    assert f"{recording.unread_samples} of its" in caplog.text


def test_reading_goes_on_at_the_boundary_after_each_hole(read):
    boundary = xdf_chunk(5, bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4"))
    later = [b"\x08" + b"\xff" * 63 + boundary + xdf_samples(1, STAMPS + s, SAMPLES) for s in (4, 8)]
    recording = read(xdf_bytes(CAP) + b"".join(later))
    assert (recording.sample_count, len(recording.gaps)) == (3 * len(SAMPLES), 2)
    assert recording.unread_samples == 256


def test_a_rate_that_the_stamps_contradict_gets_no_score_until_it_is_corrected(read):
    samples = eeg(24)[:, :4]
    content = xdf_bytes(("cap", "EEG", 256, 100 + np.arange(len(samples)) / 128, samples))
    wrong, corrected = (
        score_recording(read(content, rate_hz=rate_hz), [model("portable")], lambda _: None)
        for rate_hz in (None, 128)
    )
    assert (wrong.likelihood, wrong.reason) == (None, "it is read at 256 Hz, but its timestamps give 128 Hz")
    assert corrected.state == "ok"
    recording = read(content)
    assert all(hop.refusals[10] for hop in HopLoop(recording.info, recording.montage, [10]).run(recording))
    with pytest.raises(RtszError, match="--rate"):
        recording.require_true_rate()
