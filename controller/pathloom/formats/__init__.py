"""Readers and writers of topologies, traces, workloads and configs."""
