"""Partner pensions and plan design."""
