"""Each kind of record as the attributes of an entry, and back."""
