"""How one table becomes another: updates, published tables and stresses."""
