"""Guaranteed and unguaranteed pensions."""
