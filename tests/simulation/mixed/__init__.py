"""A day on which every feature works on the same subscriptions and deliveries at once."""
