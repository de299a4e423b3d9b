"""Path selection: the network that algorithms see, the algorithms, and the check of their answers."""
