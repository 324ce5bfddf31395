"""Compare methods: spark-submit jobs/compare_methods.py edges.parquet --top 100 --report report.html"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["compare", *sys.argv[1:]])
