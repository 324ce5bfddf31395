"""The NetworkX backend `spark_voterank`. NetworkX imports this module whenever it is imported, so it loads nothing."""


def backend_info() -> dict[str, object]:
    return {
        "backend_name": "spark_voterank",
        "project": "spark-voterank",
        "package": "spark_voterank",
        "short_summary": "Exact VoteRank for large graphs.",
        "functions": {
            "voterank": {"additional_docs": "Votes are counted exactly, so a tie always goes to the earlier node."}
        },
    }
