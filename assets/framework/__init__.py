"""What every asset shares: steps, units and the planner. There is no actuarial work here."""
