"""A sitting's cues and result in plain words, the same in the terminal, the window and the report."""

from typing import NamedTuple

from rtsz.messages.sitting import SittingProgress, SittingResult, Step

ALPHA_HZ = (7, 13)
REACTING_RATIO = 1.5
SPREAD_KEY = (
    "The grey rows are the people that the model learnt from: a box holds half of a group, and its "
    "line nine in ten."
)


class Cue(NamedTuple):
    title: str
    detail: str


class Figure(NamedTuple):
    name: str
    value: str
    note: str


CUES: dict[Step, Cue] = {
    "contact": Cue("Put the headset on", "Sit comfortably, and keep still while the electrodes are checked."),
    "open": Cue("Keep your eyes open", "Rest your eyes on the cross. At the next tone, close them."),
    "closed": Cue("Close your eyes", "Sit still and stay awake. At the next tone, open them."),
}
FINISHED = Cue("Open your eyes", "The sitting is over. Thank you.")
STOPPED = Cue("Open your eyes", "The sitting was stopped.")


def contact_text(progress: SittingProgress) -> str:
    count = len(progress.contacts)
    good = count - len(progress.bad_electrodes)
    if not count:
        return "Checking the electrodes"
    if good == count and not progress.has_enough:
        return "The signal is not usable EEG yet"
    if good == count:
        return f"All {count} electrodes are good" if count > 1 else "The electrode is good"
    need = f"; it takes {progress.needed}" if good < progress.needed else ""
    return f"{good} of {count} electrodes {'is' if good == 1 else 'are'} good{need}"


def likelihood_text(likelihood: float, interval: tuple[float, float] | None) -> str:
    return f"{likelihood:.2f}" + (f" ({interval_text(interval)})" if interval else "")


def interval_text(interval: tuple[float, float]) -> str:
    return f"95% interval {interval[0]:.2f} – {interval[1]:.2f}"


def sentence(clause: str | None) -> str:
    return f"{clause[0].upper()}{clause[1:]}." if clause else ""


def figures(result: SittingResult) -> list[Figure]:
    """All but the leading model's likelihood."""
    if not result.finished:
        return []
    peak = Figure("Alpha peak", "none", "No alpha rhythm stood out with closed eyes.")
    if result.alpha_peak_hz is not None:
        peak = Figure(peak.name, f"{result.alpha_peak_hz:.1f} Hz", "In most adults it lies at 8.5 to 12 Hz.")
    slowing = Figure("Slowing", "not given", sentence(result.slowing_reason))
    if result.slowing is not None:
        interval = f"; {interval_text(result.slowing_interval)}" if result.slowing_interval else ""
        note = f"A second likelihood, from theta against alpha power with closed eyes{interval}."
        slowing = Figure(slowing.name, f"{result.slowing:.2f}", note)
    usable = Figure(
        "Usable signal",
        f"{result.usable_fraction or 0:.0%}",
        "So much was free of blinks, movement and poor contact.",
    )
    return [peak, _reactivity(result), slowing, usable]


def spread_key(result: SittingResult) -> str:
    return SPREAD_KEY if result.spread else "This model does not store how its training people scored."


def model_note(result: SittingResult) -> str:
    """What must be known of the model, beside its likelihood."""
    return "" if result.likelihood is None else f"{result.record} {result.caution or ''}".strip()


def paradigm_finding(result: SittingResult) -> str:
    """Of a paradigm's sitting, in which only a model of that paradigm gives a likelihood."""
    if result.likelihood is None:
        return sentence(result.reason)
    text = likelihood_text(result.likelihood, result.interval)
    return f"Likelihood {text}, by {result.model}. {model_note(result)} {meaning(result)}"


def others_text(result: SittingResult) -> str:
    return ", ".join(
        f"{name} {'no score' if other.likelihood is None else f'{other.likelihood:.2f}'}"
        for name, other in result.others.items()
    )


def meaning(result: SittingResult) -> str:
    """Two sentences: what the likelihood can mean, and what it cannot."""
    if result.likelihood is None:
        return (
            "This sitting gives no likelihood, and that is no finding about the person. "
            "Check the reason, and measure again."
        )
    return resemblance(result.classes, result.likelihood, result.interval)


def resemblance(classes: tuple[str, str], likelihood: float, interval: tuple[float, float] | None) -> str:
    first, second = classes
    low, high = interval or (likelihood,) * 2
    if low <= 0.5 <= high:
        can = (
            f"The interval includes 0.5, so this EEG fits the model's {first} about as well as its {second}."
        )
    else:
        near, far = (second, first) if low > 0.5 else (first, second)
        can = f"This EEG is more like that of the model's {near} than like that of its {far}."
    if second != "patients":
        return f"{can} That is a resemblance to the training recordings, and no diagnosis of any kind."
    return (
        f"{can} It cannot show or rule out an illness: the two groups overlap widely, and age, drowsiness, "
        "medicines and other conditions move the number too."
    )


def _reactivity(result: SittingResult) -> Figure:
    name = "Alpha reaction"
    ratio = result.alpha_reactivity
    if ratio is None:
        return Figure(name, "unknown", "No electrode had enough clean signal with both open and closed eyes.")
    if result.alpha_reacts:
        return Figure(
            name, f"{ratio:.1f} ×", "Alpha power rose when the eyes closed, as it does in most people."
        )
    seen = "Alpha did not react" + (" more than other rhythms" if ratio >= REACTING_RATIO else "")
    return Figure(
        name,
        f"{ratio:.1f} ×",
        f"{seen}. The eyes, the contact or the person's own low alpha may be why; that is no finding.",
    )
