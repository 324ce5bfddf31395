"""Fit the rate: spark-submit jobs/calibrate_rate.py edges.parquet --seeds told.csv --reached took_part.csv"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["calibrate", *sys.argv[1:]])
