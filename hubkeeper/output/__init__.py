"""What the commands show: tables and progress in the terminal, and reports in files."""
