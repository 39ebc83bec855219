"""What follows from the table's stream: counts, and lists that are kept whole whoever wrote."""
