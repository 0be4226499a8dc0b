"""A sitting that goes on from the contact to a paradigm: the loudness, and then each block."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import place
from rtsz.evoked.schedule import Planned, plan_block
from rtsz.evoked.sounds import Sequencer
from rtsz.messages.codes import refused
from rtsz.messages.evoked import EvokedResult, Key, ParadigmSittingResult, ParadigmStep
from rtsz.messages.public import Score, Verdict
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.bundles.model import Model
from rtsz.sitting.contact import ContactCheck
from rtsz.sitting.steps import Sitting, SittingPlan
from rtsz.sitting.wording import paradigm_finding
from rtsz.sources.recording import Marker

_LEVELS_DB = (-60, -6)
_LEVEL_STEP_DB = 3
_SAMPLE_SOUNDS = 3600  # one a second, while the loudness is set
_UNATTENDED_S = {"loudness": 4.0, "instruction": 2.0}
_LAST_SCORE_S = 0.5  # after the last trial, for a model's likelihood to take it in
_LOUDNESS_TEXT = (
    "Put on the headphones, and set the sounds so that they are clear and comfortable. They reach the ear "
    "some time after their markers: measure that delay before you trust a latency."
)


class ParadigmSitting(Sitting):
    """Without a `sequencer`, another program presents the stimuli, and this only counts their trials."""

    def __init__(
        self,
        plan: SittingPlan,
        pipeline: Pipeline,
        models: Sequence[Model],
        paradigm: Paradigm,
        sequencer: Sequencer | None,
        has_keys: bool,
    ) -> None:
        """Unless somebody `has_keys`, each step begins by itself."""
        super().__init__(plan, pipeline.info, pipeline.montage, models, pipeline.received_s)
        placement = place(paradigm, pipeline.info, pipeline.montage)
        reference = () if paradigm.reference == "average" else placement.reference
        of_model = self._leading.spec.electrodes if self._leading.responses else None
        required = [*placement.measured, *reference, *(of_model or ())]
        self._contact = ContactCheck(placement.electrodes, required, "The paradigm")
        self._has_keys = has_keys
        self.evoked: EvokedResult | None = None  # the newest, which its owner keeps up
        self.phase: str | None = None  # after the contact
        self._paradigm = paradigm
        self._sequencer = sequencer
        self._random = np.random.default_rng()
        self._sizes = [sum(block.trials.values()) for block in paradigm.blocks]
        self._block = 0
        self._played_count = 0
        self._phase_s = 0.0  # how long the phase has lasted
        self._score: Score | None = None

    def push(
        self, chunk: FloatArray, scores: Sequence[Score], refusal: Verdict | None, is_late: bool = False
    ) -> list[Any]:
        if self.result:
            return []
        if self.phase is None:
            events = super().push(chunk, scores, refusal, is_late)
            if self.step in (None, "contact"):
                return [each for each in events if not isinstance(each, Marker)]
            self._enter("loudness" if self._sequencer else "listening")
        self._phase_s += len(chunk) / self._info.rate_hz
        self._score = scores[-1] if scores else self._score
        self._advance()
        if self.phase == "ending" and self._phase_s >= _LAST_SCORE_S:
            return self._finish(None)
        return [self._step()] if scores else []

    def take_onsets(self) -> Iterator[tuple[str, float]]:
        """The marker of each stimulus that was played since the last call, and when it is heard."""
        while self._sequencer and self._sequencer.onsets:
            onset_s, condition = self._sequencer.onsets.popleft()
            self._played_count += 1
            yield self._paradigm.conditions[condition][0], onset_s

    def press(self, key: Key) -> None:
        if self._sequencer is None:
            return
        if key != "go" and self.phase == "loudness":  # later, it would change the stimuli in mid-run
            level_db = self._sequencer.level_db + (_LEVEL_STEP_DB if key == "louder" else -_LEVEL_STEP_DB)
            self._sequencer.level_db = min(max(level_db, _LEVELS_DB[0]), _LEVELS_DB[1])
        elif key == "go" and self.phase == "playing":
            self._sequencer.press()
        elif key == "go" and self.phase in _UNATTENDED_S:
            self._go_on()

    def stop(self, cause: str) -> list[Any]:
        """The trials so far still count. Nobody but another program knows when its stimuli are over."""
        if self.phase is None:
            return [each for each in super().stop(cause) if not isinstance(each, Marker)]
        return [] if self.result else self._finish(None if self.phase == "listening" else cause)

    @property
    def _trial_count(self) -> int:
        """A stimulus that was marked twice counts once."""
        counts = self.evoked.conditions.values() if self.evoked else ()
        return sum(each.kept + each.rejected - each.rejections.get("repeated_marker", 0) for each in counts)

    def _advance(self) -> None:
        if self._sequencer is None:
            if self.phase == "listening" and 0 < sum(self._sizes) <= self._trial_count:
                self._enter("ending")
        elif self.phase in _UNATTENDED_S:
            if not self._has_keys and self._phase_s >= _UNATTENDED_S[self.phase]:
                self._go_on()
        elif self.phase == "playing" and not self._sequencer.remaining:
            if self._block + 1 < len(self._sizes):
                self._block += 1
                self._enter("instruction")
            elif self._trial_count >= self._played_count and not self._sequencer.onsets:
                self._enter("ending")

    def _go_on(self) -> None:
        self._enter("instruction" if self.phase == "loudness" else "playing")

    def _enter(self, phase: str) -> None:
        self.phase = phase
        self._phase_s = 0.0
        if self._sequencer is None:
            return
        block = self._paradigm.blocks[self._block]
        stimuli = self._paradigm.stimuli
        if phase == "loudness":
            sounds = [
                Planned(name, max(each.duration_s, 1))
                for name, each in stimuli.items()
                if each.sound != "none"
            ]
            self._sequencer.play(itertools.islice(itertools.cycle(sounds), _SAMPLE_SOUNDS), is_marked=False)
        else:
            planned = plan_block(self._paradigm, block, self._random) if phase == "playing" else []
            self._sequencer.play(planned, block.on_key)

    def _step(self) -> ParadigmStep:
        stream = self._info.name
        if self._sequencer is None and self._trial_count:
            done = min(self._trial_count / sum(self._sizes), 1.0) if self._sizes else 0.0
            return ParadigmStep(stream, "Taking trials", "Another program presents the stimuli.", done=done)
        if self._sequencer is None:
            detail = f"Start the stimuli. Their markers are {self._paradigm.markers_text()}."
            return ParadigmStep(stream, "Waiting for stimuli", detail)
        waits = self._has_keys
        if self.phase == "loudness":
            title = f"Loudness: {self._sequencer.level_db:g} dB of full scale"
            return ParadigmStep(stream, title, _LOUDNESS_TEXT, ("softer", "louder", "go") if waits else ())
        block = self._paradigm.blocks[self._block]
        title = f"Block {self._block + 1} of {len(self._sizes)}"
        if self.phase == "instruction":
            return ParadigmStep(stream, f"{title} is next", block.instruction, ("go",) if waits else ())
        done = 1 - self._sequencer.remaining / self._sizes[self._block]
        return ParadigmStep(stream, title, block.instruction, ("go",) if block.on_key else (), done)

    def _finish(self, cause: str | None) -> list[Any]:
        if self._sequencer:
            self._sequencer.play([])
        self.step = None
        judged = replace(self._blank().judged(self._verdict(cause)), finished=cause is None)
        self.result = ParadigmSittingResult(**vars(judged), evoked=self.evoked)
        title = "Stopped" if cause else "Finished"
        detail = f"It is incomplete, since {cause}." if cause else "Thank you."
        finding = paradigm_finding(self.result)
        return [ParadigmStep(self._info.name, title, detail, is_over=True, finding=finding), self.result]

    def _verdict(self, cause: str | None) -> Verdict | Score:
        """A model of resting EEG gives no likelihood here, since the person did not rest."""
        measures = list(self.evoked.measures.values()) if self.evoked else []
        if measures and all(each.value is None for each in measures):
            reason = f"{cause} before the sitting was over" if cause else measures[0].reason
            return refused("stopped_early" if cause else measures[0].code or "", reason or "")
        return self._score if self._leading.responses and self._score else Verdict("ok")
