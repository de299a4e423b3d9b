"""Requests played on a network's bookings alone, with no routers and no packets."""
