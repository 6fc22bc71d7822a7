"""From a BIDS dataset to a BIDS derivative."""
