"""Whether a network repeats, and how much data it needs to."""
