"""The record in SQLite, and its copy in InfluxDB."""
