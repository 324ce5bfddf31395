"""Find the fewest seeds for a goal: spark-submit jobs/plan_seeds.py edges.parquet --reach 0.05 --output seeds.csv"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["plan", *sys.argv[1:]])
