"""Choosing where to run next, as pure functions of the runs. Budgets, seeds, instances and caps are not known here."""
