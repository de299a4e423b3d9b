"""The MPLS driver for kernels without MPLS routing: label operations in tc."""
