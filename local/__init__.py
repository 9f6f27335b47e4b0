"""Answers computed in this process, with no server or cluster."""
