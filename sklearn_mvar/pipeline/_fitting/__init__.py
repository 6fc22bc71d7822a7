"""From the prepared signals to a network and its tests."""
