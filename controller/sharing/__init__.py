"""Splitting a cost among members, from what each subgroup would pay."""
