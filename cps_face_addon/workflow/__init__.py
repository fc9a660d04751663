"""The sidebar's properties, stored steps and jobs. Only `background.py` leaves the main thread."""
