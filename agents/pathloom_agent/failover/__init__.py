"""Link liveness and protection switching, which work without a controller. See docs/failover.md."""
