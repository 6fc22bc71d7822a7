"""From a recording to a network in one call."""
