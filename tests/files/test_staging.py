import os
from pathlib import Path

import pytest

from rtsz.files.staging import staged, staged_together


@pytest.mark.skipif(os.name == "nt", reason="Windows has access lists in place of modes")
def test_a_draft_lies_in_a_folder_with_the_usual_rights(tmp_path):
    (tmp_path / "usual").mkdir()
    with staged(tmp_path / "file") as draft:
        draft.write_text("new")
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("failing_move", range(3))
def test_files_that_are_staged_together_change_all_or_not_at_all(tmp_path, monkeypatch, failing_move):
    (tmp_path / "table").write_text("old")
    moves = []
    move = Path.replace

    def interrupted(source, target):
        move(source, target)
        moves.append(target)
        if len(moves) == failing_move + 1:
            raise KeyboardInterrupt

    def write():
        with staged_together(tmp_path) as draft_of:
            for name in ("a/b/first", "table", "a/last"):
                draft_of(tmp_path / name).write_text("new")

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"table": "old"}
    write()
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["new"] * 3
