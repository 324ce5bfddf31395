"""Back-test, and choose: spark-submit jobs/backtest_recipes.py table:log --time-column at --period 28d --top 100"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["backtest", *sys.argv[1:]])
