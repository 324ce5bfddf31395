"""The methods' names, apart from their code, so that checking an option loads no library."""

VOTING_METHODS = ("voterank", "voterank-non")
VARIANTS = ("wvoterank", "ncvoterank", "voterank-plus")  # of VoteRank, with rules of their own, on undirected graphs
WEIGHTED_METHODS = (*VOTING_METHODS, "wvoterank")
SAMPLED_METHODS = ("opim", "best")  # these choose by a spreading model
WITHOUT_KERNELS = (*VOTING_METHODS, "degree", "indegree", "busiest")  # and so, on Spark, without a packed graph
METHOD_NAMES = (
    *VOTING_METHODS,
    *VARIANTS,
    "degree",
    "indegree",
    "busiest",
    "kshell",
    "kshell-non",
    "hindex",
    "ci",
    "ci-static",
    "clusterrank",
    "pagerank",
    "leaderrank",
    "degree-discount",
    "most-valuable",
    "random",
    *SAMPLED_METHODS,
)
