"""Members who plan together: who owns what, what each coalition would pay, and the hub."""
