"""Recomputes published figures from real data, one module per paper."""
