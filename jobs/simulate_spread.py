"""Estimate how far seeds reach: spark-submit jobs/simulate_spread.py edges.parquet --seeds seeds.csv --output spread"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["simulate", *sys.argv[1:]])
