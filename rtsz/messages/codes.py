"""The stable words that stand beside every `reason`. Programs go by these, and never by the sentence.

A released code keeps its spelling and its meaning. docs/codes.md lists them all, which a test checks.
"""

from typing import NamedTuple

from rtsz.messages.public import State, Verdict


class Code(NamedTuple):
    state: State | None  # of a verdict that has this code; None if no verdict has it
    meaning: str


CODES = {
    "filling_window": Code("warming_up", "The window is not full yet"),
    "catching_up": Code("warming_up", "The monitor or the model is behind the stream"),
    "too_short": Code("warming_up", "No stretch of the recording fills a window"),
    "wrong_rate": Code("poor_signal", "Samples do not come at the stated rate"),
    "averaged": Code("poor_signal", "The file holds an average of epochs"),
    "marked_bad": Code("poor_signal", "Too much of the file is marked as bad"),
    "bad_channels": Code("poor_signal", "Too few channels are clean"),
    "same_signal": Code("poor_signal", "All channels carry one signal"),
    "not_worn": Code("poor_signal", "No rhythm, and unrelated channels"),
    "heartbeat": Code("poor_signal", "An ECG, not EEG"),
    "continuous_muscle": Code("poor_signal", "Muscle activity hides the EEG"),
    "interference": Code("poor_signal", "A line that is steadier than a brain's rhythm"),
    "folded_hum": Code("poor_signal", "Harmonics of mains hum pass for a rhythm"),
    "no_alpha": Code("poor_signal", "No alpha rhythm to measure"),
    "unreadable": Code("poor_signal", "The file cannot be used"),
    "pure_tone": Code("unfamiliar", "Nearly all power lies at one frequency"),
    "flat_spectrum": Code("unfamiliar", "Power does not fall with frequency"),
    "unlike_training": Code("unfamiliar", "Unlike the model's training data"),
    "lacks_channels": Code("unfamiliar", "The source lacks electrodes that the model needs"),
    "too_young": Code("unfamiliar", "The person is younger than anyone whom the model learnt from"),
    "model_failed": Code("unfamiliar", "The model raised an error, or gave no finite number"),
    # Of a sitting.
    "sitting": Code("warming_up", "A live score is withheld, since a sitting has one result"),
    "stopped_early": Code("poor_signal", "The sitting ended before its last step did"),
    "poor_contact": Code("poor_signal", "The sitting ended before the contact was good"),
    "no_alpha_reaction": Code("unfamiliar", "Alpha did not react, so the eyes may have been open"),
    # Of neurofeedback: the fault that pauses the reward, named as in a score's `faults`.
    "missing": Code("poor_signal", "Samples are missing"),
    "flat": Code("poor_signal", "An electrode is flat or railed"),
    "clipped": Code("poor_signal", "An electrode overdrives the amplifier"),
    "noisy": Code("poor_signal", "An electrode is far larger than the others"),
    "mains": Code("poor_signal", "Mains hum swamps an electrode"),
    "movement": Code("poor_signal", "A blink or a movement"),
    "muscle": Code("poor_signal", "Muscle tension"),
    # Of neurofeedback alone.
    "settling": Code(None, "The filters are not ready yet"),
    "no_value": Code(None, "The target cannot be computed from this signal"),
    "measuring_baseline": Code(None, "There is no baseline yet"),
    "inhibited": Code(None, "An inhibited band is above its limit"),
    "waiting_for_start": Code(None, "The protocol has not been started"),
    "protocol_stopped": Code(None, "The protocol was stopped"),
    # Of evoked responses: a measure without a value, or a rejected trial.
    "too_few_trials": Code("warming_up", "A condition has too few kept trials"),
    "inexact_timing": Code("poor_signal", "The measure needs exact timing, and the markers may jitter"),
    "no_response": Code("poor_signal", "A ratio would divide by a response that may be 0"),
    "artifact": Code(None, "The trial exceeds the paradigm's limit of amplitude"),
    "gap": Code(None, "Samples were lost within the trial"),
    "incomplete": Code(None, "The signal starts or ends within the trial"),
    "late_marker": Code(None, "The marker came after its samples were dropped"),
    "repeated_marker": Code(None, "The stimulus was already marked"),
    # Of a stream's status.
    "stream_gone": Code(None, "The stream has disappeared"),
    "stream_unusable": Code(None, "The stream is there, but cannot be used"),
    "no_samples": Code(None, "The stream is open, but sends nothing"),
    "paused": Code(None, "The window has paused its replay, or that has ended"),
    "too_few_samples": Code(None, "Too few samples arrive to complete a score"),
    "monitor_behind": Code(None, "The monitor is behind"),
    "monitor_gone": Code(None, "The monitor died or was cut off from the broker"),
    "caught_up": Code(None, "The monitor has caught up"),
}


def refused(code: str, reason: str) -> Verdict:
    """A verdict without a number, in the state that goes with the code."""
    state = CODES[code].state
    if state is None:
        raise ValueError(f"{code} is not a code of verdicts")
    return Verdict(state, reason, code=code)
