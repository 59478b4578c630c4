"""One module for each kind of load. See scenario.py."""
