"""GraphScope's VoteRank, for peers.py, which runs this in GraphScope's own environment and with no network."""

import json
import sys
import time

import graphscope
import pandas as pd

if __name__ == "__main__":
    path, top, repeats = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    with graphscope.session(cluster_type="hosts", num_workers=1, vineyard_shared_mem="4G") as session:
        graph = session.g(directed=False, generate_eid=False).add_edges(pd.read_parquet(path))
        graphscope.voterank(graph, 1)  # the first call compiles
        seconds = []
        for _ in range(repeats):
            started = time.perf_counter()
            result = graphscope.voterank(graph, top)
            seconds.append(time.perf_counter() - started)
        ranks = result.to_dataframe({"id": "v.id", "rank": "r"})
    seeds = ranks[ranks["rank"] > 0].sort_values("rank")["id"].tolist()
    print(json.dumps({"seconds": seconds, "seeds": seeds}))
