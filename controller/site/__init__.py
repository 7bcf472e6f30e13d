"""The site file: its keys, how it is read, and what is checked."""
