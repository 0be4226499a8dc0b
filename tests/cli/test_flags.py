"""Commands and flags are a promise: those of a release may be added to, and never taken away."""

from pathlib import Path

import pytest
import typer.main

from rtsz.cli import app

STORED = Path(__file__).parents[1] / "stored"
RELEASED = [line.split(": ") for path in STORED.glob("*/flags.txt") for line in path.read_text().splitlines()]


@pytest.mark.parametrize(("name", "flags"), RELEASED, ids=[name for name, _ in RELEASED])
def test_a_command_keeps_its_flags(name, flags):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    present = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    assert present >= set(flags.split())
