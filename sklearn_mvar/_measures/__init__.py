"""Connectivity measures as pure functions of coefficients or phases."""
