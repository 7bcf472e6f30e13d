"""Members who plan together: who owns what, what each subgroup would pay, and the hub."""
