"""Choose seeds: spark-submit jobs/select_seeds.py edges.parquet --top 100 --output seeds.csv"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["select", *sys.argv[1:]])
