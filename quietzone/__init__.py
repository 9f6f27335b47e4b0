"""Quietzone."""
