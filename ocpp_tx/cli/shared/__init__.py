"""What several commands need: arguments, errors, the terminal, and reading CSV files."""
