"""A group test for subjects whose electrodes lie in different places."""
