"""Ingest: read, match, store, fan out. `stage.py` runs the four steps, and `item.py` names the fates."""
