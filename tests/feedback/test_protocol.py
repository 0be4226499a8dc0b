import pytest

from rtsz.errors import RtszError
from rtsz.feedback.protocol import Protocol, load_protocol, protocol_text, shipped_protocols

GOOD = protocol_text("alpha-up")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
        return load_protocol(str(tmp_path / "mine.toml"))

    return load


def test_a_stored_copy_of_a_shipped_protocol_is_the_same(load):
    assert set(shipped_protocols()) == {
        *("alpha-up", "theta-alpha-down", "towards-controls", "alpha-up-quick", "alpha-up-trial"),
        *("smr-up", "theta-beta-down", "upper-alpha-up", "frontal-coherence-up"),
    }
    for name in shipped_protocols():
        assert load(protocol_text(name)) == load_protocol(name)


def test_a_file_may_be_saved_and_typed_in_other_ways(load):
    text = GOOD.replace('"alpha"', '" Alpha"').replace('"O1"', '"o1"').replace("target", "Target")
    assert load(text.replace("\n", "\r\n"), "utf-16") == load_protocol("alpha-up")


def test_all_errors_come_at_once(load):
    with pytest.raises(RtszError, match=r"mine\.toml cannot be used") as error:
        load("""
            target = "alfa"
            direction = "left"
            inhibit = { gamma = 2 }
            electrodes = ["O1", "ECG"]
            smoothing_s = true
            colour = "red"
            blocks = [{ kind = "nap", duration_s = 0 }]
        """)
    assert {line.split(":")[0].strip() for line in str(error.value).splitlines()[1:]} == {
        *("format_version", "target", "direction", "inhibit", "electrodes.2", "smoothing_s", "colour"),
        *("reward_rate", "blocks.1.kind", "blocks.1.duration_s"),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 4", "needs a newer rtsz"),
        ("format_version = 1", "format_version = ", "not valid TOML.*line 1"),
        ("reward_rate = 0.6", "reward_rate = 60", "reward_rate: .*0.95"),
        ("reward_rate = 0.6", "reward_rate = 0.6\nthreshold = 1", "either reward_rate"),
        ("reward_rate = 0.6", "threshold = nan", "threshold: .*finite"),
        ('"alpha"', '"alpha/alpha"', "target: give a band"),
        ('"alpha"', "3", "target: give a band"),
        ('"alpha"', '"controls"', 'only be trained "down"'),
        ("nearest = true", "bands = { hum = [45, 55] }", "bands.hum: found 45-55 Hz"),
        ("nearest = true", "bands = { controls = [8, 12] }", "the name of a target"),
        ('"alpha"', '"coherence"', r"target: .*coherence\(BAND\)"),
        ('"alpha"', '"share(alfa)"', "target: 'alfa' is none of the bands"),
        ('"alpha"', '"spike-rate(alpha)"', "target: give a band"),
        ('"alpha"', '"alpha-peak"\nwindow_s = 1', "window_s: alpha-peak needs at least"),
        ("nearest = true", "window_s = 2", "window_s: this target has no window"),
        ("nearest = true", "delay_s = 80", "delay_s: .*0.5"),
        ("nearest = true", 'reference = "ears"', "reference: .*neighbours"),
        ("nearest = true", "individual_bands = { upper = [0, 1] }", "individual_bands.upper: found"),
        ("nearest = true", "bands.x = [8, 12]\nindividual_bands.x = [0, 2]", "also stands under"),
        ("nearest = true", "fallback_peak_hz = 10", "there are none"),
        ("nearest = true", 'instructions = "Relax"', "instructions: .*add wait_for_start"),
        ('"rest",', f'"rest", instructions = "{"x" * 501}",', "blocks.3.instructions: .*500"),
        ('"training"', '"rest"', "no training block"),
    ],
)
def test_a_bad_protocol_is_explained(load, old, new, message):
    with pytest.raises(RtszError, match=message):
        load(GOOD.replace(old, new))


@pytest.mark.parametrize(
    ("name", "message"),
    [("alpha", "Give one of alpha-up"), ("x" * 300, "no protocol"), ("no.toml", "Cannot read")],
)
def test_an_unknown_name_is_explained(name, message):
    with pytest.raises(RtszError, match=message):
        load_protocol(name)


def test_python_gets_the_same_checks():
    with pytest.raises(RtszError, match=r"(?s)direction: .*blocks.1.duration_s"):
        Protocol(target=max, threshold=1, blocks=[("training", -1)])


@pytest.mark.parametrize(
    ("target", "electrodes", "message"),
    [
        ("correlation", [], "two electrodes"),
        ("asymmetry(alpha)", ["F3", "F7"], "on the left and on the right"),
    ],
)
def test_a_target_says_which_electrodes_it_needs(target, electrodes, message):
    with pytest.raises(RtszError, match=f"electrodes: .*{message}"):
        Protocol(target=target, electrodes=electrodes, direction="up", threshold=0, blocks=[("training", 1)])


def test_a_target_may_be_spelled_freely_and_a_band_of_its_name_keeps_its_meaning(load):
    assert load(GOOD.replace('"alpha"', '"Phase_Locking ( Alpha )"')).target == "phase-locking(alpha)"
    own = GOOD.replace('"alpha"', '"correlation"\nbands.correlation = [8, 12]')
    assert load(own).target_text == "correlation amplitude"
