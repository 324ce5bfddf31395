"""What Arrow writes for --json and --previous, against plain Python."""

import json
import random

import pyarrow as pa
import pytest

from spark_voterank._analysis.changes import changes_since, ids_by_change
from spark_voterank._output.json_text import to_json

COLUMNS = {
    'a "name"': ["plain", 'q"uote', "back\\slash", "line\n", "\x7f", "é😀", "", None],
    "whole": [0, -1, 2**63 - 1, -(2**63), None, 5, 6, 7],
    "real": [35.0, -2.0, -0.0, 1 / 3, 1e-7, 1e22, 123456789012345.0, None],
    "flag": [True, False, None, True, True, True, True, True],
    "nothing": [None] * 8,
}


@pytest.mark.parametrize("rows", [slice(None), slice(3, 5), slice(0)])
def test_json_is_that_of_the_standard_library(rows):
    table = pa.concat_tables([pa.table(COLUMNS)] * 2)[rows]
    ids = table[0].combine_chunks()
    written = to_json({"table": table, "inner": {"ids": ids}, "plain": [1.5, None]})
    expected = {"table": table.to_pylist(), "inner": {"ids": ids.to_pylist()}, "plain": [1.5, None]}
    assert written.isascii()
    assert json.dumps(json.loads(written)) == json.dumps(expected)


@pytest.mark.parametrize("seed", range(40))
def test_changes_are_those_of_a_plain_comparison(seed):
    rng = random.Random(seed)
    now = rng.sample(range(6), rng.randint(0, 5))
    before = rng.choices(range(6), k=rng.randint(0, 6))
    stored = pa.array(before, pa.int64()).cast(rng.choice([pa.int64(), pa.string()]))
    before = list(dict.fromkeys(before))
    seeds = pa.array(now, pa.int64())
    changes = changes_since(seeds, stored)

    def rank(one, among):
        return among.index(one) + 1 if one in among else None

    left = [one for one in before if one not in now]
    rows = [(int(row["id"]), row["rank"], row["previous_rank"]) for row in changes.to_pylist()]
    assert rows == [(one, rank(one, now), rank(one, before)) for one in now + left]
    found = ids_by_change({"changes": changes, "seeds": pa.table({"id": seeds})})
    assert found["entered"].to_pylist() == [one for one in now if one not in before]
    assert found["moved"].to_pylist() == [one for one in now if rank(one, before) not in (None, rank(one, now))]
    assert found["left"].equals(pa.array(left, pa.int64()).cast(changes["id"].type))
