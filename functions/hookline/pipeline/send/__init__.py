"""The sender. `stage.py` takes a batch, and `delivery.py` each of its deliveries: decide, call, record."""
