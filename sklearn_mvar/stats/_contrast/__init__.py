"""The test of what differs between two conditions of one subject."""
