"""Writing tables, manifests, reports and figures."""
