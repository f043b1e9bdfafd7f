"""What is stored and revised whole, one module per kind."""
