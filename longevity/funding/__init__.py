"""Funding ratio, buffers, capital and hedges."""
