"""Attributes of an input that names its nodes, but has no table of them."""

import pandas as pd
import pytest

from spark_voterank import InputError, select

MATRIX = pd.DataFrame([[0, 1, 1], [1, 0, 0], [1, 0, 0]], index=list("abc"), columns=list("abc"))


@pytest.mark.parametrize("corner", ["", "name", None], ids=["blank corner", "word in the corner", "in memory"])
def test_a_labelled_matrix_needs_vertices_for_its_attributes(tmp_path, corner):
    MATRIX.to_csv(tmp_path / "m.csv", index_label=corner)
    matrix = MATRIX if corner is None else tmp_path / "m.csv"
    options = {"top": 1, "method": "most-valuable", "value_column": "b", "engine": "local"}
    with pytest.raises(InputError, match=r"no column 'b' for the nodes.*lists only edges"):
        select(matrix, **options)
    assert select(matrix, vertices=pd.DataFrame({"id": list("abc"), "b": [1, 2, 3]}), **options).id.tolist() == ["c"]
