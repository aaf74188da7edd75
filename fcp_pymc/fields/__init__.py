"""Many sequences at once: a place at a time, on all cores or a cluster, and then as one map."""
