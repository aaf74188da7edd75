"""From posteriors to similarity, C(k) and the binary tree: Section 5."""
