"""Whether, and when, an edge changes from its baseline."""
