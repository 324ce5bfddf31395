"""The least that one machine can do for an undirected edge list: DuckDB cleans it and lists the top degrees.

python benchmarks/duckdb_floor.py edges.parquet 22700
"""

import sys

import duckdb

if __name__ == "__main__":
    listed = duckdb.read_parquet(sys.argv[1]).filter("src != dst")
    edges = listed.project("least(src, dst) as low, greatest(src, dst) as high").distinct()
    degrees = edges.project("unnest([low, high]) as id").aggregate("id, count(*) as degree")
    print(degrees.order("degree desc, id").limit(int(sys.argv[2])).fetchall()[0])
