"""Networks across subjects whose regions differ."""
