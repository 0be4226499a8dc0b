"""`rtsz score --features`: a CSV table with a row for each hop and a column for each feature."""

import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.json_lines import STANDARD_OUTPUT, JsonLinesFile
from rtsz.files.spreadsheet import Cell, check_csv_path, write_csv
from rtsz.messages.public import Score

_FIRST_COLUMNS = ("file", "signal_time_s", "state", "in_microvolts")


def check_table_path(path: Path, jsonl: Path | None) -> None:
    if path == STANDARD_OUTPUT or (jsonl and jsonl.resolve() == path.resolve()):
        raise RtszError(f"--features needs a file of its own, and got {path}. Give one such as features.csv.")
    check_csv_path(path, _FIRST_COLUMNS)


class TablePart:
    """One recording's column names and then its rows. They wait in a file until all columns are known."""

    def __init__(self, path: Path) -> None:
        self._lines = JsonLinesFile(path)
        self._has_names = False

    def add(self, score: Score) -> None:
        if message := score.to_features_message():
            cells = _cells(message)
            if not self._has_names:
                self._lines.write(json.dumps(list(cells)))
                self._has_names = True
            self._lines.write(json.dumps(list(cells.values())))

    def close(self) -> None:
        self._lines.close()


def write_table(path: Path, parts: Sequence[tuple[Path, Path]]) -> None:
    """`parts` holds each recording's path and its part's. A column that a recording lacks stays empty."""
    columns = dict.fromkeys(_FIRST_COLUMNS)
    for _, part in parts:
        with part.open(encoding="utf-8") as lines:
            columns |= dict.fromkeys(json.loads(next(lines, "[]")))

    def rows() -> Iterator[list[Cell]]:
        for recording, part in parts:
            with part.open(encoding="utf-8") as lines:
                names = ["file", *json.loads(next(lines, "[]"))]
                for line in lines:
                    cells = dict(zip(names, [str(recording), *json.loads(line)], strict=True))
                    yield [cells.get(column) for column in columns]

    write_csv(path, list(columns), rows())


def _cells(message: dict[str, Any]) -> dict[str, Cell]:
    cells = {name: message[name] for name in _FIRST_COLUMNS[1:]}
    for electrode, powers in message["band_powers"].items():
        cells |= {f"{band}_power_{electrode}": power for band, power in powers.items()}
    cells |= {f"spike_rate_hz_{electrode}": rate for electrode, rate in message["spike_rates_hz"].items()}
    # In the order of the alphabet, so that a pair has one column whatever the order of a file's channels.
    numbered = sorted((name, index) for index, name in enumerate(message["electrodes"]))
    for (first, row), (second, column) in itertools.combinations(numbered, 2):
        cells[f"correlation_{first}_{second}"] = message["correlations"][row][column]
    return cells
