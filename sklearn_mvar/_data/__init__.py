"""From whatever a user passes to segments, and on to lagged second moments."""
