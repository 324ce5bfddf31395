"""Tables of customers as they come: the graph finds their ids, and amounts are read as a spreadsheet shows them."""

import random
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from helpers import assumed, doubted, graph_of, read, warned
from samples import write

from spark_voterank import InputError, load, select, simulate
from spark_voterank._input.schema.amounts import as_amounts

EDGES = [(11, 12), (11, 13), (12, 13), (13, 14)]
FOUR = graph_of(EDGES)
PEOPLE = pd.DataFrame({"customer_id": [11, 12, 13, 14], "name": ["Oak", "Ash", "Elm", "Fir"], "spend": [14, 12, 7, 9]})


def spends(vertices, **options):
    seeds = select(
        EDGES, top=4, method="degree", vertices=vertices, value_column="spend", node_columns="spend", **options
    )
    return seeds.sort_values("id").spend.tolist()


@pytest.mark.parametrize(
    "columns",
    [
        ["customer_id", "name", "spend"],
        ["spend", "name", "kunde"],
        ["kunde", "spend"],
        ["id", "spend", "customer_id"],
        ["customer_id", "referrer_id", "spend"],
    ],
)
def test_the_ids_are_the_column_whose_values_are_nodes(tmp_path, columns):
    table = PEOPLE.assign(kunde=PEOPLE.customer_id, id=range(10, 14), referrer_id=11)[columns]
    table.to_csv(tmp_path / "v.csv", sep=";")
    table.to_parquet(tmp_path / "v.parquet")
    table.to_json(tmp_path / "v.json", orient="records")
    for vertices in (table, *tmp_path.iterdir()):
        assert read(EDGES, vertices=vertices) == FOUR
        assert spends(vertices) == [14, 12, 7, 9]
        assert simulate(EDGES, vertices, runs=1).seeds == 4


def test_names_are_the_ids_where_the_edges_have_names():
    assert read([("Oak", "Ash")], vertices=PEOPLE)[0] == set(PEOPLE.name)


def test_a_table_that_shares_no_id_is_refused():
    strangers = PEOPLE.assign(customer_id=[21, 22, 23, 24])
    assert assumed(read, EDGES, vertices=strangers, id_column="customer_id")[1] == ["unmatched-vertices"]
    assert list(doubted(spends, strangers, id_column="customer_id", default_value=1)) == ["unmatched-vertices"]
    with pytest.raises(InputError, match=r"shares no id with the edges.*id_column="):
        read(EDGES, vertices=strangers)
    assert len(read(EDGES, vertices=strangers, id_column="name", allow="unmatched-vertices")[0]) == 8


@pytest.mark.parametrize("column", ["customer_id", "1"])
def test_the_id_column_does_not_break_our_own_output(cli, tmp_path, column):
    PEOPLE.to_csv(tmp_path / "v.csv", index=False)
    graph = (write(tmp_path / "e", "11 12\n11 13\n12 13\n13 14\n"), "--vertices", "v.csv", "--id-column", column)
    assert cli("select", *graph, "--top", 1, "-o", "seeds.csv").code == 0
    assert cli("simulate", *graph, "--seeds", "seeds.csv", "--runs", 1, "--json").json["seeds"] == 1
    assert cli("select", *graph, "--top", 1, "--previous", "seeds.csv", "--json").json["changes"]["entered"] == []


@pytest.mark.parametrize("heading", ["id", "kunde"])
def test_ids_in_a_pandas_index(heading):
    indexed = PEOPLE.rename(columns={"customer_id": heading}).set_index(heading)
    assert spends(indexed) == [14, 12, 7, 9]
    for seeds in (indexed[2:], indexed[["spend"]][2:], indexed.spend[2:]):
        assert select(EDGES, top=2, method="degree", candidates=seeds).id.tolist() == [13, 14]


@pytest.mark.parametrize("row", ["Total,,42", "Grand Total,,42", "TOTAL (4):,,42", ",Total,42", ",,42"])
def test_a_row_of_totals_is_no_node(tmp_path, row):
    vertices = write(tmp_path / "v.csv", PEOPLE.to_csv(index=False) + row + "\n")
    assert assumed(read, EDGES, vertices=vertices) == (FOUR, ["totals-row"])
    assert spends(vertices) == [14, 12, 7, 9]


def test_a_node_may_be_called_total():
    firms = pd.DataFrame({"id": ["Total", "Shell", "Total Wine"], "spend": 1})
    assert read([("Total", "Shell")], vertices=firms)[0] == set(firms.id)


def test_ids_written_with_a_point(tmp_path):
    PEOPLE.astype({"customer_id": float}).rename(columns={"customer_id": "id"}).to_csv(tmp_path / "v.csv", index=False)
    assert read(EDGES, vertices=tmp_path / "v.csv") == FOUR
    assert spends(tmp_path / "v.csv") == [14, 12, 7, 9]


@pytest.mark.parametrize(
    "cells",
    [
        ["1,178.85", "2,000", "65", "0.5"],
        ["1.178,85", "2.000", "65", "0,5"],
        ["1 178,85", "2\u00a0000", "65", "0,50"],
        ["$1,178.85", "$2,000", "$65", " $ 0.50 "],
        ["1.178,85 €", "2.000 €", "65 €", "0,50 €"],
        ["CHF 1'178.85", "CHF 2'000", "65", "5e-1"],
    ],
)
def test_amounts_as_a_spreadsheet_shows_them(cells):
    assert spends(PEOPLE.assign(spend=cells)) == [1178.85, 2000, 65, 0.5]


@pytest.mark.parametrize(("before", "marks", "after"), [("$", ",.", ""), ("", ".,", " EUR"), ("Fr. ", "'.", "")])
def test_amounts_of_one_shape_keep_their_own_digits(before, marks, after):
    rng = random.Random(0)
    numbers = [None if at % 7 == 0 else rng.randrange(10 ** rng.randint(1, 12)) / 100 for at in range(2000)]
    spelled = str.maketrans(",.", marks)
    cells = ["12 or 13" if one is None else before + f"{one:,.2f}".translate(spelled) + after for one in numbers]
    assert as_amounts(pa.array(cells)[5:], marks[1]).to_pylist() == numbers[5:]


@pytest.mark.parametrize(
    ("cells", "cause"), [(["1,178", "2", "3", "4"], "'1,178'"), (["$1", "€2", "3", "4"], "one currency")]
)
def test_amounts_that_stay_open_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        spends(PEOPLE.assign(spend=cells))


@pytest.mark.parametrize("text", ["1,5", "1,50 €"])
@pytest.mark.parametrize("form", ["frame", "xlsx", "json", "jsonl"])
def test_typed_numbers_stay_numbers_beside_text(tmp_path, form, text):
    table = PEOPLE.assign(spend=pd.Series([1.178, 2.125, text, "1.200"], dtype=object))
    path = tmp_path / f"people.{form}"
    if form == "xlsx":
        table.to_excel(path, index=False)
    elif form != "frame":
        table.to_json(path, orient="records", lines=form == "jsonl")
    assert warned(spends, table if form == "frame" else path) == ([1.178, 2.125, 1.5, 1200], {})


def test_decimals_are_in_no_doubt():
    table = PEOPLE.assign(spend=[Decimal(text) for text in ("1.178", "2.125", "3.000", "4.000")])
    assert warned(spends, table) == ([1.178, 2.125, 3, 4], {})


def test_prices_do_not_borrow_the_point_of_another_column():
    table = PEOPLE.assign(spend=["€1.200", "€2.500", "€900", "€5"], fee=["0.5", "0.25", "1", "1"])
    with pytest.raises(InputError, match=r"'€1\.200'.*written plainly"):
        spends(table, cost_column="fee")
    assert spends(table.assign(spend=["€1200", "€2500", "€900", "€5"]), cost_column="fee") == [1200, 2500, 900, 5]


def test_segments_that_differ_only_in_case_are_refused_and_unicode_forms_are_one():
    def segments(*names, **options):
        people = pd.DataFrame({"id": [1, 2, 3], "city": names})
        result = simulate([(1, 2), (2, 3)], [1], vertices=people, segment_column="city", mu=1, beta=1, **options)
        return len(result.segments)

    assert list(doubted(segments, "Zürich", "zürich", "Bern")) == ["similar-segments"]
    assert segments("Zürich", "zürich", "Bern", allow="similar-segments") == 3
    assert segments("Zürich", "Zu\u0308rich", "Bern") == 2


def test_a_point_before_three_digits_is_refused():
    table = PEOPLE.assign(spend=["1.200", "2", "3", "4"], fee=["0,5", "1", "1", "1"])
    assert "taken for thousands" in doubted(spends, table, cost_column="fee")["decimal-mark"]
    assert spends(table, cost_column="fee", allow="decimal-mark") == [1200, 2, 3, 4]
    assert warned(spends, table.assign(spend=["1.2000", "2", "3", "4"]), cost_column="fee") == ([1.2, 2, 3, 4], {})
    assert "taken for decimals" in doubted(spends, table)["decimal-mark"]
    assert spends(table, allow="decimal-mark") == [1.2, 2, 3, 4]


GAPS = pd.DataFrame({"id": [11, 12, 13], "spend": ["1.000", None, "2,5"], "fee": [4, 3, None]})
FILLED = pd.DataFrame({"id": [11, 12, 13, 14], "spend": [1000, 7, 2.5, 7], "fee": [4, 3, 2, 2]})
COLUMNS = {"value_column": "spend", "cost_column": "fee"}
DEFAULTS = {"default_value": 7, "default_cost": 2}
CHOICE = {"budget": 8, "method": "degree", "node_columns": "spend,fee", **COLUMNS}


def test_defaults_stand_for_absent_nodes_and_blank_cells():
    with pytest.raises(InputError, match=r"Node 14 has no value.*default_value= and default_cost="):
        select(EDGES, vertices=FILLED[:3], **CHOICE)
    with pytest.raises(InputError, match=r"node 13 has no cost.*default_cost="):
        select(EDGES, vertices=GAPS, default_value=7, **CHOICE)
    with pytest.raises(InputError, match="Pass cost_column="):
        select(EDGES, top=1, vertices=GAPS, default_cost=1)
    assert select(EDGES, vertices=GAPS, **DEFAULTS, **CHOICE).equals(select(EDGES, vertices=FILLED, **CHOICE))
    with load(EDGES, vertices=GAPS, **COLUMNS, **DEFAULTS) as network:
        result = simulate(network, [14], model="sir-full", mu=1, runs=2)
    assert (result.value, result.cost) == (1016.5, 2)


def test_tables_on_spark(spark, tmp_path, monkeypatch):
    from spark_voterank._engines.spark.io import inputs

    expected = select(EDGES, vertices=FILLED, **CHOICE)
    monkeypatch.setattr(inputs, "SMALL_BYTES", 0)
    vertices = write(tmp_path / "v.csv", "kunde;name;spend;fee\n11.0;a;1.000;4\n12.0;b;;3\n13.0;c;2,5;\nTotal;;9;9\n")
    assert select(EDGES, vertices=vertices, engine="spark", **DEFAULTS, **CHOICE).equals(expected)
