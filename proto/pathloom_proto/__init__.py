"""What controller and agents share: the `pathloom.v1` gRPC protocol."""
