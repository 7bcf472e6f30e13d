"""The live page and the reports. Both are a `Page`, drawn by one template."""
