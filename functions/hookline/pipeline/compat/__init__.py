"""All that exists only for what older releases wrote. Each module says which release needs it."""
