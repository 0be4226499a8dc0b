"""A model's card: its data, its figures and its limits, in Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence

from rtsz.files.text import printable
from rtsz.messages.public import NOTICE
from rtsz.scoring.bundles.classes import Classes
from rtsz.scoring.bundles.manifest import Manifest
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.method import Method
from rtsz.training.tables import Table, figure_table, further_tables

_LIMITS = """\
- It holds only for people, tasks and equipment like those above. Age, medication and drowsiness are not
  controlled for.
- A figure inside one cohort says little about another amplifier. Trust the figures across cohorts.
"""


def write_card(manifest: Manifest, model: Model, test_credits: Mapping[str, str]) -> str:
    method = model.method
    classes = manifest.classes
    firsts, seconds = classes.plurals
    data = {
        cohort.site: f"{cohort.controls} {firsts} and {cohort.patients} {seconds}. {cohort.credit or ''}"
        for cohort in manifest.cohorts
    }
    data |= {site: f"for testing only. {credit}" for site, credit in test_credits.items() if site not in data}
    figures = "None were measured."
    if manifest.figures:
        figures = "The split is by subject, and every step is fitted inside the fold. "
        figures += _table(figure_table(manifest.figures, classes))
    if manifest.equipment:
        figures += f"\n\n**{_plain(str(manifest.equipment))}.**"
    tables = further_tables(manifest.confounds, manifest.healthy, classes)
    sections = [
        f"# {_plain(model.name)}\n\n{NOTICE} {manifest.record}",
        "## Warnings\n\n" + _listed(manifest.warnings) if manifest.warnings else "",
        f"## Method\n\n`{manifest.method}`: {method.summary}.\n\n{method.card_text}",
        _listed(f"{title}: {text}" for title, text in manifest.facts.items()),
        "## Data\n\n" + _listed(f"{site}: {text.strip()}" for site, text in data.items()),
        f"## Figures\n\n{figures}",
        *(f"## {_plain(table.title)}\n\n{_table(table)}" for table in tables),
        "" if manifest.healthy else "False alarms on other people were not measured; `--healthy` does that.",
        f"## Limits\n\n{_listed([_meaning(classes)])}\n{_LIMITS}",
    ]
    return "\n\n".join(section.strip() for section in sections if section) + "\n"


def with_history(card: str, method: Method) -> str:
    """What we tried on our own cohorts says nothing about a user's, so only a shipped card tells it."""
    return card.replace(method.card_text.strip(), f"{method.card_text}\n{method.history}".strip(), 1)


def retitled(card: str, name: str) -> str:
    return f"# {_plain(name)}\n" + card.partition("\n")[2]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([_plain(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _meaning(classes: Classes) -> str:
    firsts, seconds = classes.plurals
    return (
        f"The likelihood says how much an EEG resembles the training {seconds} (1) rather than the {firsts} "
        "(0), at equal priors. It is not the chance that a person is ill."
    )


def _table(table: Table) -> str:
    return f"{_plain(table.note)}\n\n{markdown_table(table.header, table.rows)}"


def _listed(texts: Iterable[str]) -> str:
    return "\n".join(f"- {_plain(text)}" for text in texts)


def _plain(text: str) -> str:
    """A site's name stays text when the card is rendered."""
    return re.sub(r"[\\`*\[\]<>|&]", r"\\\g<0>", printable(text))
