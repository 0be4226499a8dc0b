"""The order and the timing of a block's stimuli."""

from typing import NamedTuple

import numpy as np

from rtsz.evoked.paradigm import Block, Paradigm

_LEAST_BETWEEN_RARE = 2  # a deviant needs standards to deviate from


class Planned(NamedTuple):
    condition: str
    interval_s: float  # from its onset to the next


def plan_block(paradigm: Paradigm, block: Block, random: np.random.Generator) -> list[Planned]:
    order = _mixed(block.trials, random) if block.order == "mixed" else _in_turn(block.trials)
    return [Planned(name, random.uniform(*paradigm.stimuli[name].interval_s)) for name in order]


def _in_turn(counts: dict[str, int]) -> list[str]:
    return [name for turn in range(max(counts.values())) for name, count in counts.items() if turn < count]


def _mixed(counts: dict[str, int], random: np.random.Generator) -> list[str]:
    """Where one condition is common enough, at least two of it come before each of the others."""
    common = max(counts, key=counts.__getitem__)
    rare = [name for name, count in counts.items() if name != common for _ in range(count)]
    least = _LEAST_BETWEEN_RARE if counts[common] >= _LEAST_BETWEEN_RARE * len(rare) else 0
    units = [[common] * least + [name] for name in rare] + [[common]] * (counts[common] - least * len(rare))
    return [name for index in random.permutation(len(units)) for name in units[index]]
