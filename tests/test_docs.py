"""The manual's examples run, its commands exist, and its links lead somewhere."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main

from rtsz.cli import app
from rtsz.service.settings.file import read_settings
from tests.cohorts import without_workers, write_cohort, write_edf
from tests.displays import wait_for
from tests.made_up import LABELS, eeg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_command_parses_and_every_link_leads_somewhere(page):
    for line in re.findall(
        r"^(?:\w+=\S+ )?(?:rtsz|scripts/run) (.*)", "".join(blocks(page, "sh")), re.MULTILINE
    ):
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert command.make_context(command.name, words).params
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings]


def flags_of(command):
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return flags.union(*map(flags_of, getattr(command, "commands", {}).values()))


def test_every_flag_and_source_file_that_the_prose_names_exists():
    prose = re.sub(r"```.*?```", "", "".join(page.read_text("utf-8") for page in PAGES), flags=re.DOTALL)
    quoted = re.findall(r"`([^`]+)`", prose)
    flags = {
        flag for text in quoted if text.startswith(("--", "rtsz ")) for flag in re.findall(r"--[\w-]+", text)
    }
    scripts = "".join(path.read_text("utf-8") for path in (ROOT / "scripts").iterdir() if path.is_file())
    assert "--paradigm" in flags
    assert [flag for flag in flags - flags_of(typer.main.get_command(app)) if flag not in scripts] == []
    paths = {text for text in quoted if re.fullmatch(r"[\w/]+\.py|[a-z_/]+/|scripts/[\w.-]+", text)}
    folders = [ROOT, ROOT / "scripts", *(each.parent for each in (ROOT / "rtsz").rglob("__init__.py"))]
    missing = {path for path in paths if not any((folder / path).exists() for folder in folders)}
    assert missing == {"moscow/", "semmelweis/"}  # the reader's own data


def test_the_architecture_names_every_folder_and_script():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    folders = [f"`{path.parent.name}/`" for path in (ROOT / "rtsz").glob("*/__init__.py")]
    scripts = [path.name for path in (ROOT / "scripts").iterdir() if path.is_file() and not path.suffix]
    assert [name for name in (*folders, *scripts) if name not in page] == []


def test_the_api_reference_is_what_the_docstrings_give():
    pytest.importorskip("torch")
    script = runpy.run_path(str(ROOT / "scripts" / "api_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page_text"](), "Run python scripts/api_reference.py"


def test_the_settings_example_loads(tmp_path):
    [text] = blocks(ROOT / "docs" / "outputs-and-operation.md", "toml")
    (tmp_path / "run.toml").write_text(text)
    assert read_settings(tmp_path / "run.toml", {}).models == ("portable", "site")


def test_the_api_examples_run(lab, tmp_path, monkeypatch, capsys):
    recording, array, live, features = blocks(ROOT / "docs" / "python-api.md", "python")
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "recording.edf", eeg(12).T, LABELS)
    np.save("eeg.npy", eeg(12, 256)[:, [9, 0, 3, 13]].T)
    exec(recording)
    assert re.search(r"^ok 0\.\d+ \(0\.", capsys.readouterr().out, re.MULTILINE)
    exec(features)
    assert all(float(word) > 0 for word in capsys.readouterr().out.split(" ", 1))
    exec(array)
    assert capsys.readouterr().out.startswith("0.")
    program = lab.start(sys.executable, "-u", "-c", live)
    lab.sender("Muse").send(eeg(12))
    wait_for(lambda: len(program.lines) == 48)
    assert re.fullmatch(r"12\.0 0\.\d+ None\n", program.lines[-1])


def test_the_example_of_your_own_model_runs(tmp_path, monkeypatch, capsys):
    pytest.importorskip("torch")
    monkeypatch.chdir(write_cohort(tmp_path / "lab").parent)
    with without_workers():
        exec(*blocks(ROOT / "docs" / "own-model.md", "python"), {})
    assert capsys.readouterr().out.endswith("\nok\n")


def test_the_custom_protocol_example_rewards(lab):
    example = ROOT / "examples" / "custom_protocol.py"
    assert len([line for line in example.read_text().splitlines() if line]) < 20
    lab.rtsz("replay", "--speed", 20)
    program = lab.start(sys.executable, example, "synthetic")
    assert program.finish() == 0
    outcomes = {(words[0], *words[2:]) for words in map(str.split, program.lines)}
    assert {("baseline",), ("training",), ("training", "reward")} <= outcomes
