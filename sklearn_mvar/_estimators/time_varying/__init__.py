"""The VAR that changes from window to window."""
