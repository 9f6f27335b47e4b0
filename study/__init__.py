"""The study file as typed, validated values."""
