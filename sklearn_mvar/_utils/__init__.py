"""Argument checks, messages and parallelism, shared by every layer."""
