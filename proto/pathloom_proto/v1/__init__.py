"""Version 1 of the protocol. `./run proto` generates the code from the `.proto` files."""
