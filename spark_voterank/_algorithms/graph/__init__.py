"""The graph as arrays: numbering nodes, cleaning edges, and packing them as CSR."""
