"""Run a TOML file: spark-submit jobs/run_experiments.py conf/example.toml"""

import sys

from spark_voterank._cli import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
