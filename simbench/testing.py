"""Helpers for users' test suites."""
