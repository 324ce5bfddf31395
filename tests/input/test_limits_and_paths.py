"""Messages that name a limit, and paths as Windows spells them."""

import ntpath
import os
from pathlib import Path

from helpers import CLUBS

from spark_voterank._engines import local_cleaning, storage
from spark_voterank._input.files import locating, table_folders


def test_a_pajek_file_that_declares_too_many_vertices_is_told_the_limit(cli):
    Path("huge.net").write_text("*Vertices 600000000\n*Edges\n1 2\n")
    assert cli("stats", "huge.net").refused("600,000,000", "limit of 500,000,000")


def test_running_out_of_memory_gives_no_estimate_that_says_otherwise(cli, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(local_cleaning, "clean", exhausted)
    refusal = cli("stats", CLUBS, "--engine", "local")
    assert refusal.refused("ran out of memory", "--engine spark")
    assert "is free" not in refusal.err


def test_paths_with_backslashes_are_split_at_them(monkeypatch):
    part = "part-00000-0123abcd-0123-c000.parquet"
    asked = []
    with monkeypatch.context() as windows:
        windows.setattr(os, "sep", "\\")
        windows.setattr(os, "path", ntpath)
        windows.setattr(table_folders, "holds_locally", lambda folder, _: asked.append(folder))
        draft = storage.draft_of("C:\\out\\seeds.csv")
        files = [locating.InputFile(f"C:\\sink\\{part}", 1)]
        kept = table_folders.committed(files, lambda folder, _: {"0": b"v1"} if folder == "C:/sink" else {})
        table_folders.refuse_local_table("edges", "elsewhere", [f"C:\\lake\\day=1\\{part}"])
    assert draft.startswith("C:\\out\\.seeds.csv.")
    assert kept == []
    assert "C:/lake" in asked
