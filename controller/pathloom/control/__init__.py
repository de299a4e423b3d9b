"""The controller daemon: admission, the policy decision point and the gRPC services."""
