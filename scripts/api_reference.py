"""Writes docs/api-reference.md from the docstrings of the public API. A test fails when the page is stale.

Usage: python scripts/api_reference.py
"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import rtsz

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api-reference.md"
INTRODUCTION = """\
# API reference

<!-- scripts/api_reference.py writes this page. Edit the docstrings. -->

These names of `rtsz` are its public API. Every submodule is private, and may change. There are examples of
[scoring](python-api.md) and of [your own model](own-model.md)."""
SECTIONS = {
    "Scoring": ("score", "Scorer", "watch", "Result", "Score", "RtszError"),
    "Evoked responses": ("measure_evoked", "watch_evoked", "Paradigm", "EvokedResult"),
    "Neurofeedback": ("watch_feedback", "Protocol", "Feedback"),
    "Cohorts": ("read_cohort", "Cohort", "evaluate", "Evaluation", "compare", "Comparison"),
    "Models": ("train", "load_model", "Model", "Estimator", "Network", "Method", "Predictor", "check_method"),
}
# rtsz's own layers call these. They are no part of the API.
UNLISTED_MEMBERS = {"advice", "bands_hz", "facts", "lines", "markers_text", "target_text"}


def call_text(name: str, function: Callable[..., Any]) -> str:
    """Without the annotations, many of which name private types."""
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def markdown(docstring: str) -> str:
    """The entries under Args and Attributes become a list, and what follows Returns a sentence."""
    text = inspect.cleandoc(docstring)
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.MULTILINE)
    text = re.sub(r"^Returns:\n +(\w)", lambda found: f"Returns {found[1].lower()}", text, flags=re.MULTILINE)
    text = re.sub(r"^    (\w+): ", r"- `\1`: ", text, flags=re.MULTILINE)
    return re.sub(r"^ +", "  ", text, flags=re.MULTILINE)


def members(owner: type) -> Iterator[str]:
    """The methods and properties that the class itself documents."""
    for name, member in vars(owner).items():
        if name.startswith("_") or name in UNLISTED_MEMBERS:
            continue
        if hasattr(member, "__get__") and member.__doc__:
            title = call_text(name, member) if inspect.isfunction(member) else name
            yield f"**`{owner.__name__}.{title}`**: {markdown(member.__doc__)}"


def entry(name: str) -> Iterator[str]:
    public = getattr(rtsz, name)
    is_class = inspect.isclass(public)
    yield f"### `{name}`"
    if not is_class or "Args:" in public.__doc__:  # rtsz makes the other classes' objects itself
        yield f"`{call_text(name, public)}`"
    yield markdown(public.__doc__)
    if is_class:
        yield from members(public)


def page_text() -> str:
    listed = {name for names in SECTIONS.values() for name in names}
    if unlisted := set(rtsz.__all__) - listed:
        raise SystemExit(f"Add {', '.join(sorted(unlisted))} to SECTIONS in scripts/api_reference.py.")
    paragraphs = [INTRODUCTION]
    for title, names in SECTIONS.items():
        paragraphs.append(f"## {title}")
        for name in names:
            paragraphs.extend(entry(name))
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8", newline="\n")
