"""Real packets between the hosts of a lab, and what became of them."""
